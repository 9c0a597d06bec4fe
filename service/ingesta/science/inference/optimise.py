"""A bounded Newton-type minimiser that solves many small problems at once.

Starts, resamples and profile points are all members of a batch. Each keeps its own trust radius and leaves the batch
when it is done, so its result does not depend on the other members.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ingesta.science.arrays import Array, Index, Mask
from ingesta.science.inference.derivatives import Differences, made_positive

AT_BOUND = 1e-11
FIRST_RADIUS, LARGEST_RADIUS = 4.0, 1e3
# Scoring steps are cheap but only converge linearly on a model that fits badly; stragglers get true Newton steps.
SCORING_STEPS = 12


class Surface(NamedTuple):
    """An objective at m points in p parameters."""

    value: Array  # (m,), infinite where the parameters are impossible
    gradient: Array  # (m, p)
    curvature: Array  # (m, p, p), positive semi-definite: Fisher information or Gauss-Newton


# Takes the points and the batch member that each belongs to.
Objective = Callable[[Array, Index], Surface]
# Takes the points and their steps, and gives the share of each step that is allowed.
Reach = Callable[[Array, Array], Array]
# Takes the live members, their points and values, and the fall that each next step promises. Says which go on.
Contest = Callable[[Index, Array, Array, Array], Mask]


@dataclass(frozen=True)
class Minimum:
    theta: Array
    value: Array
    converged: Mask


def minimise(
    objective: Objective,
    start: Array,
    lower: Array,
    upper: Array,
    *,
    tolerance: float = 1e-10,
    iterations: int = 150,
    reach: Reach | None = None,
    smooth: bool = True,
    scoring_steps: int = SCORING_STEPS,
    contest: Contest | None = None,
) -> Minimum:
    """Minimise from each row of `start`, within bounds given for all members or for each.

    Parameters should be scaled to vary by about 1; equal bounds hold one fixed. A member is done when its next step
    promises less than `tolerance`. `smooth=False` is for surfaces with kinks, which cannot be differenced.
    Where members are starts that compete, those that `contest` drops stay where they are, and have not converged.
    """
    low, high = lower + np.zeros(start.shape), upper + np.zeros(start.shape)
    theta = np.minimum(np.maximum(start, low), high)
    converged, live = np.zeros(len(theta), dtype=bool), np.arange(len(theta))
    done: list[list[Any]] = []
    # Most of the time goes to NumPy's overhead, so the live members are kept packed and rare cases are tested for.
    with np.errstate(all="ignore"):
        first = objective(theta, live)
        value = np.where(_usable(first), first.value, np.inf)
        state = [
            live,
            theta.copy(),
            value.copy(),
            first.gradient,
            first.curvature,
            low,
            high,
            np.full(len(theta), FIRST_RADIUS),
        ]
        live, x, f, g, expected, low, high, radius = _packed(state, np.isfinite(value))
        for iteration in range(iterations):
            if not live.size:
                break
            h = expected
            if smooth and iteration >= scoring_steps:
                h = _newton_curvature(objective, x, live, h, low, high)
            step = _damped_step(x, g, h, low, high, radius)
            promise, size = _promise(step, g, h), np.abs(f)
            limit = tolerance + 1e-14 * size
            going = promise >= limit
            if np.count_nonzero(going) < len(going):
                done.append(_packed([live, f, step, promise, radius, x, g, h, low, high, limit], ~going))
            if contest:
                theta[live], value[live] = x, f
                going &= contest(live, x, f, promise)
            if not (left := np.count_nonzero(going)):
                break
            if left < len(going):
                state = [live, x, f, g, expected, h, low, high, radius, step, promise, size]
                live, x, f, g, expected, h, low, high, radius, step, promise, size = _packed(state, going)
            trial, is_cut = x + step, np.False_
            if reach or np.count_nonzero((trial < low + AT_BOUND) | (trial > high - AT_BOUND)):
                trial, step, is_cut = _cut_step(x, step, low, high, reach)
                promise = _promise(step, g, h)
            new = objective(trial, live)
            fall = np.where(_usable(new), f - new.value, -np.inf)
            better, gain = fall >= -1e-15 * size, fall / promise
            grown = np.minimum(np.where(gain > 0.6, 4.0 * radius, radius), LARGEST_RADIUS)
            trusted = better & ((gain > 0.2) | is_cut)
            if np.count_nonzero(trusted) == len(trusted):
                x, (f, g, expected), radius = trial, new, grown
                continue
            radius = np.where(trusted, grown, np.minimum(radius, np.sqrt(np.einsum("mi,mi->m", step, step))) / 2)
            x, f = np.where(better[:, None], trial, x), np.where(better, new.value, f)
            g = np.where(better[:, None], new.gradient, g)
            expected = np.where(better[:, None, None], new.curvature, expected)
        theta[live], value[live] = x, f
        if done:
            ended, least, *own = done[0] if len(done) == 1 else map(np.concatenate, zip(*done, strict=True))
            value[ended] = least
            theta[ended], converged[ended] = _finish(*own)
    return Minimum(theta, value, converged)


def observed_curvature(
    objective: Objective, theta: Array, members: Index, expected: Array, lower: Array, upper: Array
) -> Array:
    """Find the Hessian by differences of the analytic gradient, with steps to suit the `expected` curvature."""
    around = Differences(theta, lower, upper, 1e-4 / np.sqrt(np.maximum(np.einsum("mii->mi", expected), 1.0)))
    hessian = around.slopes(lambda points: objective(points, members.repeat(2 * theta.shape[1])).gradient)
    hessian = np.where(around.span[:, None, :] > 0, hessian, 0.0)
    with np.errstate(all="ignore"):
        return (hessian + hessian.mT) / 2


def _usable(surface: Surface) -> Mask:
    value, gradient, curvature = surface
    usable: Mask = np.isfinite(value + np.einsum("mi->m", gradient) + np.einsum("mij->m", curvature))
    return usable


def _packed(arrays: list[Any], kept: Mask) -> list[Any]:
    places = kept.nonzero()[0]
    return arrays if len(places) == len(kept) else [each.take(places, axis=0) for each in arrays]


def _cut_step(theta: Array, step: Array, lower: Array, upper: Array, reach: Reach | None) -> tuple[Array, Array, Any]:
    """Stop each step at the first bound. Give where it ends, the step, and whether a bound shortened it."""
    room = np.where(step > 0, upper - theta, lower - theta) / step
    # NumPy is slow to reduce along a short last axis.
    share = np.where(step != 0, room, 1.0).T.copy().min(axis=0, initial=1.0)
    step = step * (share if reach is None else np.minimum(share, reach(theta, step)))[:, None]
    return _snapped(theta + step, lower, upper), step, share < 1


def _promise(step: Array, gradient: Array, curvature: Array) -> Array:
    fall: Array = -np.einsum("mi,mi->m", step, gradient + 0.5 * np.einsum("mij,mj->mi", curvature, step))
    return fall


def _newton_curvature(
    objective: Objective, theta: Array, members: Index, expected: Array, lower: Array, upper: Array
) -> Array:
    observed = observed_curvature(objective, theta, members, expected, lower, upper)
    return made_positive(np.where(np.isfinite(observed).all(axis=(1, 2), keepdims=True), observed, expected))


def _damped_step(theta: Array, gradient: Array, curvature: Array, lower: Array, upper: Array, radius: Array) -> Array:
    """Take a Levenberg-Marquardt step. Damping by |gradient| / radius bounds its length and fades at the optimum."""
    at_lower, at_upper = theta <= lower, theta >= upper
    if not np.count_nonzero(at_lower | at_upper):
        return _solve(gradient, curvature, None, radius)
    held = (at_lower & (gradient >= 0)) | (at_upper & (gradient <= 0))
    step = _solve(gradient, curvature, held, radius)
    for _ in range(theta.shape[1]):
        outward = (at_lower & (step < 0)) | (at_upper & (step > 0))
        if not np.count_nonzero(outward):
            break
        again = np.flatnonzero(outward.any(axis=1))
        held |= outward
        step[again] = _solve(gradient[again], curvature[again], held[again], radius[again])
    return step


def _solve(gradient: Array, curvature: Array, held: Mask | None, radius: Array) -> Array:
    if held is None:
        slope, system = gradient, curvature.copy()
    else:
        free = ~held
        slope, system = gradient * free, curvature * (free[:, :, None] & free[:, None, :])
    diagonal = np.einsum("mii->mi", system)
    damping = np.sqrt(np.einsum("mi,mi->m", slope, slope)) / radius
    diagonal += (damping + 1e-100)[:, None] + 1e-13 * diagonal
    if held is not None:
        diagonal += held
    if slope.shape[1] == 2:
        # LAPACK's cost for each member would be most of the work.
        ratio, step = system[:, 0, 1] / diagonal[:, 0], np.empty_like(slope)
        step[:, 1] = (ratio * slope[:, 0] - slope[:, 1]) / (diagonal[:, 1] - ratio * system[:, 0, 1])
        step[:, 0] = -slope[:, 0] / diagonal[:, 0] - ratio * step[:, 1]
        return step
    try:
        step = -np.linalg.solve(system, slope[..., None])[..., 0]
    except np.linalg.LinAlgError:
        # Rounding can make a flat member exactly singular. It takes a gradient step, and the others are not affected.
        singular = np.linalg.slogdet(system)[0] == 0
        system[singular] = np.eye(slope.shape[1]) * (damping[singular, None, None] + 1e-100)
        step = -np.linalg.solve(system, slope[..., None])[..., 0]
    return step


def _finish(step: Array, promise: Array, radius: Array, *member: Array) -> tuple[Array, Mask]:
    """Find where members end, and whether that is an optimum or their radius merely collapsed."""
    theta, gradient, curvature, lower, upper, limit = member
    stationary = (radius >= 1) & (promise < limit)
    if np.count_nonzero(stationary) < len(stationary):
        unit_step = _damped_step(theta, gradient, curvature, lower, upper, np.ones(len(theta)))
        stationary |= _promise(unit_step, gradient, curvature) < 1e5 * limit
    # The last step is too small to check by the value, yet it doubles the correct digits.
    last = np.where((np.abs(step) < 1e-4).all(axis=1, keepdims=True), step, 0.0)
    return _snapped(theta + last, lower, upper), stationary


def _snapped(theta: Array, lower: Array, upper: Array) -> Array:
    """Keep points within the bounds, and put them on one if only rounding keeps them off."""
    return np.where(theta < lower + AT_BOUND, lower, np.where(theta > upper - AT_BOUND, upper, theta))
