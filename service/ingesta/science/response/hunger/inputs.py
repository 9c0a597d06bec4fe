"""What the hunger model takes from side experiments: digestion rates, stomach volumes and control tanks."""

from dataclasses import dataclass, field
from math import nan

import numpy as np

from ingesta.errors import refuse
from ingesta.science.arrays import Array


def digestion_rate(temperature: Array, measured_at: Array, rates: Array) -> Array:
    """Joins the measured rates log-linearly, and carries the outer segments on. One rate holds everywhere."""
    if len(rates) == 1:
        return np.full(temperature.shape, rates[0])
    order = measured_at.argsort()
    knots, logs = measured_at[order], np.log(rates[order])
    slopes, segment = (logs[1:] - logs[:-1]) / (knots[1:] - knots[:-1]), knots[1:-1].searchsorted(temperature)
    with np.errstate(over="ignore"):
        rate: Array = np.exp(logs[segment] + slopes[segment] * (temperature - knots[segment]))
    return rate


@dataclass(frozen=True)
class VolumeLaw:
    """V = coefficient L^exponent. `errors` holds independent standard errors of (ln coefficient, exponent)."""

    coefficient: float
    exponent: float
    errors: Array = field(default_factory=lambda: np.zeros((0, 2)))
    df: float = np.inf

    def volume(self, length: Array) -> Array:
        with np.errstate(over="ignore"):
            return self.coefficient * length**self.exponent

    def log_errors(self, length: Array) -> Array:
        """How far each independent error moves ln V, as (errors, lengths)."""
        return self.errors[:, :1] + self.errors[:, 1:] * np.log(length)


def fit_volume_law(length: Array, volume: Array) -> VolumeLaw:
    """Least squares on log scales, one pair for each fish."""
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

    rate: float = 0.0
    se: float = nan
    df: float = np.inf

    def number_eaten(self, offered: Array, kept: Array, hours: Array) -> Array:
        """`kept` is the share of the offered weight that was found again. The survivors shrank as the controls did."""
        with np.errstate(over="ignore", invalid="ignore"):
            eaten: Array = offered * (1 - kept * np.exp(self.rate * hours))
        return eaten


def fit_control_loss(kept: Array, hours: Array) -> ControlLoss:
    """A line through the origin of -ln(kept) on time."""
    order = np.lexsort((kept, hours))
    loss, hours = -np.log(kept[order]), hours[order]
    rate, df = float(loss @ hours / (hours @ hours)), len(loss) - 1
    if not df:
        return ControlLoss(rate)
    return ControlLoss(rate, float(np.sqrt(((loss - rate * hours) ** 2).sum() / df / (hours @ hours))), df)
