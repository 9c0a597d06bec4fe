"""What the hunger model takes from side experiments: stomach volumes, and the loss of weight in control tanks."""

from dataclasses import dataclass, field
from math import nan

import numpy as np

from ingesta.errors import refuse
from ingesta.science.arrays import Array
from ingesta.science.response.hunger.equations import stomach_volume


@dataclass(frozen=True)
class SideError:
    """One standard error of a side experiment, as the change that it makes in each tank's ln V and prey eaten."""

    log_volume: Array
    eaten: Array
    df: float


@dataclass(frozen=True)
class VolumeLaw:
    """The law of stomach volume on length. `errors` holds independent standard errors of (ln coefficient, exponent)."""

    coefficient: float
    exponent: float
    errors: Array = field(default_factory=lambda: np.zeros((0, 2)))
    df: float = np.inf

    def volume(self, length: Array) -> Array:
        with np.errstate(over="ignore"):
            return stomach_volume(length, self.coefficient, self.exponent)

    def log_errors(self, length: Array) -> Array:
        """Find how far each independent error moves ln V, as (errors, lengths)."""
        return self.errors[:, :1] + self.errors[:, 1:] * np.log(length)


def fit_volume_law(length: Array, volume: Array) -> VolumeLaw:
    """Fit the law by least squares on log scales, to one length and volume for each fish."""
    if len(length) < 3 or np.ptp(length) == 0:
        raise refuse(
            f"`stomach_volume` needs satiation trials of three or more fish of different lengths, and has "
            f"{len(length)} fish of {len(np.unique(length))} length(s).",
            "stomach_volume",
        )
    order = np.lexsort((volume, length))
    x, y = np.log(length[order]), np.log(volume[order])
    centred = x - x.mean()
    exponent = float(centred @ y / (centred @ centred))
    log_coefficient = y.mean() - exponent * x.mean()
    if abs(log_coefficient) > 60:
        raise refuse("The lengths of the satiation trials in `stomach_volume` differ too little.", "stomach_volume")
    df = len(x) - 2
    scatter = np.sqrt(((y - y.mean() - exponent * centred) ** 2).sum() / df)
    # The height of the line at the mean length is independent of its slope.
    errors = scatter * np.array([[len(x) ** -0.5, 0.0], np.array([-x.mean(), 1.0]) / np.linalg.norm(centred)])
    return VolumeLaw(float(np.exp(log_coefficient)), exponent, errors, df)


@dataclass(frozen=True)
class ControlLoss:
    """The rate, per hour, at which prey lose weight without predators. One control gives no standard error."""

    rate: float
    se: float = nan
    df: float = np.inf

    def side_error(self, density: Array, eaten: Array, hours: Array) -> SideError:
        """Carry the rate's standard error through `equations.eaten_by_weight`."""
        return SideError(np.zeros(len(eaten)), (eaten - density) * hours * self.se, self.df)


def fit_control_loss(kept: Array, hours: Array) -> ControlLoss:
    """Fit a line through the origin to -ln(kept) against time. `kept` is the share of the weight found again."""
    order = np.lexsort((kept, hours))
    loss, hours = -np.log(kept[order]), hours[order]
    rate, df = float(loss @ hours / (hours @ hours)), len(loss) - 1
    if not df:
        return ControlLoss(rate)
    return ControlLoss(rate, float(np.sqrt(((loss - rate * hours) ** 2).sum() / df / (hours @ hours))), df)
