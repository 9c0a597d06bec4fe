"""Warns of unlikely values, such as those in another unit or missing-value codes. Roles are recognised by name."""

from collections.abc import Iterator

import numpy as np

from ingesta.tables.bind.binding import Binding
from ingesta.tables.bind.sample import Sample, row_list
from ingesta.tables.bind.selection import alike_labels
from ingesta.tables.bind.temperatures import COLDEST, MOST_WRITTEN, WARM_MEDIAN, WARMEST, is_other_unit, unit_advice
from ingesta.tables.bind.units import PERCENT_BODY_WEIGHT
from ingesta.tables.cells import number_text, quoted, spelling_key
from ingesta.tables.missing import likely_code
from ingesta.tables.table import Labels, Mask

# Fulton's condition factor, 100 g / cm^3, is about 1, and 0.03 in a pipefish. Lengths in mm or weights in kg divide
# it by 1,000.
LEAST_CONDITION, GREATEST_CONDITION = 0.01, 100.0
# In cm, a sample's median length seldom exceeds the first of these, and a single fish seldom exceeds the second.
LONG_MEDIAN, LONGEST = 150.0, 500.0
# The median fish holds less than this share of its weight as food, unless that weight is in kg.
FULL_MEDIAN = 0.3

_BODIES = (("predator_length", "predator_weight"), ("length", "weight"), ("l_inf", "w_inf"))
_FOODS = {"content": "predator_weight", "prey_weight": "predator_weight", "meal": "predator_weight", "ration": "weight"}


def plausibility_warnings(binding: Binding, kept: Mask) -> Iterator[tuple[str, str]]:
    """Yield the code and the message of each warning about the rows that are kept."""
    sample = binding.sample
    for message in (*_odd_sizes(binding, kept), *_odd_foods(sample, kept), *_odd_temperatures(binding, kept)):
        yield "implausible_units", message
    # One row has no others to stand out from.
    if len(sample) == 1:
        return
    for role, header in sample.headers.items():
        if role in sample.texts:
            labels = _unified(sample.texts[role]) if binding.roles[role].merges_spellings else sample.texts[role]
            if remark := alike_labels(header, labels, kept):
                yield "similar_labels", remark
        elif binding.roles[role].kind == "number":
            written = np.where(kept, binding.written(role), np.nan)
            if (code := likely_code(written)) is not None:
                rows = row_list(sample.row_numbers[written == code])
                message = f"Column {quoted(header)} has {number_text(code)} in {rows}, which was taken as a number."
                yield "missing_code", f"{message} If it stands for a missing value, declare it in `missing`."


def _unified(labels: Labels) -> Labels:
    first: dict[str, int] = {}
    codes = [first.setdefault(spelling_key(level), code) for code, level in enumerate(labels.levels)]
    return labels if len(first) == len(codes) else Labels(labels.recoded(codes), labels.levels)


def _has_unit(sample: Sample, role: str, unit: str) -> bool:
    return role in sample.given and sample.units.get(role) == unit


def _odd_sizes(binding: Binding, kept: Mask) -> Iterator[str]:
    sample = binding.sample
    for length, weight in _BODIES:
        if not _has_unit(sample, length, "cm"):
            continue
        lengths, unweighed = sample[length], kept
        if _has_unit(sample, weight, "g"):
            # Invalid rows are still here, so there is no division.
            cube, grams = lengths**3 / 100, sample[weight]
            unweighed = kept & np.isnan(grams)
            if (thin := kept & (grams < LEAST_CONDITION * cube)).any():
                yield (
                    f"The fish in {row_list(sample.row_numbers[thin])} are far too light for their length: `{length}` "
                    f"may be in mm, or `{weight}` in kg. Set `units.{length}` or `units.{weight}`, or correct them."
                )
            if (stout := kept & (grams > GREATEST_CONDITION * cube)).any():
                yield (
                    f"The fish in {row_list(sample.row_numbers[stout])} are far too heavy for their length: `{length}` "
                    f"may be in m, or `{weight}` in mg. Set `units.{length}` or `units.{weight}`, or correct them."
                )
        long = unweighed & (lengths > LONG_MEDIAN)
        if length == "predator_length" and long.any() and not binding.states_unit(length):
            is_usual = 2 * long.sum() > (unweighed & (lengths > 0)).sum()
            if is_usual or lengths[long].max() > LONGEST:
                yield (
                    f"`{length}` is over {LONG_MEDIAN:g} cm in {row_list(sample.row_numbers[long])}, and may be in mm. "
                    f"Set `units.{length}` to mm, or to cm if that is right."
                )


def _odd_foods(sample: Sample, kept: Mask) -> Iterator[str]:
    for food, body in _FOODS.items():
        if food not in sample.given:
            continue
        if _has_unit(sample, food, PERCENT_BODY_WEIGHT):
            weights = np.full(len(sample), 100.0)
        elif _has_unit(sample, body, "g") and (_has_unit(sample, food, "g") or _has_unit(sample, food, "g/day")):
            weights = sample[body]
        else:
            continue
        amounts = sample[food]
        full = kept & (amounts > FULL_MEDIAN * weights)
        if not full.any():
            continue
        advice = f"`{body}` may be in kg, or `{food}` in mg. Check `units`."
        if (heavy := full & (amounts > weights)).any():
            yield f"`{food}` outweighs the fish in {row_list(sample.row_numbers[heavy])}. {advice}"
        elif food != "ration" and 2 * full.sum() > (kept & (amounts > 0) & (weights > 0)).sum():
            yield f"`{food}` is over {FULL_MEDIAN:.0%} of the fish's weight in most rows that have food. {advice}"


def _odd_temperatures(binding: Binding, kept: Mask) -> Iterator[str]:
    """Warn of a column in another unit, which runs as given, or of stray cells that the request has dropped."""
    sample = binding.sample
    if not _has_unit(sample, "temperature", "°C"):
        return
    values = sample["temperature"]
    if len(values) == 1 and COLDEST <= values.item() <= WARM_MEDIAN:
        return
    odd = (values > WARM_MEDIAN) | (values < COLDEST)
    if not np.count_nonzero(odd):
        return
    used = kept & ((values > WARMEST) | (values < COLDEST))
    dropped = ~kept & (values > WARMEST) & (values <= MOST_WRITTEN)
    if used.any() or (is_other_unit(values) and not binding.states_unit("temperature")):
        yield (
            f"`temperature` was taken as °C, but is {np.median(values[odd]):g} or so in "
            f"{row_list(sample.row_numbers[odd])}. Whatever depends on it is then wrong: set `units.temperature` to "
            f"{unit_advice(float(np.median(values[odd])))}{'' if used.any() else ', or to °C if that is right'}."
        )
    elif dropped.any():
        yield (
            f"`temperature` is too high for °C in {row_list(sample.row_numbers[dropped])}, which were left out. If all "
            f"rows have that unit, set `units.temperature` to {unit_advice(float(np.median(values[dropped])))}."
        )
