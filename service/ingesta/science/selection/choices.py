"""What predators were offered and ate, and the linear model of each prey's score.

The share of prey i in the diet is proportional to exp(score_i), with score_i = ln preference_i + b ln N_i.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ingesta.errors import refuse
from ingesta.science.arrays import Array, Index, Mask

SwitchingLikelihood = Literal["multinomial", "lognormal"]
STEEPEST, STRONGEST = 30.0, 500.0


@dataclass(frozen=True)
class Choices:
    """(samples, prey), with the reference prey last. Density 0 means that the prey was not on offer."""

    density: Array
    eaten: Array
    depleted: Mask
    # Standard errors over their values, which are those of the logarithms; 0 where there is none.
    density_cv: Array
    eaten_cv: Array
    # (samples, prey, terms)
    covariates: Array
    # For each term: whether it describes the prey, and so has one effect, or the sample, with one for each prey.
    of_prey: Mask
    individual: Index | None = None

    @property
    def exhausted(self) -> Mask:
        exhausted: Mask = self.depleted & (self.eaten >= self.density) & (self.density > 0)
        return exhausted

    def compared(self, likelihood: SwitchingLikelihood) -> Mask:
        """The cells that say something about choice: two or more prey in a sample where some, not all, were eaten."""
        usable = self.density > 0
        if likelihood == "lognormal":
            usable &= (self.eaten > 0) & ~self.exhausted
        informative = (usable.sum(axis=1) > 1) & (usable & (self.eaten > 0)).any(axis=1)
        compared: Mask = usable & (informative & (usable & ~self.exhausted).any(axis=1))[:, None]
        return compared


class ChoiceDesign:
    """The informative samples, and the (samples, prey, parameters) `matrix` that gives their scores.

    Parameters are b, a level for each prey but the last, and the covariates' effects. Columns are centred and scaled,
    so that units do not matter to the search; `natural` turns the parameters into b, ln preferences and effects.
    """

    def __init__(self, choices: Choices, likelihood: SwitchingLikelihood) -> None:
        compared = choices.compared(likelihood)
        if not compared.any():
            raise refuse(
                "No sample offers two prey with something `eaten` and something left, so none shows a choice.", "eaten"
            )
        cells: list[Array] = [choices.eaten, choices.density, choices.density_cv, choices.eaten_cv]
        cells += [choices.depleted.astype(float), *np.moveaxis(choices.covariates, 2, 0)]
        # A canonical order makes resamples independent of the order of the rows, and keeps an individual together.
        keys = [column for each in cells for column in (each * compared).T]
        order = np.lexsort(keys if choices.individual is None else [*keys, choices.individual])
        order = order[compared[order].any(axis=1)]
        self.likelihood, self.offered = likelihood, compared[order]
        self.eaten, self.density, self.density_cv, self.eaten_cv = (each[order] * self.offered for each in cells[:4])
        self.depleted = choices.depleted[order] & self.offered
        self.individual = None if choices.individual is None else choices.individual[order]
        # The share of a change in the scores that shows in the diet, where the likelihood itself ignores depletion.
        self.damping = 1.0
        self.samples, self.prey = self.offered.shape
        self.comparisons = int(self.offered.sum()) - self.samples
        self._lay_out(choices.covariates[order], choices.of_prey)

    def _lay_out(self, covariates: Array, of_prey: Mask) -> None:
        levels = np.eye(self.prey)[:, :-1]
        log_density = self.centred(np.log(np.where(self.offered, self.density, 1.0)))
        usual = self._mean_by_prey(log_density)
        columns = [(log_density - usual)[..., None], np.broadcast_to(levels, (self.samples, *levels.shape))]
        # For each effect: its term, and its prey unless all share it.
        self.effects: list[tuple[int, int | None]] = [
            (term, prey)
            for term, shared in enumerate(of_prey.tolist())
            for prey in ([None] if shared else range(self.prey - 1))
        ]
        self.width = self.prey + len(self.effects)
        self.natural = np.eye(self.width)
        self.natural[1 : self.prey, 0] = usual[-1] - usual[:-1]
        # Gives each prey's ln preference at the mean of the covariates.
        self.typical = np.zeros((self.prey, self.width))
        self.typical[:-1] = self.natural[1 : self.prey]
        for column, (term, prey) in enumerate(self.effects, self.prey):
            values = covariates[..., term]
            mean, spread = values[self.offered].mean(), values[self.offered].std() or 1.0
            scaled = (values - mean) / spread
            self.natural[column, column] = 1 / spread
            if prey is None:
                self.typical[:, column] = self._mean_by_prey(scaled)
            else:
                scaled = scaled * levels[:, prey]
                self.natural[1 + prey, column] = -mean / spread
            columns.append(scaled[..., None])
        self.matrix = self.centred(np.concatenate(columns, axis=2))

    def bounds(self, exponent: float | None) -> tuple[Array, Array]:
        """`exponent` holds b fixed."""
        upper = np.array([STEEPEST] + [STRONGEST] * (self.width - 1))
        lower = -upper
        if exponent is not None:
            lower[0] = upper[0] = exponent
        return lower, upper

    def scores(self, theta: Array) -> Array:
        """(m, samples, prey)"""
        return (theta @ self.matrix.reshape(-1, self.width).T).reshape(len(theta), self.samples, self.prey)

    def centred(self, cells: Array) -> Array:
        """About each sample's mean over the prey on offer, and 0 for the others."""
        offered = self.offered.reshape(self.offered.shape + (1,) * (cells.ndim - 2))
        mean = (cells * offered).sum(axis=1, keepdims=True) / offered.sum(axis=1, keepdims=True)
        centred: Array = (cells - mean) * offered
        return centred

    def _mean_by_prey(self, cells: Array) -> Array:
        mean: Array = (cells * self.offered).sum(axis=0) / np.maximum(self.offered.sum(axis=0), 1)
        return mean

    def check(self, fits_exponent: bool) -> None:
        """Refuses, by name, a design that cannot identify a parameter."""
        columns = self.matrix.reshape(-1, self.width)
        log_ratio, levels, rest = columns[:, 0], columns[:, 1 : self.prey], columns[:, 1:]
        if np.linalg.matrix_rank(levels) < self.prey - 1:
            raise refuse(
                "Some `prey` never share a sample with the rest, so their preferences cannot be compared.", "prey"
            )
        if fits_exponent and _follows_from(log_ratio, levels):
            raise refuse(
                "Every sample has the same ratio of prey `density`. One ratio cannot tell switching from a constant "
                "preference: add samples at other ratios, or hold `switching_exponent` in `fixed`.",
                "density",
            )
        if self.comparisons <= (free := self.width - (not fits_exponent)):
            raise refuse(
                f"The samples hold {self.comparisons} comparisons of prey, and {free} parameters need more.", "rows"
            )
        if np.linalg.matrix_rank(rest, rtol=1e-8) < rest.shape[1]:
            raise refuse(
                "One of the `covariates` does not vary among the samples that show a choice of some prey, or only "
                "tells the prey apart, so its effect cannot be told from the preferences.",
                "covariates",
            )
        if fits_exponent and _follows_from(log_ratio, rest):
            raise refuse(
                "The ratio of prey densities follows from the `covariates`, so their effects cannot be told from "
                "switching. Leave one out, or hold `switching_exponent` in `fixed`.",
                "covariates",
            )


def _follows_from(column: Array, others: Array) -> bool:
    return bool(np.abs(column - others @ np.linalg.lstsq(others, column)[0]).max() < 1e-6)
