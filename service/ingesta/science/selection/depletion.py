"""Choice among prey that are not replaced: the chance of each next prey follows what is left.

The likelihood of a sample, given its total, sums over the orders of eating. At b = 1 it is Wallenius' distribution.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import special

from ingesta.science.arrays import Array, Index, Mask
from ingesta.science.inference.optimise import Objective, Surface
from ingesta.science.selection.choices import ChoiceDesign, centred, over_prey
from ingesta.science.selection.shares import normalised
from ingesta.science.selection.steady import Search, SteadyProblem, steady_optimum
from ingesta.science.selection.stencil import derivatives, stencil, upward

# The exact sum has a state for each combination of numbers eaten so far. Beyond these sizes it is approximated.
MOST_STATES, MOST_STATES_IN_ALL, MOST_EATEN = 10_000, 150_000, 400
# The work for each state grows as the cube of the number of prey, so more prey than this get fewer states in all.
FEW_PREY = 5
WORKING_CELLS = 1_000_000
EXACT_TERMS = 8
# The largest share of a prey that is expected to be eaten, so that its effective density stays above 0.
MOST_TAKEN = 0.95


def effective_density(offered: Array, eaten: Array, exponent: float) -> Array:
    """The constant density at which as much is eaten as under dN/dt = -preference N^b. Something must be left.

    At b = 1 it is the logarithmic mean of the first and last densities, which gives Manly's index.
    """
    fall, b = np.log1p(-eaten / offered), exponent if abs(exponent) > 1e-6 else 1e-6
    density: Array = offered * (special.exprel(fall) / special.exprel((1 - b) * fall)) ** (1 / b)
    return density


def at_expected_densities(design: ChoiceDesign, exponent: float | None) -> ChoiceDesign:
    """The same counts as if replaced, at the effective densities of the diet that the fit expects.

    This uses only the mean of the depleted model. The densities must not follow the observed diet, whose scatter
    would then enter both sides of the regression.
    """
    steady = replace(design, matrix=design.matrix.copy(), depleted=np.zeros_like(design.depleted))
    problem, offered = SteadyProblem(steady, exponent), np.where(design.offered, design.density, 1.0)
    theta: Array = np.zeros((1, design.width))
    total, taken = design.eaten.sum(axis=1, keepdims=True), np.zeros_like(offered)
    for _ in range(40):
        theta = steady_optimum(Search(problem, theta[0])).theta[None]
        expected = total * normalised(steady.scores(theta), design.offered)[0][0]
        last, taken = taken, (taken + np.minimum(expected * design.depleted / offered, MOST_TAKEN)) / 2
        fall = np.log(effective_density(np.ones_like(taken), taken, float(theta[0, 0])))
        steady.matrix[..., 0] = design.matrix[..., 0] + centred(fall, design.offered)
        if np.abs(taken - last).max() < 1e-3:
            break
    # A prey that is preferred more runs lower, which takes back part of the change. Its final rate says how much.
    final = expected * np.exp(np.clip(theta[0, 0], 0, 3) * (np.log1p(-taken) - fall))
    damped, plain = ((over_prey(each) - over_prey(each**2) / over_prey(each)).sum() for each in (final, expected))
    steady.damping = float(np.clip(damped / plain, 0.1, 1.0)) if plain > 0 else 1.0
    return steady


class Orders:
    """The exact sum, by carrying the chance of each state forward one prey at a time."""

    def __init__(self, density: Array, eaten: Array) -> None:
        shapes = (np.round(eaten).astype(np.intp) + 1).tolist()
        grids = [np.indices(shape).reshape(len(shape), -1).T for shape in shapes]
        sizes = np.array([len(grid) for grid in grids])
        taken, sample = np.concatenate(grids), np.repeat(np.arange(len(grids)), sizes)
        strides = np.array([[np.prod(shape[i + 1 :]) for i in range(len(shape))] for shape in shapes], dtype=np.intp)
        order = np.argsort(taken.sum(axis=1), kind="stable")
        place, self.states = np.argsort(order), len(order)
        taken, sample = taken[order], sample[order]
        # A state where none of a prey is eaten has, for that prey, a spare parent of chance 0.
        self._parents = np.where(taken > 0, place[np.maximum(order[:, None] - strides[sample], 0)], self.states).T
        self._levels = np.searchsorted(taken.sum(axis=1), np.arange(1, taken.sum(axis=1).max() + 2)).tolist()
        self._ends = place[np.cumsum(sizes) - 1]
        # Weights are found once for each cell and number eaten, and the states look them up.
        lengths = np.ravel(shapes)
        starts, self._cell = np.cumsum(lengths) - lengths, np.repeat(np.arange(len(lengths)), lengths)
        offered = density.ravel()[self._cell]
        left = offered - (np.arange(len(offered)) - starts[self._cell])
        self._remains = left > 0
        self._log_left = np.log(np.where(self._remains, left / np.maximum(offered, 1e-300), 1.0))
        self._weight_of = (starts.reshape(density.shape)[sample] + taken).T

    def log_likelihood(self, exponent: Array, scores: Array) -> Array:
        """(m, samples), for (m,) exponents and (m, samples, prey) scores at the starting densities."""
        scores = (scores - scores.max(axis=2, keepdims=True)).reshape(len(scores), -1).T
        weights = np.exp(scores[self._cell] + self._log_left[:, None] * exponent) * self._remains[:, None]
        flow = np.zeros((len(self._parents), self.states + 1, len(exponent)))
        chance = np.ones((self.states, len(exponent)))
        for start, end in pairwise([0, *self._levels]):
            if start:
                chance[start:end] = sum(
                    each.take(parents[start:end], axis=0) for each, parents in zip(flow, self._parents, strict=True)
                )
            own = weights.take(self._weight_of[:, start:end], axis=0)
            np.multiply(own, chance[start:end] / own.sum(axis=0), out=flow[:, start:end])
        value: Array = np.log(chance[self._ends].T)
        return value


def race_log_likelihood(density: Array, eaten: Array, depleted: Mask, exponent: Array, scores: Array) -> Array:
    """The sum over orders in closed form, for (m,) exponents. It is exact where prey are replaced.

    Let each prey die on its own clock at the rate preference * left^b: the order of deaths is then the model's, and
    the likelihood is the chance that all clocks show the observed counts at once. Each prey's waiting time is taken
    as the gamma variable of the same mean and variance. A prey that ran out need only have done so in time.
    """
    offered, b = density > 0, exponent[:, None, None]
    first = np.where(offered, density, 1.0)
    gone = offered & depleted & (eaten >= density)
    racing = offered & ~gone
    last, waits = np.where(gone, 1.0, first - eaten * depleted), eaten + 1 - gone
    mean, variance = (np.where(depleted, _power_sum(last, waits, power * b), waits) for power in (1, 2))
    shape, last_rate = mean**2 / variance, b * np.log(last / first)
    rate = last_rate + np.log(mean / variance)
    events = (shape - 1) * racing
    joint = over_prey(events) + 1
    constant = over_prey((shape * rate - last_rate - special.gammaln(shape)) * racing) + special.gammaln(joint)
    lead = special.digamma(joint)[..., None] - special.digamma(shape) + rate
    blur = np.sqrt(_trigamma(joint)[..., None] + _trigamma(shape))

    divisor, next_divisor = (normalised(scores + each, racing)[1] for each in (rate, last_rate))
    in_time = special.log_ndtr((lead + scores - divisor[..., None]) / blur)
    value: Array = constant + over_prey(events * scores + in_time * gone) - joint * divisor + next_divisor
    return value


def _power_sum(least: Array, terms: Array, power: Array) -> Array:
    """The sum of (1 + j / least)^-power for j below `terms`: the first few terms, and an integral for the rest."""
    head = sum(np.exp(-power * np.log1p(j / least)) * (j < terms) for j in range(EXACT_TERMS))
    start = least + EXACT_TERMS - 0.5
    span = np.log1p(np.maximum(terms - EXACT_TERMS, 0) / start)
    total: Array = head + start * (start / least) ** -power * span * special.exprel((1 - power) * span)
    return total


def _trigamma(x: Array) -> Array:
    """Within 0.02% from x = 1 on, and far quicker than SciPy's."""
    return 1 / x**2 + 1 / (x + 1) + 1 / (2 * (x + 1) ** 2) + 1 / (6 * (x + 1) ** 3) - 1 / (30 * (x + 1) ** 5)


