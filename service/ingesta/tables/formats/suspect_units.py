"""Values that look as if they were in another unit. They are marked, and corrected only when the user asks."""

import polars as pl

from ingesta.phrases import counted
from ingesta.tables.formats.source import Conversion

SOUND = "none"
MILLIMETRES, KILOGRAMS, UNCLEAR = "length in mm", "weight in kg", "length or weight"
TENTHS = "temperature in tenths"
# Fulton's condition factor, 100 g / cm^3, lies within this factor of 1 from pipefish to lumpsucker. A length in mm
# and a weight in kg both make it a thousand times too small.
SHAPE_RANGE = 30.0
# If no plausible record of the species decides, a median length below the first is in cm, and above the second in mm.
SURELY_CM, SURELY_MM = 60.0, 150.0
WARMEST_SEA = 35.0
MOST_NOTES = 20

_LENGTH, _WEIGHT, _SUSPECT = pl.col("predator_length"), pl.col("predator_weight"), pl.col("suspect_units")
_CONDITION = pl.when((_LENGTH > 0) & (_WEIGHT > 0)).then(100 * _WEIGHT / _LENGTH**3)
_PLAUSIBLE = _CONDITION.is_between(1 / SHAPE_RANGE, SHAPE_RANGE)
_THOUSANDTH = (1000 * _CONDITION).is_between(1 / SHAPE_RANGE, SHAPE_RANGE)
_UNCHANGED = "Nothing was changed."


def check_units(stomachs: Conversion, correct: bool) -> None:
    """Add the column `suspect_units`, which names what is still in doubt in each row."""
    _check_sizes(stomachs, correct)
    if "temperature" in stomachs.frame.columns:
        _check_temperatures(stomachs, correct)
    left = stomachs.frame.unique("stomach")["suspect_units"].drop_nulls().value_counts().sort("suspect_units")
    if len(left):
        found = ", ".join(f"{cause} in {counted(count, 'record')}" for cause, count in left.iter_rows())
        can_correct = (left["suspect_units"] != UNCLEAR).any()
        stomachs.warnings.append(
            f"The table has suspect units: {found}. What rests on those values is wrong by a large factor. "
            f"{'Upload it with `correct_units` true, or set' if can_correct else 'Set'} a `filter` that keeps "
            f"'{SOUND}' in the column 'suspect_units'."
        )
    stomachs.frame = stomachs.frame.with_columns(_SUSPECT.fill_null(SOUND))


def _check_sizes(stomachs: Conversion, correct: bool) -> None:
    fish = stomachs.frame.unique("stomach", keep="first", maintain_order=True)
    # The condition factor cannot say which of the two is wrong; the species' length in sound records can.
    usual = _LENGTH.filter(_PLAUSIBLE).median().over("predator")
    fish = fish.with_columns(ratio=_LENGTH / usual).with_columns(
        ratio=pl.col("ratio").filter(_THOUSANDTH).median().over("batch"),
        median=_LENGTH.filter(_THOUSANDTH).median().over("batch"),
        # A fish that was not weighed follows the rest of its batch.
        follows=_CONDITION.is_null() & (_THOUSANDTH.mean().over("batch") > 0.5),
    )
    ratio, median = pl.col("ratio"), pl.col("median")
    cause = (
        pl.when((ratio > 5) | (ratio.is_null() & (median > SURELY_MM)))
        .then(pl.lit(MILLIMETRES))
        .when((ratio < 2) | (median < SURELY_CM) & (ratio.is_null() | (ratio < 3)))
        .then(pl.lit(KILOGRAMS))
        .otherwise(pl.lit(UNCLEAR))
    )
    fish = fish.with_columns(
        suspect_units=pl.when(_THOUSANDTH | pl.col("follows")).then(cause).when(~_PLAUSIBLE).then(pl.lit(UNCLEAR))
    )
    _note_sizes(stomachs, fish, correct)
    frame = stomachs.frame.join(fish.select("stomach", _SUSPECT), "stomach", "left", maintain_order="left")
    if correct:
        frame = frame.with_columns(
            pl.when(_SUSPECT.eq(MILLIMETRES)).then(_LENGTH / 10).otherwise(_LENGTH),
            pl.when(_SUSPECT.eq(KILOGRAMS)).then(_WEIGHT * 1000).otherwise(_WEIGHT),
            pl.when(_SUSPECT.eq(UNCLEAR)).then(_SUSPECT),
        )
    stomachs.frame = frame


def _note_sizes(stomachs: Conversion, fish: pl.DataFrame, correct: bool) -> None:
    findings = fish.drop_nulls("suspect_units").group_by("batch", "suspect_units").agg(pl.len(), _CONDITION.median())
    for batch, cause, count, condition in findings.sort("batch", "suspect_units").head(MOST_NOTES).iter_rows():
        evidence = f"In {batch}, {counted(count, 'record')} with a condition factor near {condition:.2g} in place of 1"
        if cause == UNCLEAR:
            verdict = "a length or a weight is wrong, and which cannot be told. Nothing was changed."
        else:
            role, change = ("length", "divided by 10") if cause == MILLIMETRES else ("weight", "multiplied by 1,000")
            done = f"It was {change}, as asked." if correct else _UNCHANGED
            verdict = f"`predator_{role}` looks like {cause[-2:]}. {done}"
        stomachs.notes.append(f"Suspect unit. {evidence}: {verdict}")
    if len(findings) > MOST_NOTES:
        stomachs.notes.append(f"Suspect units were found in {len(findings) - MOST_NOTES} more sets of records.")


def _check_temperatures(stomachs: Conversion, correct: bool) -> None:
    """Look for tenths of a degree in each batch as a whole, since 20 tenths alone would pass for 20 °C."""
    temperature = pl.col("temperature")
    too_warm = (temperature > WARMEST_SEA).mean().over("batch") > 0.25
    tenths = temperature.is_not_null() & too_warm & (temperature.median().over("batch") <= 10 * WARMEST_SEA)
    low, high = stomachs.frame.filter(tenths).select(low=temperature.min(), high=temperature.max()).row(0)
    if low is not None:
        stomachs.note_records(
            tenths,
            f"Suspect unit. `temperature` runs from {low:g} to {high:g} in {{}}, and looks like tenths of a degree. "
            + ("It was divided by 10, as asked." if correct else _UNCHANGED),
        )
    if correct:
        change = pl.when(tenths).then(temperature / 10).otherwise(temperature)
    else:
        change = pl.when(tenths).then(_SUSPECT.fill_null(TENTHS)).otherwise(_SUSPECT).alias("suspect_units")
    stomachs.frame = stomachs.frame.with_columns(change)
