"""Kiørboe's (1978) model of feeding that is limited by hunger, and what follows from it.

    symbol                                                       unit        in the paper
    F   the feeding rate of one fish                             prey/h      F
    N   the prey in the tank                                     prey        N
    S   the stomach's content                                    g           SC
    V   the meal that fills the stomach in a satiation trial     g           RSV
    W   the weight of one prey                                   g           W
    r   the digestion rate                                       1/h         r_t
    a   the attack rate                                          1/(g h)     a
    b   the capacity factor, so that the stomach holds b V       none        b
    P   the number of fish in the tank

Equation numbers are the paper's. It states no unit for a. `integration.py` solves the model over a trial.
"""

import numpy as np
from scipy import special

from ingesta.science.arrays import Array
from ingesta.science.clock import DAY


def feeding_rate(density: Array, content: Array, volume: Array, a: float, b: float) -> Array:
    """Give the feeding rate, which is proportional to the prey and to the room in the stomach (equation 2).

    F = a (b V - S) N
    """
    return a * (b * volume - content) * density


def digestion(content: Array, r: Array) -> Array:
    """Give the weight that leaves the stomach in an hour (equation 3).

    digestion = r S
    """
    return r * content


def rates_of_change(feeding: Array, content: Array, weight: Array, r: Array, predators: Array) -> tuple[Array, Array]:
    """Give the change in the prey and in each stomach. The paper takes it in short steps, from an empty stomach.

        dN/dt = -P F
        dS/dt = W F - r S

    Where eaten prey are replaced, dN/dt is 0 instead.
    """
    return -predators * feeding, weight * feeding - digestion(content, r)


def stomach_volume(length: Array, coefficient: float, exponent: float) -> Array:
    """Give V for fish of length L in cm. This is the straight line on log scales of the paper's Figure 2.

    V = coefficient L^exponent
    """
    return coefficient * length**exponent


def digestion_rate(temperature: Array, measured_at: Array, rates: Array) -> Array:
    """Give r at the temperature t in °C, from the rates r_i that were measured at the temperatures t_i.

        ln r = ln r_i + (t - t_i) (ln r_(i+1) - ln r_i) / (t_(i+1) - t_i)

    The outer segments are carried on, and a single rate holds everywhere. The paper gives r at 10 and 15 °C, but
    does not say how it joined them.
    """
    if len(rates) == 1:
        return np.full(temperature.shape, rates[0])
    order = measured_at.argsort()
    t, log_r = measured_at[order], np.log(rates[order])
    slopes, i = (log_r[1:] - log_r[:-1]) / (t[1:] - t[:-1]), t[1:-1].searchsorted(temperature)
    with np.errstate(over="ignore"):
        r: Array = np.exp(log_r[i] + slopes[i] * (temperature - t[i]))
    return r


def eaten_by_weight(density: Array, kept: Array, m: float, hours: Array) -> Array:
    """Give the number eaten in T hours, from the share of the offered weight that was found again (`kept`).

        eaten = N (1 - kept exp(m T))

    The survivors shrank as the prey in control tanks did, at the rate m per hour. The paper corrects by its controls
    too, but prints no formula.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        eaten: Array = density * (1 - kept * np.exp(m * hours))
    return eaten


def rss_change(ratio: float) -> float:
    """Give the rise in the sum of squared deviations when one variable is neglected, in % (Table 1).

    change = 100 (ratio - 1), where ratio = SSD without the variable / SSD of the intact model
    """
    return 100 * (ratio - 1)


def coefficient_of_variation(sd: float, mean: float) -> float:
    """Give a variable's standard deviation in % of its mean (SDEV in Table 1).

    cv = 100 sd / mean
    """
    return 100 * sd / mean


# The rest is not printed in the paper, but follows from equations 2 and 3. `capacity` is b V, in g.


def stomach_capacity(volume: Array, b: float) -> Array:
    """Give the weight that a full stomach holds, in g. This is SV in the paper's equation 1.

    capacity = b V
    """
    return b * volume


def max_daily_ration(capacity: Array, r: Array) -> Array:
    """Give the g that a fish eats day after day when prey are endless, so that its stomach stays full.

    ration = 24 r b V
    """
    return DAY * r * capacity


def max_first_day_ration(capacity: Array, r: Array) -> Array:
    """Give the g that a fish eats among endless prey on a day that it starts with an empty stomach.

    ration = (1 + 24 r) b V
    """
    return (1 + DAY * r) * capacity


def steady_attack_rate(capacity: Array, a: float) -> Array:
    """Give the attack rate, per hour, of the type II response that feeding settles to at a constant density.

    attack rate = a b V
    """
    return a * capacity


def steady_handling_time(capacity: Array, weight: Array, r: Array) -> Array:
    """Give the handling time of that response in hours, which is the time that a full stomach takes to digest one prey.

    handling time = W / (r b V)
    """
    return weight / (r * capacity)


def dimensionless_rates(
    density: Array, capacity: Array, weight: Array, r: Array, a: float, predators: float, hours: float
) -> tuple[Array, Array, Array]:
    """Give the three pure numbers that decide a trial of T hours, which starts with N(0) prey and empty stomachs.

    search = a b V P T,    filling = a W N(0) T,    turnover = r T
    """
    return a * capacity * predators * hours, a * weight * density * hours, r * hours


def depletion_rate(x: Array, t: float, search: Array, filling: Array, turnover: Array) -> Array:
    """Give the `rates_of_change` as one equation, in x = ln(N(0) / N) and with t as a share of the trial.

        dx/dt = search (1 + turnover t) - filling (1 - exp(-x)) - turnover x,    x(0) = 0

    What has been eaten is either in the stomachs or digested, which removes S. The share eaten is 1 - exp(-x(1)).
    """
    rate: Array = search * (1 + turnover * t) - filling * (1 - np.exp(-x)) - turnover * x
    return rate


def share_eaten_if_replaced(search: Array, filling: Array, turnover: Array) -> tuple[Array, Array, Array]:
    """Give the prey eaten over N where N stays constant, and the slopes of that share in `search` and `filling`.

        share = search (turnover + filling (1 - exp(-k)) / k) / k,    k = filling + turnover

    The stomach approaches its steady content at the rate k.
    """
    k = filling + turnover
    # These are the means of exp(-k t), and of t exp(-k t), over the trial.
    fading, late = special.exprel(-k), special.gammainc(2, k) / k**2
    hunger = (turnover + filling * fading) / k
    return search * hunger, hunger, -search * (turnover * (fading - late) + filling * late) / k
