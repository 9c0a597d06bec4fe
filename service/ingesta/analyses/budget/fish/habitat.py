"""The request's series as daily values, and the days on which the model cannot be run or trusted."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ingesta.analyses.budget.fish.request import DayValue, FishRequest
from ingesta.errors import refuse
from ingesta.science.arrays import Array, Index, Mask
from ingesta.science.budget.fish.equations import Values, daily_mortality
from ingesta.science.budget.fish.growth import Habitat
from ingesta.science.budget.fish.parameters import swims

# Shares rounded to two places may miss 1 by this much.
ROUNDING = 0.0201
FATAL = "fatal"
DEATHS = ("natural_deaths", "fishing_deaths")


class BadDays(NamedTuple):
    """The days with one kind of fault. `code` is a warning's or FATAL, and `message` takes the place of a day."""

    days: Mask
    code: str
    field: str
    message: Callable[[int], str]
    # This tells apart the faults of one field, so that fish with the same fault share a warning.
    kind: str = ""

    def first_met(self, start: Index, length: Index) -> Index:
        """Find for each fish the place of the first such day in its run, or -1 if there is none."""
        places = np.append(np.flatnonzero(self.days), len(self.days))
        first = places[np.searchsorted(places, start)]
        return np.where(first < start + length, first, -1)


def on_days(series: Sequence[DayValue], days: Array) -> Array:
    """Interpolate a series. Days outside it are NaN, and an empty one is 0 throughout."""
    if not series or series[0].day is None:
        return np.full(len(days), series[0].value if series else 0.0)
    known, values = np.array(sorted((point.day, point.value) for point in series)).T
    return np.asarray(np.interp(days, known, values, left=np.nan, right=np.nan))


def habitat_of(request: FishRequest, parameters: Values, days: Array) -> tuple[Habitat, list[BadDays]]:
    _check_body_energy(request, parameters)
    named = {"temperature": request.temperature, "predator_energy_density": request.predator_energy_density}
    parts = ("proportion", "energy_density", "indigestible")
    named |= {f"diet.{at}.{part}": getattr(prey, part) for at, prey in enumerate(request.diet) for part in parts}
    named |= {f"cohort.{name}": getattr(request.cohort, name) for name in DEATHS}
    daily = {field: on_days(series, days) for field, series in named.items()}
    bad = [_uncovered(field, named[field], days, gaps) for field, v in daily.items() if (gaps := np.isnan(v)).any()]

    shares, energy, indigestible = (
        np.array([daily[f"diet.{at}.{part}"] for at in range(len(request.diet))]) for part in parts
    )
    total = shares.sum(axis=0)
    shares = shares / np.where(total > 0, total, np.nan)
    spawning = np.zeros(len(days))
    for each in request.spawning:
        if each.day is not None and days[0] <= each.day <= days[-1]:
            spawning[each.day - int(days[0])] = each.value
    deaths = [getattr(request.cohort, name) for name in DEATHS]
    habitat = Habitat(
        daily["temperature"],
        shares,
        energy,
        (shares * indigestible).sum(axis=0),
        _body_energy(request.predator_energy_density, days),
        spawning,
        np.inf if request.preferred_temperature is None else request.preferred_temperature,
        request.least_loss_temperature or -np.inf,
        request.oxycalorific_coefficient,
        np.array([_mortality(each, days) for each in deaths]) if any(deaths) else None,
    )
    bad += [*_diet_faults(total, habitat, days), *_temperature_faults(request, parameters, habitat, days)]
    bad += [each for name, series in zip(DEATHS, deaths, strict=True) for each in _cut_short(name, series, days)]
    return habitat, [each for each in bad if each.days.any()]


def _in_steps(series: Sequence[DayValue], days: Array) -> Array:
    """Give each day the value of the last point up to it."""
    if not series or series[0].day is None:
        return on_days(series, days)
    known, values = np.array(sorted((point.day, point.value) for point in series)).T
    return np.asarray(values[np.maximum(np.searchsorted(known, days, side="right") - 1, 0)])


def _mortality(series: Sequence[DayValue], days: Array) -> Array:
    """Spread each fraction that dies over its stretch of equal values within `days`, which are those of one run."""
    fractions = _in_steps(series, days)
    starts = np.r_[True, fractions[1:] != fractions[:-1]]
    # As in FB4, a point on the last day only closes the series, and never packs a season's deaths into that day.
    starts[-1] = len(days) == 1
    stretch = starts.cumsum() - 1
    return daily_mortality(fractions, np.bincount(stretch)[stretch])


