"""A bounded Newton-type minimiser that solves many small problems at once.

Starts, resamples and profile points are all members of a batch. Each keeps its own trust radius and leaves the batch
when it is done, so its result does not depend on the other members.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ingesta.science.arrays import Array, Index, Mask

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
) -> Minimum:
    """Minimise from each row of `start`, within bounds given for all members or for each.

    Parameters should be scaled to vary by about 1; equal bounds hold one fixed. A member is done when its next step
    promises less than `tolerance`. `smooth=False` is for surfaces with kinks, which cannot be differenced.
    """
    lower, upper = np.broadcast_to(lower, start.shape), np.broadcast_to(upper, start.shape)
    theta = np.clip(start, lower, upper)
    converged = np.zeros(len(theta), dtype=bool)
    radius = np.full(len(theta), FIRST_RADIUS)
    with np.errstate(all="ignore"):
        first = objective(theta, np.arange(len(theta)))
        value, gradient, curvature = np.where(_usable(first), first.value, np.inf), first.gradient, first.curvature
        live = np.flatnonzero(np.isfinite(value))
        for iteration in range(iterations):
            if not live.size:
                break
            x, g, h, low, high = theta[live], gradient[live], curvature[live], lower[live], upper[live]
            if smooth and iteration >= SCORING_STEPS:
                h = _newton_curvature(objective, x, live, h, low, high)
            step = _damped_step(x, g, h, low, high, radius[live])
            limit = tolerance + 1e-14 * np.abs(value[live])
            done = ~(_promise(step, g, h) >= limit)
            if done.any():
                ended = live[done]
                converged[ended] = _is_stationary(x[done], g[done], h[done], low[done], high[done], limit[done])
                # The last step is too small to check by the value, yet it doubles the correct digits.
                last = np.where(np.abs(step[done]).max(axis=1, keepdims=True) < 1e-4, step[done], 0.0)
                theta[ended] = np.clip(x[done] + last, low[done], high[done])
                live = live[~done]
                x, g, h, low, high, step = (a[~done] for a in (x, g, h, low, high, step))
                if not live.size:
                    break
            room = np.where(step > 0, high - x, low - x) / step
            share = np.minimum(np.where(step != 0, room, 1.0).min(axis=1), 1.0)
            step *= (share if reach is None else np.minimum(share, reach(x, step)))[:, None]
            trial = x + step
            trial = np.where(trial < low + AT_BOUND, low, np.where(trial > high - AT_BOUND, high, trial))
            new = objective(trial, live)
            fall = np.where(_usable(new), value[live] - new.value, -np.inf)
            better = fall >= -1e-15 * np.abs(value[live])
            gain = fall / _promise(step, g, h)
            shrunk = np.minimum(radius[live], np.sqrt((step * step).sum(axis=1))) / 2
            grown = np.minimum(radius[live] * np.where(gain > 0.6, 4.0, 1.0), LARGEST_RADIUS)
            radius[live] = np.where(better & ((gain > 0.2) | (share < 1)), grown, shrunk)
            moved = live[better]
            theta[moved], value[moved] = trial[better], new.value[better]
            gradient[moved], curvature[moved] = new.gradient[better], new.curvature[better]
    return Minimum(theta, value, converged)


def observed_curvature(
    objective: Objective, theta: Array, members: Index, expected: Array, lower: Array, upper: Array
) -> Array:
    """The Hessian, by differences of the analytic gradient that stay within the bounds."""
    m, p = theta.shape
    size = 1e-4 / np.sqrt(np.maximum(np.einsum("mii->mi", expected), 1.0))
    ahead, behind = np.minimum(size, upper - theta), np.minimum(size, theta - lower)
    shifts = np.stack([ahead, -behind], axis=1)[..., None] * np.eye(p)
    with np.errstate(all="ignore"):
        points = (theta[:, None, None, :] + shifts).reshape(-1, p)
        slopes = objective(points, np.repeat(members, 2 * p)).gradient.reshape(m, 2, p, p)
        free = ahead + behind > 0
        hessian = np.where(
            free[:, :, None] & free[:, None, :], (slopes[:, 0] - slopes[:, 1]) / (ahead + behind)[..., None], 0.0
        )
        symmetric: Array = (hessian + hessian.transpose(0, 2, 1)) / 2
    return symmetric


def _usable(surface: Surface) -> Mask:
    usable: Mask = np.isfinite(surface.value + surface.gradient.sum(axis=1) + surface.curvature.sum(axis=(1, 2)))
    return usable


def _promise(step: Array, gradient: Array, curvature: Array) -> Array:
    fall: Array = -np.einsum("mi,mi->m", step, gradient + 0.5 * np.einsum("mij,mj->mi", curvature, step))
    return fall


def _newton_curvature(
    objective: Objective, theta: Array, members: Index, expected: Array, lower: Array, upper: Array
) -> Array:
    observed = observed_curvature(objective, theta, members, expected, lower, upper)
    observed = np.where(np.isfinite(observed).all(axis=(1, 2), keepdims=True), observed, expected)
    roots, axes = np.linalg.eigh(observed)
    positive: Array = (axes * np.abs(roots)[:, None, :]) @ axes.transpose(0, 2, 1)
    return positive


def _damped_step(theta: Array, gradient: Array, curvature: Array, lower: Array, upper: Array, radius: Array) -> Array:
    """A Levenberg-Marquardt step. Damping by |gradient| / radius bounds its length and fades at the optimum."""
    at_lower, at_upper = theta <= lower, theta >= upper
    held = (at_lower & (gradient >= 0)) | (at_upper & (gradient <= 0))
    step = _solve(gradient, curvature, held, radius)
    for _ in range(theta.shape[1]):
        outward = (at_lower & (step < 0)) | (at_upper & (step > 0))
        again = np.flatnonzero(outward.any(axis=1))
        if not again.size:
            break
        held |= outward
        step[again] = _solve(gradient[again], curvature[again], held[again], radius[again])
    return step


def _solve(gradient: Array, curvature: Array, held: Mask, radius: Array) -> Array:
    free = ~held
    slope = gradient * free
    system = curvature * (free[:, :, None] & free[:, None, :])
    diagonal = np.einsum("mii->mi", system)
    damping = np.sqrt(np.einsum("mi,mi->m", slope, slope)) / radius
    diagonal += damping[:, None] + 1e-13 * diagonal + held + 1e-100
    try:
        step: Array = -np.linalg.solve(system, slope[..., None])[..., 0]
    except np.linalg.LinAlgError:
        # Rounding can make a flat member exactly singular. It takes a gradient step, and the others are not affected.
        singular = np.linalg.slogdet(system)[0] == 0
        system[singular] = np.eye(slope.shape[1]) * (damping[singular, None, None] + 1e-100)
        step = -np.linalg.solve(system, slope[..., None])[..., 0]
    return step


def _is_stationary(theta: Array, gradient: Array, curvature: Array, lower: Array, upper: Array, limit: Array) -> Mask:
    """Tells an optimum from a member whose radius merely collapsed."""
    step = _damped_step(theta, gradient, curvature, lower, upper, np.ones(len(theta)))
    return _promise(step, gradient, curvature) < 1e5 * limit
