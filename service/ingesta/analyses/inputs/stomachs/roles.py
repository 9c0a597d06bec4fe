"""Roles and checks that the analyses of stomach contents share."""

from collections.abc import Callable
from math import isnan, nan

import numpy as np

from ingesta.analyses.frame.definition import Output
from ingesta.analyses.frame.run import R, Run
from ingesta.analyses.inputs.stomachs.cells import REPRESENTS
from ingesta.errors import refuse
from ingesta.science.arrays import Array
from ingesta.science.inference.estimate import Curve, Estimate
from ingesta.science.ration.design import SamplingTimes
from ingesta.science.ration.sampling import Stomachs, TimeMeans
from ingesta.tables.bind.roles import Headings, Role
from ingesta.tables.bind.sample import Sample, row_list
from ingesta.tables.bind.temperatures import COLDEST, WARMEST
from ingesta.tables.bind.units import CONTENT, ENERGY_DENSITY, LENGTH, MASS, PERCENT_BODY_WEIGHT, TEMPERATURE
from ingesta.tables.table import Rows
from ingesta.tables.times import clock_text

# A feeding bout can pass unseen in a longer stretch without samples.
LONGEST_SAFE_GAP = 6.0
# One stomach that holds more than this share of the food decides a result.
DOMINANT = 1 / 3
# Among few stomachs any may hold that much, so it must also be this many times an even share.
TIMES_EVEN_SHARE = 4

TIME = Role(
    "time",
    "When the fish was caught: a time of day or a date-time.",
    kind="time",
    required=True,
    synonyms=("time of day", "hour", "datetime", "sampling time"),
)
STOMACH_CONTENT = Role(
    "content",
    "Weight of the stomach's content; 0 for an empty stomach.",
    required=True,
    dimension=CONTENT,
    at_least=0,
    synonyms=("stomach content", "stomach contents", "mean content", "content weight", "gut content"),
    takes_traces=True,
)
STOMACHS = Role(
    "stomachs",
    "How many stomachs the row is the mean of.",
    default=1,
    above=0,
    synonyms=("n stomachs",),
    headings=Headings("stomachs number: total pooled", "stomachs|pooled|number: no fish examined; sample|pool size"),
)
HAUL = Role(
    "haul",
    "The haul or net set. Fish of one haul are resampled together.",
    kind="text",
    synonyms=("haul id", "tow"),
)
PREDATOR_WEIGHT = Role(
    "predator_weight",
    "The fish's body weight.",
    may_be_blank=True,
    dimension=MASS,
    above=0,
    synonyms=("body weight", "fish weight"),
    matters=False,
)
PREDATOR_LENGTH = Role(
    "predator_length", "The fish's length.", dimension=LENGTH, above=0, synonyms=("fish length", "body length")
)
WATER_TEMPERATURE = Role(
    "temperature", "Water temperature.", dimension=TEMPERATURE, at_least=COLDEST, at_most=WARMEST, synonyms=("temp",)
)
# In kJ per g: that of pure fat. More is J per g, which would cut a ration several hundredfold.
MOST_ENERGY = 40
CONTENT_ENERGY = Role(
    "energy_density", "Energy in the content, by wet weight.", dimension=ENERGY_DENSITY, above=0, at_most=MOST_ENERGY
)

DAILY_RATION = Output("daily_ration", "Food eaten by one fish in a day.", "{content}/day")
DAILY_RATION_PERCENT = Output(
    "daily_ration_percent", "The ration over the mean body weight.", f"{PERCENT_BODY_WEIGHT}/day"
)


def stomachs_of(sample: Sample) -> Stomachs:
    hauls = sample.texts["haul"].codes if "haul" in sample else None
    return Stomachs(sample["time"], sample["content"], sample["stomachs"], hauls, sample.numbers.get(REPRESENTS))


def is_percent(sample: Sample) -> bool:
    return sample.units["content"] == PERCENT_BODY_WEIGHT


def percent_factor(sample: Sample) -> float:
    """Give the factor from the content's unit to percent of the mean body weight, or NaN. It counts as exact."""
    if is_percent(sample):
        return 1.0
    if "predator_weight" not in sample:
        return nan
    known = ~sample.blank("predator_weight")
    stomachs = (sample["stomachs"] * sample.get(REPRESENTS, 1.0))[known]
    return float(100 * stomachs.sum() / (sample["predator_weight"][known] * stomachs).sum())


