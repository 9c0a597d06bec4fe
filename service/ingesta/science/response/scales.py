"""The optimiser's parameters, which vary by about 1 whatever the user's units are.

attack_rate    the logarithm of the clearance in a typical trial, relative to the data
c of 1 + c X   w = c X / (1 + c X) at a typical X, so that c = 0 and the ridge to infinity both end on a bound
the others     linear, so that 0 is a bound; but logarithmic where covariates act on them
effects        for one standard deviation of the covariate, about its mean
"""

from collections.abc import Mapping

import numpy as np

from ingesta.science.arrays import Array
from ingesta.science.response.models import (
    ATTACK,
    HANDLING,
    INTERFERENCE,
    MORTALITY,
    SATURATION,
    SHAPE,
    Conditions,
    Response,
    Values,
)

LEAST_SHAPE, MOST_SHAPE, MOST_POWER = -0.99, 10.0, 10.0
# At this w, c is as good as infinite.
RIDGE_END = 1 - 1e-7
LARGEST_LOG = 30.0


class Scales:
    """`names` are the first parameters, and `effects` says where those of each one's covariates follow."""

    def __init__(
        self, response: Response, at: Conditions, typical_rate: float, fixed: Mapping[str, float], has_mortality: bool
    ) -> None:
        model, third = response.model, response.model.third
        self.names = model.parameters + [MORTALITY] * has_mortality
        self.fixed = {name: fixed[name] for name in self.names if name in fixed}
        self._held = {name: np.full((1, 1), value) for name, value in model.held.items()}
        hunted = at.predators > 0
        log_density = float(at.log_density[hunted].mean())
        self.typical_density = float(np.exp(log_density))
        self.unit = {HANDLING: 1 / typical_rate, SHAPE: 1.0, SATURATION: 1 / self.typical_density, INTERFERENCE: 1.0}
        if has_mortality:
            self.unit[MORTALITY] = 1 / float(at.duration.mean())
        self.logged = {name for name in self.names if name in at.covariates and name not in (ATTACK, SHAPE)}

        # How the third parameter enters ln(attack rate), so that it does not move the typical clearance.
        self._log_unit, self._pivot = float(np.log(typical_rate)) - log_density, 0.0
        self.ridge: str | None = None
        if third == SHAPE:
            self._pivot = -log_density
        elif model.by_power:
            self._pivot = float(np.log(at.predators[hunted]).mean())
        elif third:
            self.ridge = None if third in self.logged or third in self.fixed else third
            if third == SATURATION:
                self._log_unit -= log_density
            else:
                self.unit[third] = 1 / (float(response.rivals(at.predators[hunted]).mean()) or 1.0)
        if third and third in model.held:
            self._log_unit += self._pivot * model.held[third]
        if third in model.held or third in self.logged or ATTACK in self.fixed:
            self._pivot = 0.0
        self._ridge_lifts_attack = self.ridge is not None and ATTACK not in self.fixed
        self._ridge_cuts_handling = bool(self.ridge and model.slows_handling) and not (
            HANDLING in self.fixed or HANDLING in self.logged
        )
        self._third = third or ""

        self.effects: dict[str, slice] = {}
        self.centre: dict[str, Array] = {}
        self.spread: dict[str, Array] = {}
        self.size = len(self.names)
        for name in (name for name in self.names if name in at.covariates):
            matrix = at.covariates[name]
            # A held value is the one at which the user's covariates are 0.
            self.centre[name] = matrix.mean(axis=0) * (name not in self.fixed)
            self.spread[name] = np.sqrt(((matrix - self.centre[name]) ** 2).mean(axis=0))
            self.effects[name] = slice(self.size, self.size + matrix.shape[1])
            self.size += matrix.shape[1]
        self.lower, self.upper = np.full(self.size, -LARGEST_LOG), np.full(self.size, LARGEST_LOG)
        for index, name in enumerate(self.names):
            self.lower[index], self.upper[index] = self._bounds(name, model.by_power)

    def values(self, theta: Array, covariates: Mapping[str, Array] | None = None) -> Values:
        """For each row of `theta`, under the given covariates, or else where they are all 0."""
        values = dict(self._held)
        for index, name in enumerate(self.names):
            own = theta[:, index : index + 1]
            if name == ATTACK:
                values[name] = own + self._log_unit
            elif name == self.ridge:
                values[name] = self.unit[name] * own / (1 - own)
            else:
                values[name] = self.unit[name] * (np.exp(own) if name in self.logged else own)
        if self._pivot:
            values[ATTACK] = values[ATTACK] + self._pivot * values[self._third]
        if self._ridge_lifts_attack:
            values[ATTACK] = values[ATTACK] - np.log1p(-theta[:, 2:3])
        if self._ridge_cuts_handling:
            values[HANDLING] = values[HANDLING] * (1 - theta[:, 2:3])
        for name, place in self.effects.items():
            effect = theta[:, place] @ self._standard(name, covariates).T
            values[name] = values[name] * np.exp(effect) if name in self.logged else values[name] + effect
        if SHAPE in self.effects:
            values[SHAPE] = np.clip(values[SHAPE], LEAST_SHAPE, MOST_SHAPE)
        return values

    def chain(self, theta: Array, values: Values, slopes: Values, covariates: Mapping[str, Array]) -> Array:
        """Slopes in the values as (m, parameters, designs) slopes in `theta`."""
        chained = np.empty((len(theta), self.size, slopes[ATTACK].shape[1]))
        for index, name in enumerate(self.names):
            if name not in slopes:
                chained[:, index] = 0.0
                continue
            own = slopes[name] * (values[name] if name in self.logged else self.unit.get(name, 1.0))
            if name == SHAPE and name in self.effects:
                own = own * ((values[name] >= LEAST_SHAPE + 1e-12) & (values[name] < MOST_SHAPE))
            chained[:, index] = own
            if name in self.effects:
                chained[:, self.effects[name]] = own[:, None, :] * self._standard(name, covariates).T
        if self._pivot:
            chained[:, self.names.index(self._third)] += self._pivot * slopes[ATTACK]
        if self.ridge:
            rest = 1 - theta[:, 2:3]
            chained[:, 2] /= rest * rest
            if self._ridge_lifts_attack:
                chained[:, 2] += slopes[ATTACK] / rest
            if self._ridge_cuts_handling:
                chained[:, 2] -= chained[:, 1] * theta[:, 1:2]
                chained[:, 1] *= rest
        return chained

    def _standard(self, name: str, covariates: Mapping[str, Array] | None) -> Array:
        matrix = np.zeros((1, 1)) if covariates is None else covariates[name]
        standard: Array = (matrix - self.centre[name]) / self.spread[name]
        return standard

    def _bounds(self, name: str, by_power: bool) -> tuple[float, float]:
        if name in self.fixed:
            value = self.fixed[name] / self.unit.get(name, 1.0)
            working = float(np.log(value)) if name == ATTACK or name in self.logged else value
            return (working - self._log_unit,) * 2 if name == ATTACK else (working, working)
        if name == ATTACK:
            return -60.0, 60.0
        if name == SHAPE:
            return LEAST_SHAPE, MOST_SHAPE
        if name in self.logged:
            return -LARGEST_LOG, LARGEST_LOG
        return 0.0, RIDGE_END if name == self.ridge else MOST_POWER if name == INTERFERENCE and by_power else 1e6
