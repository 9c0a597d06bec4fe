"""What the hunger model says about new situations, with errors by the delta method on log scales."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ingesta.science.arrays import Array
from ingesta.science.inference.estimate import critical_value
from ingesta.science.response.hunger import equations
from ingesta.science.response.hunger.fit import HungerFit
from ingesta.science.response.hunger.integration import share_eaten
from ingesta.science.response.hunger.side_experiments import SideError, VolumeLaw

# A limit farther out than this, in logarithms, says nothing, and the integration would lose its digits.
FARTHEST = 20.0
# An estimate is vague once its limits lie a factor of 5 from it, on either side.
VAGUE = np.log(5)


@dataclass(frozen=True)
class HungerParameters:
    """The values of a and b. Each row of `moves` is an independent error of (ln a, ln b, ln coefficient, exponent)."""

    attack_rate: float
    capacity_factor: float
    moves: Array
    df: Array

    @classmethod
    def of(cls, logs: Array, moves: Array, df: float | Array) -> "HungerParameters":
        """Build the parameters from ln a and ln b, and their errors."""
        attack, capacity = np.exp(logs).tolist()
        return cls(attack, capacity, np.pad(moves, ((0, 0), (0, 2))), df * np.ones(len(moves)))

    @classmethod
    def fitted(cls, fit: HungerFit, side_errors: list[SideError], law: VolumeLaw | None) -> "HungerParameters":
        """Take the parameters from a fit. The first of `side_errors` must be those of the `law`."""
        tank_moves, tank_df = fit.tank_moves()
        moves = np.vstack([fit.side_moves(side_errors), tank_moves])
        df = np.array([*(error.df for error in side_errors), *tank_df])
        parameters = cls.of(fit.problem.scales.logs(fit.optimum.theta[None])[0], moves, df)
        if law:
            # A larger V is made up for by a smaller b, so these errors mostly cancel.
            parameters.moves[: len(law.errors), 2:] = law.errors
        return parameters

    def with_law(self, law: VolumeLaw | None) -> "HungerParameters":
        """Add the errors of a law that a and b do not depend on."""
        if law is None:
            return self
        moves = np.vstack([self.moves, np.pad(law.errors, ((0, 0), (2, 0)))])
        return HungerParameters(
            self.attack_rate, self.capacity_factor, moves, np.append(self.df, [law.df] * len(law.errors))
        )


@dataclass(frozen=True)
class Situations:
    """The situations to predict, one entry each, in g and hours. `length` is given where the law gave `volume`."""

    prey_weight: Array
    volume: Array
    digestion: Array
    length: Array | None
    duration: float
    predators: float
    replaced: bool

    def ample(self, parameters: HungerParameters) -> float:
        """Find a density at which feeding has all but levelled off in every situation."""
        turnover = self.digestion + 1 / self.duration
        half = turnover / (parameters.attack_rate * self.prey_weight)
        most = parameters.capacity_factor * self.volume * turnover * self.duration / self.prey_weight
        return float((10 * half + (0 if self.replaced else 2 * self.predators * most)).max())


class Forecast(NamedTuple):
    """A predicted quantity, as (situations, points). The error and limits are NaN where nothing is uncertain."""

    value: Array
    se: Array
    lower: Array
    upper: Array


def forecast(
    parameters: HungerParameters, situations: Situations, density: Array, confidence: float | None
) -> dict[str, Forecast]:
    """Predict `eaten` at each density, and the other quantities once. Without `confidence` there are no errors."""
    a, hours = parameters.attack_rate, situations.duration
    weight, rate = situations.prey_weight[:, None], situations.digestion[:, None]
    capacity = equations.stomach_capacity(situations.volume[:, None], parameters.capacity_factor)
    # These are the moves in logarithms, as (errors, situations, points).
    in_attack, in_factor, in_coefficient, in_exponent = parameters.moves.T[:, :, None, None] * bool(confidence)
    in_capacity = in_factor + np.zeros_like(capacity)
    if situations.length is not None:
        in_capacity = in_capacity + in_coefficient + in_exponent * np.log(situations.length)[:, None]
    critical = np.array([critical_value(confidence or 0.0, df) for df in parameters.df])[:, None, None]

    def on_log_scale(value: Array, moves: Array) -> Forecast:
        spread = np.linalg.norm(moves, axis=0)
        with np.errstate(over="ignore"):
            factor = np.where(spread > 0, np.exp(np.linalg.norm(moves * critical, axis=0)), np.nan)
            return Forecast(value, np.where(spread > 0, value * spread, np.nan), value / factor, value * factor)

    predators, replaced = situations.predators, np.array(situations.replaced)
    search, filling, turnover = equations.dimensionless_rates(density, capacity, weight, rate, a, predators, hours)
    share, offered = share_eaten(search, filling, turnover, replaced), density / predators
    by_search, by_filling = share.by_search * search / share.eaten, share.by_filling * filling / share.eaten
    moves = (by_search + by_filling) * in_attack + by_search * in_capacity
    eaten = on_log_scale(share.eaten * offered, moves)
    if np.isfinite(eaten.se).any():
        # Feeding levels off as the tank empties, so no straight line leads to its limits. They are the model's own
        # values where the parameters reach their limits, in the direction that moves it most.
        push = moves * critical
        push = np.stack([-push, push]) * critical / np.maximum(np.linalg.norm(push, axis=0), 1e-300)
        logs = [(push * each).sum(axis=1) for each in (in_attack, in_capacity)]
        reaches = [np.linalg.norm(each * critical, axis=0) for each in (in_attack, in_capacity)]
        # A vague attack rate takes the slope with it, so both parameters then go to their own limits.
        logs = [np.where(reaches[0] > VAGUE, [-reach, reach], own) for own, reach in zip(logs, reaches, strict=True)]
        more_attack, more_capacity = np.exp(np.clip(logs, -FARTHEST, FARTHEST))
        ends = share_eaten(search * more_attack * more_capacity, filling * more_attack, turnover, replaced).eaten
        lower, upper = np.where(np.isfinite(eaten.se), ends * offered, np.nan)
        eaten = eaten._replace(lower=np.minimum(lower, eaten.value), upper=np.maximum(upper, eaten.value))
    return {
        "max_daily_ration": on_log_scale(equations.max_daily_ration(capacity, rate), in_capacity),
        "max_first_day_ration": on_log_scale(equations.max_first_day_ration(capacity, rate), in_capacity),
        "stomach_capacity": on_log_scale(capacity, in_capacity),
        "steady_attack_rate": on_log_scale(equations.steady_attack_rate(capacity, a), in_attack + in_capacity),
        "steady_handling_time": on_log_scale(equations.steady_handling_time(capacity, weight, rate), -in_capacity),
        "eaten": eaten,
    }