def report_ration(run: Run[R], ration: Estimate, to_percent: float | None = None) -> None:
    """Report the ration, and its percentage of body weight where that is known."""
    to_percent = percent_factor(run.sample) if to_percent is None else to_percent
    run.estimate("daily_ration", ration)
    if not isnan(to_percent):
        run.estimate("daily_ration_percent", ration.scaled(to_percent))


def time_axis(hours: Array, closed: bool) -> Array:
    """Give the hours to plot. An open series counts from its first midnight."""
    return hours if closed else hours - 24 * np.floor(hours[0] / 24)


def time_label(closed: bool) -> str:
    return "Time of day (h)" if closed else "Hours from the first midnight"


def content_labels(sample: Sample, closed: bool = True) -> tuple[str, str]:
    unit = "% of body weight" if is_percent(sample) else sample.units["content"]
    return time_label(closed), f"Stomach content ({unit})"


def report_sampling(run: Run[R], means: TimeMeans, closed: bool, advice: str) -> None:
    """Report the observed means, and warn of a long gap between them."""
    if run.wants_series:
        hours = time_axis(means.hours, closed)
        run.series("content", "observed", Curve(hours, means.means[:, 0]), content_labels(run.sample, closed))
    warn_of_gap(run, *means.longest_gap(closed), advice)


def is_closed_cycle(sample: Sample, asked: bool | None) -> bool:
    """Take times of day as a closed cycle, and date-times as an open series unless the request folds them."""
    dated = "time" in sample.dated
    if asked is False and not dated:
        raise refuse("An open series needs date-times in `time`, or `units.time` elapsed_hours.", "closed_cycle")
    return bool(asked) or not dated


def gap_advice(closed: bool) -> str:
    return "Sample round the clock." if closed else "To fold the days into one cycle, set `closed_cycle`."


def warn_of_gap(run: Run[R], start: float, hours: float, advice: str) -> None:
    """Warn that a ration misses the feeding in a long gap between samples."""
    unseen = "Feeding in that time is not seen, and the interval cannot fully allow for it."
    warn_of_unsampled(run, start, hours, f"{unseen} {advice}")


def warn_of_unsampled(run: Run[R], start: float, hours: float, consequence: str) -> None:
    if hours > LONGEST_SAFE_GAP + 1e-9:
        run.warn("sampling_gap", f"No stomachs were sampled for {hours:.3g} h after {clock_text(start)}. {consequence}")


def warn_of_span(run: Run[R], hours: float) -> None:
    """Warn if an open series covers much less than a day."""
    if hours < 24 - LONGEST_SAFE_GAP:
        run.warn(
            "sampling_gap",
            f"The series covers {hours:.3g} h and is scaled to 24, as if the fish fed alike in the other hours.",
        )


def warn_of_one_stomach(run: Run[R], parts: Array, stomachs: Array, rows_of: Callable[[int], Rows]) -> None:
    """Warn if a single stomach decides the ration. Each record has its part in that, and pools so many `stomachs`."""
    largest, total = int(parts.argmax()), parts.sum()
    if stomachs[largest] == 1 and parts[largest] > (max(DOMINANT, TIMES_EVEN_SHARE / len(parts)) + 1e-9) * total:
        run.warn(
            "poorly_determined",
            f"One stomach ({row_list(rows_of(largest))}) decides {parts[largest] / total:.0%} of the mean, so the "
            "ration is less sure than any interval says. Check its weight and unit, and sample more fish.",
        )


def warn_of_one_content(run: Run[R], means: TimeMeans, values: Array, closed: bool) -> None:
    """Warn if one row decides the mean of `values` over time. Rows that mostly have a time each may be means."""
    if len(values) >= 2 * len(means.hours):
        shares = SamplingTimes(means.hours, means.row_time, closed).trapezoid / means.weight
        parts, sample = values * means.row_weight * shares[means.row_time], run.sample
        warn_of_one_stomach(run, parts, sample["stomachs"], lambda row: sample.row_numbers[[row]])


def warn_of_hauls(run: Run[R], splits_hauls: bool, has_lone_times: bool) -> None:
    """Say what stood in for the differences among hauls where a time has only one."""
    if splits_hauls:
        run.warn(
            "assumption",
            "Where a time has one haul its stomachs were resampled. If hauls differ, the intervals are too narrow.",
        )
    elif has_lone_times and "haul" in run.sample:
        run.warn(
            "assumption",
            "Where a time has one haul, its error is judged from the neighbouring times, which errs on the wide "
            'side. To resample stomachs instead, as if hauls did not differ, set `columns.haul` to "".',
        )
