"""Resampling in chunks, and intervals from the replicates."""

from collections.abc import Iterator
from math import ceil, floor, isfinite, nan

import numpy as np
from scipy import special

from ingesta.science.arrays import Array
from ingesta.science.inference.estimate import Curve, Estimate, Plan, critical_value

# Numbers in one working array. Chunks depend on the data alone, so a seed gives the same result everywhere.
CHUNK_CELLS = 250_000
MOST_JACKKNIFE_BLOCKS = 200
# Picks are counted about this many at a time, within the processor's cache. The draws do not depend on it.
PICKS_AT_ONCE = 12_000


def chunks(plan: Plan, cells_each: int) -> Iterator[int]:
    """Yield how many resamples to draw next, so that memory does not grow with their number."""
    size = max(1, CHUNK_CELLS // max(cells_each, 1))
    for done in range(0, plan.resamples, size):
        plan.progress(done / plan.resamples)
        yield min(size, plan.resamples - done)


def draw_counts(rng: np.random.Generator, resamples: int, units: int, draws: int | None = None) -> Array:
    """Draw how often each unit appears in each resample, as (resamples, units)."""
    draws, counts = draws or units, np.empty((resamples, units))
    size = max(1, PICKS_AT_ONCE // max(draws, units))
    offsets = units * np.arange(min(size, resamples)).repeat(draws)
    for first in range(0, resamples, size):
        block = counts[first : first + size].reshape(-1)
        picks = rng.integers(units, size=len(block) // units * draws, dtype=np.int32)
        block[:] = np.bincount(picks + offsets[: len(picks)], minlength=len(block))
    return counts


def jackknife_counts(units: int, cells_each: int = 0) -> Iterator[Array]:
    """Yield weights that leave out each unit in turn, or interleaved blocks of them when there are many."""
    blocks = min(units, MOST_JACKKNIFE_BLOCKS)
    size = max(1, CHUNK_CELLS // max(units, cells_each))
    for first in range(0, blocks, size):
        left_out = np.arange(first, min(first + size, blocks))
        yield (np.arange(units) % blocks != left_out[:, None]).astype(float)


def acceleration(influence: Array) -> float:
    """Find Efron's skewness constant from each unit's influence on the estimate."""
    spread = np.abs(influence).max(initial=0.0)
    if not 0 < spread < np.inf:
        return 0.0
    scaled = influence / spread
    return float((scaled**3).sum() / (6 * (scaled**2).sum() ** 1.5))


def effective_df(influence: Array, parameters: int) -> float:
    """Find Satterthwaite's degrees of freedom for a variance that a few influential units may dominate."""
    spread = np.abs(influence).max(initial=0.0)
    if not 0 < spread < np.inf:
        return np.inf
    squares = (influence / spread) ** 2
    # A normal error's fourth power is on average three times its variance squared.
    units = min(3 * float(squares.sum() ** 2 / (squares @ squares)), len(influence))
    return max(units - parameters, 2.0)


def percentile_estimate(value: float, replicates: Array, confidence: float, df: float = np.inf) -> Estimate:
    """Give percentile limits, moved out to Student's quantile where the variance has `df` degrees of freedom."""
    critical = critical_value(confidence, df)
    return _estimate(value, replicates, special.ndtr(np.array([-critical, critical])))


def bca_estimate(value: float, replicates: Array, skew: float, confidence: float, df: float = np.inf) -> Estimate:
    """Give bias-corrected and accelerated limits (Efron 1987), where `skew` is the acceleration."""
    bias = _normal_score(value, replicates)
    shifted = bias + critical_value(confidence, df) * np.array([-1.0, 1.0])
    return _estimate(value, replicates, special.ndtr(bias + shifted / np.maximum(1 - skew * shifted, 1e-9)))


def bca_p_value(value: float, replicates: Array, skew: float, null: float) -> float:
    """Find the p-value as one minus the confidence at which the BCa interval just reaches `null`."""
    bias = _normal_score(value, replicates)
    shifted = _normal_score(null, replicates) - bias
    tail = 2 * special.ndtr(-abs(shifted / max(1 + skew * shifted, 1e-9) - bias))
    return float(max(tail, 1 / (len(replicates) + 1)))


def banded(x: Array, y: Array, replicates: Array, confidence: float) -> Curve:
    """Give a curve the pointwise percentile band of its (resamples, points) replicates."""
    is_missing = np.isnan(replicates)
    usable = replicates[~is_missing.any(axis=1)] if is_missing.any() else replicates
    if not len(usable):
        return Curve(x, y)
    ordered = usable.T.copy()
    ordered.sort()
    lower, upper = _quantiles(ordered.T, np.array([1 - confidence, 1 + confidence]) / 2)
    return Curve(x, y, np.minimum(lower, y), np.maximum(upper, y))


def _normal_score(value: float, replicates: Array) -> float:
    """Turn the share of replicates below `value` into a normal score.

    Ties count half. Many resamples can repeat an estimate but for rounding, which must not pick their side.
    """
    usable, margin = replicates[~np.isnan(replicates)], 1e-12 * abs(value) if isfinite(value) else 0.0
    below = (np.count_nonzero(usable < value - margin) + np.count_nonzero(usable <= value + margin)) / 2
    return float(special.ndtri((below + 0.5) / (len(usable) + 1)))


def _estimate(value: float, replicates: Array, levels: Array) -> Estimate:
    ordered = np.sort(replicates[~np.isnan(replicates)])
    if len(ordered) < 2:
        return Estimate(value)
    lower, upper = _quantiles(ordered, levels)
    with np.errstate(over="ignore"):
        se = float(ordered.std(ddof=1)) if np.isfinite(ordered).all() else nan
    return Estimate(value, se, min(float(lower), value), max(float(upper), value), "bootstrap")


def _quantiles(ordered: Array, levels: Array) -> tuple[Array, Array]:
    """Take the order statistics at (n + 1) level, rounded outwards. Infinite replicates rule out interpolation."""
    low, high = (levels * (len(ordered) + 1) - 1).tolist()
    last = len(ordered) - 1
    return ordered[min(max(floor(low + 1e-6), 0), last)], ordered[min(max(ceil(high - 1e-6), 0), last)]
