"""The single-prey models: from parameters in the user's units to the prey lost in each trial."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ingesta.lazy import lazy
from ingesta.science.arrays import Array, Index, Mask
from ingesta.science.response.single_prey import curves
from ingesta.science.response.single_prey.curves import Eaten, Law
from ingesta.science.response.single_prey.mortality import with_background

ATTACK, HANDLING, MORTALITY = "attack_rate", "handling_time", "mortality_rate"
SHAPE, SATURATION, INTERFERENCE = "shape", "attack_saturation", "interference"
PARAMETERS = (ATTACK, HANDLING, SHAPE, SATURATION, INTERFERENCE, MORTALITY)
# A control must be expected to lose something, or a loss there would have no likelihood to climb from.
LEAST_LOSS = 1e-12

# Each as (m, 1) or (m, designs). The attack rate is given as its logarithm.
Values = Mapping[str, Array]


@dataclass(frozen=True)
class Model:
    """`third` is the parameter, if any, by which clearance depends on prey or predators. `held` are not estimated."""

    law: Law = "disc"
    third: str | None = None
    held: Mapping[str, float] = field(default_factory=dict)
    # Interference is the exponent m of P^m, or else the c of 1 + c I, which may slow handling too.
    by_power: bool = False
    slows_handling: bool = False

    @lazy
    def parameters(self) -> list[str]:
        return [name for name in (ATTACK, HANDLING, self.third) if name and name not in self.held]


MODELS = {
    "holling1": Model(held={HANDLING: 0.0}),
    "holling2": Model(),
    "holling3": Model(third=SHAPE, held={SHAPE: 1.0}),
    "real": Model(third=SHAPE),
    "hassell3": Model("hassell", SATURATION),
    "ivlev": Model("ivlev"),
    "rectilinear": Model("rectilinear"),
    "beddington_deangelis": Model(third=INTERFERENCE),
    "crowley_martin": Model(third=INTERFERENCE, slows_handling=True),
    "arditi_akcakaya": Model(third=INTERFERENCE, by_power=True),
    "arditi_ginzburg": Model(third=INTERFERENCE, by_power=True, held={INTERFERENCE: 1.0}),
    "hassell_varley": Model(third=INTERFERENCE, by_power=True, held={HANDLING: 0.0}),
}


@dataclass
class Conditions:
    """What is set in each trial. `covariates` holds a (trials, terms) matrix for each parameter that has any.

    All may have a leading axis, of groups or of the points at which a model is evaluated.
    """

    density: Array
    predators: Array
    duration: Array
    replaced: Mask
    covariates: Mapping[str, Array] = field(default_factory=dict)

    @staticmethod
    def joined(parts: Sequence["Conditions"]) -> "Conditions":
        return Conditions(
            np.concatenate([each.density for each in parts]),
            np.concatenate([each.predators for each in parts]),
            np.concatenate([each.duration for each in parts]),
            np.concatenate([each.replaced for each in parts]),
            {name: np.concatenate([each.covariates[name] for each in parts]) for name in parts[0].covariates},
        )

    def take(self, which: Index) -> "Conditions":
        return Conditions(
            self.density.take(which, 0),
            self.predators.take(which, 0),
            self.duration.take(which, 0),
            self.replaced.take(which, 0),
            {name: matrix.take(which, 0) for name, matrix in self.covariates.items()},
        )

    @lazy
    def exposure(self) -> Array:
        return self.predators * self.duration

    @lazy
    def log_density(self) -> Array:
        return np.log(self.density)

    @lazy
    def _replacements(self) -> int:
        return int(np.count_nonzero(self.replaced))

    @property
    def any_replaced(self) -> bool:
        return self._replacements > 0

    @property
    def all_replaced(self) -> bool:
        return self._replacements == self.replaced.size


class Lost(NamedTuple):
    """Prey lost and left in each trial, and the slope of the first in each of the Values."""

    mean: Array
    left: Array
    slopes: dict[str, Array]


@dataclass(frozen=True)
class Response:
    """A model with the choices that change its predictions."""

    model: Model
    # The attack rate stays at its value for the starting density.
    initial_density: bool = False
    # Predators are a density, so all of them interfere and not all but one.
    predator_density: bool = False

    def rivals(self, predators: Array) -> Array:
        return predators if self.predator_density else np.maximum(predators - 1, 0)

    def lost(self, values: Values, at: Conditions) -> Lost:
        """Prey eaten, with those that die otherwise if there is a mortality rate."""
        log_clearance, handling, shape = self._local(values, at)
        trial = at.density, at.exposure, log_clearance, handling
        loss = np.maximum(values[MORTALITY] * at.duration, LEAST_LOSS) if MORTALITY in values else None
        if at.all_replaced:
            eaten, by_loss = self._replaced(trial, loss)
        else:
            eaten, by_loss = self._depleted(trial, None if self.initial_density else shape, loss)
            if at.any_replaced:
                steady, steady_by_loss = self._replaced(trial, loss)
                eaten = Eaten(*(np.where(at.replaced, *pair) for pair in zip(steady, eaten, strict=True)))
                by_loss = np.where(at.replaced, steady_by_loss, by_loss)
        slopes = self._slopes(values, at, eaten)
        if loss is not None:
            slopes[MORTALITY] = by_loss * at.duration
        return Lost(eaten.mean, eaten.left, slopes)

    def risk(self, values: Values, at: Conditions) -> Array:
        """The rate at which one prey is eaten by one predator, at a constant density."""
        log_clearance, handling, _ = self._local(values, at)
        return curves.feeding_rate(self.model.law, np.exp(log_clearance) * at.density, handling)[0] / at.density

    def corner(self, values: Values, at: Conditions) -> tuple[Array, dict[str, Array]]:
        """Of the rectilinear law: minus the second slope of prey eaten in the load a h N, and the load's slopes."""
        encounters = np.exp(values[ATTACK]) * at.density
        load = encounters * values[HANDLING]
        turning = (np.abs(load - 1) < curves.CORNER) & at.replaced
        return turning * at.exposure * encounters / (2 * curves.CORNER), {ATTACK: load, HANDLING: encounters}

    def _local(self, values: Values, at: Conditions) -> tuple[Array, Array, Array | None]:
        """Log clearance and handling time at the start of each trial, and how clearance changes as prey are eaten."""
        model, log_attack, handling = self.model, values[ATTACK], values[HANDLING]
        if model.third == SHAPE:
            return log_attack + values[SHAPE] * at.log_density, handling, values[SHAPE]
        if model.third == SATURATION:
            saturation = values[SATURATION] * at.density
            return log_attack + at.log_density - np.log1p(saturation), handling, saturation
        if model.by_power:
            return log_attack - values[INTERFERENCE] * _log_predators(at), handling, None
        if model.third == INTERFERENCE:
            crowding = 1 + values[INTERFERENCE] * self.rivals(at.predators)
            return log_attack - np.log(crowding), handling * crowding if model.slows_handling else handling, None
        return log_attack, handling, None

    def _slopes(self, values: Values, at: Conditions, eaten: Eaten) -> dict[str, Array]:
        model, by_log, by_handling = self.model, eaten.by_log_clearance, eaten.by_handling_time
        slopes = {ATTACK: by_log, HANDLING: by_handling}
        if model.third == SHAPE:
            slopes[SHAPE] = by_log * at.log_density + eaten.by_shape
        elif model.third == SATURATION:
            slopes[SATURATION] = at.density * (eaten.by_shape - by_log / (1 + values[SATURATION] * at.density))
        elif model.by_power:
            slopes[INTERFERENCE] = -by_log * _log_predators(at)
        elif model.third == INTERFERENCE:
            rivals = self.rivals(at.predators)
            crowding = 1 + values[INTERFERENCE] * rivals
            slopes[INTERFERENCE] = -by_log * rivals / crowding
            if model.slows_handling:
                slopes[INTERFERENCE] += by_handling * values[HANDLING] * rivals
                slopes[HANDLING] = by_handling * crowding
        return slopes

    def _replaced(self, trial: tuple[Array, Array, Array, Array], loss: Array | None) -> tuple[Eaten, Array]:
        eaten = curves.eaten_replaced(*trial, self.model.law)
        return (eaten if loss is None else eaten._replace(mean=eaten.mean + loss * trial[0])), trial[0]

    def _depleted(
        self, trial: tuple[Array, Array, Array, Array], shape: Array | None, loss: Array | None
    ) -> tuple[Eaten, Array]:
        law = self.model.law
        if law == "ivlev":
            eaten = curves.ivlev_depleted(*trial)
        elif law == "rectilinear":
            eaten = curves.rectilinear_depleted(*trial)
        elif law == "hassell" and shape is not None:
            eaten = curves.hassell_depleted(*trial, shape)
        else:
            eaten = curves.eaten_depleted(*trial, shape)
        return (eaten, eaten.left) if loss is None else with_background(law, trial, shape, loss, eaten)


def _log_predators(at: Conditions) -> Array:
    """Anything finite will do for a control."""
    return np.log(np.where(at.predators > 0, at.predators, 1.0))