class DepletionProblem:
    """A sample's likelihood is differenced in b and in its scores relative to the last prey.

    Resamples would be slow to refit. Once `expand_at` has the optimum, they take each sample's log-likelihood as the
    parabola that matches it there.
    """

    def __init__(self, design: ChoiceDesign, exponent: float | None, heartbeat: Callable[[], None]) -> None:
        self.design, self.units, self._heartbeat = design, design.samples, heartbeat
        self.lower, self.upper = design.bounds(exponent)
        self._exact = _summable(design)
        self.approximated = int((design.depleted.any(axis=1) & ~self._exact).sum())
        self._orders = Orders(design.density[self._exact], design.eaten[self._exact]) if self._exact.any() else None
        self.cells = design.cells + design.prey * (self._orders.states if self._orders else 0)
        self._channels = np.zeros_like(design.matrix)
        self._channels[:, 0, 0], self._channels[:, 1:] = 1.0, design.matrix[:, :-1] - design.matrix[:, -1:]
        self._expansion: tuple[Array, Array, Array] | None = None

    def expand_at(self, theta: Array) -> tuple[float, float]:
        """Gives the log-likelihood there, and the sum of the samples' squared scores over their information.

        For a multinomial that sum is Pearson's statistic.
        """
        value, gradient, hessian = self._by_channel(theta[None])
        _, slopes, curvatures = self._by_parameter(value, gradient, hessian)
        self._expansion = theta, slopes[0], curvatures[0]
        roots, axes = np.linalg.eigh(hessian[0, :, 1:, 1:])
        along = np.einsum("si,sij->sj", gradient[0, :, 1:], axes)
        return -float(value.sum()), float((along**2 / np.maximum(np.abs(roots), 1e-5)).sum())

    def objective(self, counts: Array) -> Objective:
        if self._expansion and (counts != 1).any():
            centre, slopes, curvatures = self._expansion
            slope, curvature = counts @ slopes, np.tensordot(counts, upward(curvatures), 1)

            def parabola(theta: Array, members: Index) -> Surface:
                bend = np.einsum("mij,mj->mi", curvature[members], theta - centre)
                value = np.einsum("mi,mi->m", theta - centre, slope[members] + bend / 2)
                return Surface(value, slope[members] + bend, curvature[members])

            return parabola

        def surface(theta: Array, members: Index) -> Surface:
            by_sample = self._by_parameter(*self._by_channel(theta))
            value, gradient, hessian = (np.einsum("ms,ms...->m...", counts[members], each) for each in by_sample)
            return Surface(value, gradient, upward(hessian))

        return surface

    def _by_parameter(self, value: Array, gradient: Array, hessian: Array) -> tuple[Array, Array, Array]:
        channels = self._channels
        return value, np.einsum("msc,scp->msp", gradient, channels), channels.transpose(0, 2, 1) @ hessian @ channels

    def _by_channel(self, theta: Array) -> tuple[Array, Array, Array]:
        design, offsets = self.design, stencil(self.design.prey)
        shifts = np.column_stack([offsets[:, 1:], np.zeros(len(offsets))])
        member, point = np.divmod(np.arange(len(theta) * len(offsets)), len(offsets))
        cells = design.prey * max(self._orders.states if self._orders else 0, design.samples * design.prey)
        scores, size = design.scores(theta), max(1, WORKING_CELLS // cells)
        parts = [
            self._values(theta[member[at], 0] + offsets[point[at], 0], scores[member[at]] + shifts[point[at], None])
            for at in (slice(first, first + size) for first in range(0, len(member), size))
        ]
        return derivatives(-np.concatenate(parts).reshape(len(theta), len(offsets), -1).swapaxes(1, 2), design.prey)

    def _values(self, exponent: Array, scores: Array) -> Array:
        self._heartbeat()
        design, values, rest = self.design, np.empty(scores.shape[:2]), ~self._exact
        with np.errstate(all="ignore"):
            if self._orders:
                values[:, self._exact] = self._orders.log_likelihood(exponent, scores[:, self._exact])
            if rest.any():
                cells = design.density[rest], design.eaten[rest], design.depleted[rest]
                values[:, rest] = race_log_likelihood(*cells, exponent, scores[:, rest])
        return values


def _summable(design: ChoiceDesign) -> Mask:
    """The samples with no prey replaced whose orders are few enough to sum, the smallest first."""
    states = np.exp(np.minimum(np.log1p(design.eaten).sum(axis=1), 50.0))
    fits = (design.depleted == design.offered).all(axis=1) & (design.eaten.sum(axis=1) <= MOST_EATEN)
    states = np.where(fits & (states <= MOST_STATES), states, np.inf)
    order = np.argsort(states, kind="stable")
    allowed = MOST_STATES_IN_ALL * min(1.0, FEW_PREY / design.prey) ** 3
    summable: Mask = (np.cumsum(states[order]) <= allowed)[np.argsort(order)]
    return summable
