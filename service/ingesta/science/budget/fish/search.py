"""Finds the least proportion of maximum consumption, p, at which each fish meets its target.

Losses rise with p, so growth can peak and fall again: a bracket of fixed width may hold two roots or none.
"""

from collections.abc import Callable

import numpy as np

from ingesta.science.arrays import Array, Index, Mask

# A gap function gives the relative excess over the target of some fish at their p, and NaN for one that starves.
Gap = Callable[[Index, Array], Array]

FIRST_P, LARGEST_P = 0.25, 20.0
TOLERANCE = 1e-11
# Where energy density jumps at its cut-off, a target can fall within the jump.
TOLERANCE_AT_A_JUMP = 5e-4
MOST_STEPS, STEPS_BEFORE_HALVING = 120, 12
SCAN_POINTS, SCAN_ZOOMS = 13, 5


def least_p(gap: Gap, count: int) -> tuple[Array, Array]:
    """Find p, which is NaN for a fish that cannot meet its target, and the p at which each comes closest."""
    everyone = np.arange(count)
    p, closest, passed = _secant(gap, everyone, np.full(count, FIRST_P), np.full(count, -1.0), np.full(count, np.inf))
    # A step may have leapt over a narrow peak.
    if len(who := everyone[np.isnan(p) & ~passed]):
        low, high, closest[who] = _scan(gap, who, closest[who])
        if (met := np.isfinite(high)).any():
            p[who[met]] = _secant(gap, who[met], high[met], low[met], high[met])[0]
    return p, closest


def _secant(gap: Gap, who: Index, p: Array, low: Array, high: Array) -> tuple[Array, Array, Mask]:
    """Climb until the target is passed, then close in. `low` is negative while p = 0 is untried.

    Return the roots, where each search ended, and whether it ever passed the target.
    """
    roots, ended, passed = np.full(len(who), np.nan), p.copy(), np.zeros_like(who, dtype=bool)
    left, (p_before, gap_before) = np.arange(len(who)), np.full((2, len(who)), np.nan)
    for step in range(MOST_STEPS):
        now = gap(who[left], p)
        low, high = np.where(now > 0, low, p), np.where(now > 0, p, high)
        climbing = np.isinf(high)
        closed = ~climbing & (high - np.maximum(low, 0) <= 1e-13 * high)
        met = np.abs(now) <= np.where(closed & (high > 0), TOLERANCE_AT_A_JUMP, TOLERANCE)
        roots[left[met]], ended[left], passed[left] = p[met], np.where(climbing, p, high), ~climbing
        stalled = climbing & ((p >= LARGEST_P) | (~np.isnan(gap_before) & ~(now > gap_before)))

        secant = p - now * (p - p_before) / (now - gap_before)
        trusted = (np.maximum(low, 0) < secant) & (secant < high) & (step < STEPS_BEFORE_HALVING or step % 2 == 0)
        halved = np.where((low < 0) & (step > 0), 0.0, (np.maximum(low, 0) + high) / 2)
        upward = np.minimum(np.where(secant > p, np.minimum(secant, 2 * p), 1.6 * p), LARGEST_P)
        following = np.where(climbing, upward, np.where(trusted, secant, halved))
        if not (going := ~(met | closed | stalled)).any():
            break
        left, p, low, high, p_before, gap_before = (each[going] for each in (left, following, low, high, p, now))
    return roots, ended, passed


def _scan(gap: Gap, who: Index, end: Array) -> tuple[Array, Array, Array]:
    """Look ever closer around the peak below `end`. Return a bracket, open where none is found, and the peak."""
    start, each = np.zeros(len(who)), np.arange(len(who))
    low, high, peak = np.zeros(len(who)), np.full(len(who), np.inf), end
    for _ in range(SCAN_ZOOMS):
        grid = np.linspace(start, end, SCAN_POINTS)
        gaps = np.nan_to_num([gap(who, p) for p in grid], nan=-np.inf)
        first, best = (gaps > 0).argmax(axis=0), gaps.argmax(axis=0)
        new = (gaps > 0).any(axis=0) & np.isinf(high)
        low, high = np.where(new, grid[np.maximum(first - 1, 0), each], low), np.where(new, grid[first, each], high)
        peak = grid[best, each]
        start, end = grid[np.maximum(best - 1, 0), each], grid[np.minimum(best + 1, SCAN_POINTS - 1), each]
        if np.isfinite(high).all():
            break
    return low, high, peak
