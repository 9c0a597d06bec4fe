"""The points and curves of a fitted functional response."""

from dataclasses import dataclass

import numpy as np

from ingesta.analyses.frame.covariates import sorted_levels
from ingesta.analyses.frame.run import Run
from ingesta.analyses.response.trials import Experiment, ResponseRequest, axis_label
from ingesta.science.arrays import Array, Index, distinct_rows
from ingesta.science.inference.estimate import Curve
from ingesta.science.response.fit import ResponseFit
from ingesta.science.response.models import Conditions

MOST_LINES, MOST_PREDATOR_LEVELS = 12, 6
# Closer together at low densities, where the curves bend.
STEPS = np.linspace(0, 1, 25) ** 1.7


@dataclass(frozen=True)
class Line:
    """Some of the trials, and the conditions along their curve: their middle ones, but for density."""

    term: str | None
    rows: Index
    at: Conditions


class Figure:
    """One line for each treatment. Trials that differ in predators or duration are drawn as rates."""

    def __init__(self, run: Run[ResponseRequest], experiment: Experiment) -> None:
        self._run, self._experiment, sample, at = run, experiment, experiment.sample, experiment.at
        hunted = np.flatnonzero(at.predators)
        self._as_rates = bool((at.exposure[hunted] != at.exposure[hunted[0]]).any())
        self._x = axis_label("Prey density", sample, "density")
        per = f" per predator and {run.units['duration']}"
        self._y = axis_label("Prey eaten", sample, "eaten") + per * self._as_rates
        self._risk = f"Mortality of one prey{per}"
        self.lines = [Line(term, rows, _along(at, rows)) for term, rows in _treatments(experiment, hunted)]

    def draw_trials(self) -> None:
        at, eaten = self._experiment.at, self._experiment.sample["eaten"]
        for line in self.lines:
            y = eaten[line.rows] / (at.exposure[line.rows] if self._as_rates else 1)
            self._run.series("response", "observed", Curve(at.density[line.rows], y), (self._x, self._y), line.term)

    def draw(self, fit: ResponseFit) -> None:
        run, trials = self._run, self._experiment.trials
        for line in self.lines:
            eaten = fit.eaten(line.at, line.at.exposure if self._as_rates else 1.0)
            run.series("response", "fitted", eaten, (self._x, self._y), line.term)
            run.series("mortality", "fitted", fit.risk(line.at), (self._x, self._risk), line.term)
        residuals = Curve(trials.at.density[trials.design], fit.residuals)
        run.series("response", "residual", residuals, (self._x, "Pearson residual"))


def _treatments(experiment: Experiment, hunted: Index) -> list[tuple[str | None, Index]]:
    """By the levels of the factors and the number of predators, as far as the lines stay few."""
    sample, splits = experiment.sample, {}
    for index, covariate in enumerate(experiment.request.covariates):
        if covariate.transform == "factor":
            codes, levels = sample.labels(role := f"covariates.{index}.column")
            ordered = sorted_levels(levels)
            splits[sample.headers[role]] = np.array([ordered.index(level) for level in levels])[codes[hunted]], ordered
    predators = experiment.at.predators[hunted]
    if (predators != predators[0]).any():
        numbers, places = np.unique(predators, return_inverse=True)
        if len(numbers) <= MOST_PREDATOR_LEVELS:
            splits.setdefault("predators", (places, [f"{number:g}" for number in numbers]))
    while splits:
        kinds, kind = distinct_rows(*(codes for codes, _ in splits.values()))
        if len(kinds) <= MOST_LINES:
            terms = (
                ", ".join(
                    f"{name}={levels[code]}" for (name, (_, levels)), code in zip(splits.items(), row, strict=True)
                )
                for row in kinds.tolist()
            )
            return [(term, hunted[kind == index]) for index, term in enumerate(terms)]
        splits.popitem()
    return [(None, hunted)]


def _along(at: Conditions, rows: Index) -> Conditions:
    def middle(values: Array) -> Array:
        return np.full(len(STEPS), np.sort(values[rows])[len(rows) // 2])

    highest = at.density[rows].max()
    lowest = min(at.density[rows].min(), 0.01 * highest)
    covariates = {
        name: np.tile(np.sort(matrix[rows], axis=0).mean(axis=0), (len(STEPS), 1))
        for name, matrix in at.covariates.items()
    }
    density = lowest + (highest - lowest) * STEPS
    return Conditions(
        density, middle(at.predators), middle(at.duration), middle(at.replaced.astype(float)) > 0, covariates
    )