def _cut_short(name: str, series: Sequence[DayValue], days: Array) -> Iterator[BadDays]:
    """Find the ends of a run that lie within a longer stretch of one fraction, all of which then dies in the run."""
    around = np.arange(days[0] - 1, days[-1] + 2)
    if series and series[0].day is not None:
        steps = np.where(np.isnan(on_days(series, around)), np.nan, _in_steps(series, around))
        cut = np.zeros(len(days), dtype=bool)
        cut[0] = steps[0] == steps[1] > 0
        cut[-1] |= steps[-1] == steps[-2] > 0

        def message(at: int) -> str:
            return (
                f"`{name}` is {steps[at + 1]:g} on day {days[at]:g}, and also beyond the run. As in FB4, that whole "
                "fraction dies within the run's own days. If it is meant for the longer time, scale it down."
            )

        yield BadDays(cut, "assumption", f"cohort.{name}", message)


def _check_body_energy(request: FishRequest, parameters: Values) -> None:
    field, equation = "predator_energy_density", parameters["PREDEDEQ"]
    if equation == 1 and not request.predator_energy_density:
        message = f"`{field}` is needed under PREDEDEQ 1, in J per g. A parameter table's ED is only a hint."
        raise refuse(message, field)
    if equation != 1 and (request.predator_energy_density or request.predator_energy_density_se):
        raise refuse(
            f"`{field}` would be ignored: under PREDEDEQ {equation} it follows from weight. "
            "Leave it and its standard error out, or set `parameters.PREDEDEQ` to 1.",
            field,
        )


def _body_energy(series: Sequence[DayValue], days: Array) -> Array:
    """Interpolate energy density through the day after the run. If the series ends first, its last change goes on."""
    density = on_days(series, np.arange(days[0] - 1, days[-1] + 2))
    for at in np.flatnonzero(np.isnan(density[1:]) & ~np.isnan(density[:-1])):
        density[at + 1] = density[at] + (np.nan_to_num(density[at] - density[at - 1]) if at else 0.0)
    return density[1:]


def _uncovered(field: str, series: Sequence[DayValue], days: Array, gaps: Mask) -> BadDays:
    known = [point.day or 0 for point in series]
    span = f"`{field}` runs from day {min(known):g} to {max(known):g}"
    return BadDays(gaps, FATAL, field, lambda at: f"{span}, and does not cover day {days[at]:g}. Extend the series.")


def _diet_faults(total: Array, habitat: Habitat, days: Array) -> Iterator[BadDays]:
    def sums(at: int) -> str:
        return f"The values of `proportion` in `diet` sum to {total[at]:.6g} on day {days[at]:g}"

    yield BadDays(np.abs(total - 1) > ROUNDING, FATAL, "diet", lambda at: f"{sums(at)}, but must sum to 1.")
    yield BadDays(np.abs(total - 1) > 1e-6, "assumption", "diet", lambda at: f"{sums(at)}, and were scaled to 1.")
    energy = (habitat.shares * habitat.prey_energy).sum(axis=0)

    def poor(at: int) -> str:
        return (
            f"The `energy_density` of the `diet` is {energy[at]:.3g} J per g on day {days[at]:g}, which is next to "
            "nothing. 1 kJ per g is 1000 J per g."
        )

    yield BadDays(energy < 50, FATAL, "diet", poor)


def _temperature_faults(request: FishRequest, p: Values, habitat: Habitat, days: Array) -> Iterator[BadDays]:
    heat = np.minimum(habitat.temperature, habitat.preferred_temperature)

    def fault(where: Mask, code: str, words: str, field: str = "temperature") -> BadDays:
        return BadDays(
            where, code, field, lambda at: f"`temperature` is {heat[at]:.4g} °C on day {days[at]:g}, {words}", words
        )

    lethal = request.lethal_temperature
    lethal = (p["RTM"] if p["REQ"] == 2 else np.inf) if lethal is None else lethal
    advice = "Set `preferred_temperature` if it finds cooler water, or a higher `lethal_temperature`."
    yield fault(heat > lethal, FATAL, f"above the lethal {lethal:g} °C, and the fish dies. {advice}")
    if any(p[equation] > 1 and p[exponent] != 0 for equation, exponent in (("EGEQ", "FB"), ("EXEQ", "UB"))):
        advice = "Set `least_loss_temperature`, such as 1, or use EGEQ 1 and EXEQ 1."
        frozen = np.maximum(heat, habitat.least_loss_temperature) <= 0
        yield fault(frozen, FATAL, f"but egestion and excretion raise it to a power, which needs it above 0. {advice}")
    if swims(p):
        for name, used in (("ACT", heat <= p["RTL"]), ("BACT", heat <= p["RTL"]), ("RK1", heat > p["RTL"])):
            if name not in p:
                yield fault(used, FATAL, f"where swimming speed needs `parameters.{name}`.", f"parameters.{name}")
    if p["REQ"] == 2:
        words = "above RTO, where the model's respiration falls towards nothing. Its cost of living is then too low."
        yield fault(heat > p["RTO"], "extrapolation", words)
    if limit := {2: "CTM", 3: "CTL"}.get(p["CEQ"]):
        words = f"at or above {limit}, where feeding fails. Check that the fish could live there."
        yield fault(heat >= p[limit], "extrapolation", words)
