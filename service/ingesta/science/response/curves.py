"""Prey eaten under Real's (1977) response, of which Holling's three types are special cases.

    rate = a N^(1+q) / (1 + a h N^(1+q))

All functions take `log_clearance` = ln(a N^q), the chance per unit time that one prey is found, and `exposure`,
predators times duration.
"""

from typing import NamedTuple

import numpy as np

from ingesta.science.arrays import Array

# Beyond this many e-foldings the prey left would underflow.
DEEPEST_DEPLETION = 300.0


class Eaten(NamedTuple):
    """Prey eaten and left, and the slopes of prey eaten. `by_shape` holds the starting clearance fixed."""

    mean: Array
    left: Array
    by_log_clearance: Array
    by_handling_time: Array
    by_shape: Array


def eaten_replaced(density: Array, exposure: Array, log_clearance: Array, handling_time: Array) -> Eaten:
    """Density stays constant, so eaten = exposure * rate and the supply is endless."""
    encounters = np.exp(log_clearance) * density
    searching = 1 / (1 + handling_time * encounters)
    rate = encounters * searching
    mean = exposure * rate
    return Eaten(mean, np.full_like(mean, np.inf), mean * searching, -mean * rate, np.zeros_like(mean))


def eaten_depleted(
    density: Array, exposure: Array, log_clearance: Array, handling_time: Array, shape: Array | None
) -> Eaten:
    """The exact solution of dN/dt = -P rate; `shape` None is q = 0, Rogers' (1972) equation.

    With x = ln(N / left), time spent handling and time spent searching add up to the exposure:

        load (1 - exp(-x)) + search = budget,    search = (exp(q x) - 1) / q

    where load = a h N^(1+q) and budget = a N^q P T. The left side is concave in `search` for q > -1, so Newton's
    method rises to the root from below without overshooting. Prey can run out when q < 0.
    """
    clearance = np.exp(log_clearance)
    load, budget = clearance * handling_time * density, clearance * exposure
    search = np.maximum(budget / (1 + load), budget - load)
    for _ in range(80):
        depth, growth = _depth(search, shape)
        eaten_share = -np.expm1(-depth)
        step = (budget - search - load * eaten_share) / (1 + load * (1 - eaten_share) / growth)
        search = search + step
        # Convergence is quadratic: after a step this small the error is at the level of rounding.
        if not (step > 1e-8 * search).any():
            break
    depth, growth = _depth(search, shape)
    left = density * np.exp(-depth)
    mean = -density * np.expm1(-depth)
    yield_rate = np.where(depth < DEEPEST_DEPLETION, left / (load * left / density + growth), 0.0)
    by_shape = np.zeros_like(mean) if shape is None else -yield_rate * depth**2 * _shape_factor(shape * depth)
    return Eaten(mean, left, yield_rate * search, -yield_rate * clearance * mean, by_shape)


def _depth(search: Array, shape: Array | None) -> tuple[Array, Array | float]:
    """x and exp(q x) from (exp(q x) - 1) / q."""
    if shape is None:
        return np.minimum(search, DEEPEST_DEPLETION), 1.0
    stretch = shape * search
    remains = stretch > -1
    safe = np.where(remains & (stretch != 0), stretch, 1.0)
    depth = search * np.where(stretch == 0, 1.0, np.log1p(safe) / safe)
    return np.where(remains, np.minimum(depth, DEEPEST_DEPLETION), DEEPEST_DEPLETION), np.where(remains, 1 + stretch, 1)


def _shape_factor(z: Array) -> Array:
    """(z e^z - e^z + 1) / z^2, by its series near 0."""
    small = np.abs(z) < 1e-3
    safe = np.where(small, 1.0, z)
    return np.where(small, 1 / 2 + z / 3 + z * z / 8, (safe * np.exp(safe) - np.expm1(safe)) / safe**2)
