"""A stack of GLMs of fish that come in hauls. Every array has a leading axis of fits."""

from collections.abc import Iterator, Sequence
from itertools import repeat
from math import isnan, nan
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special

from ingesta.lazy import lazy
from ingesta.science.arrays import Array, Index, Mask
from ingesta.science.batching.padding import padded_width
from ingesta.science.inference.estimate import Goodness
from ingesta.science.inference.glm.fit import Family, fit_stack, gamma_log_likelihood, refit, saturated
from ingesta.science.inference.glm.identified import independent_columns, is_determined
from ingesta.science.inference.resampling import bootstrap
from ingesta.science.inference.resampling.strata import effective_df

# Information this small, against a well-filled row's, means that a coefficient has run off to infinity.
NO_INFORMATION = 1e-7
ALL_INFORMATION = 1 - 1e-6


class Test(NamedTuple):
    statistic: float
    df: float
    p_value: float

    @classmethod
    def each(cls, statistic: Array, df: Array | Index, p_value: Array) -> list["Test"]:
        """One without a statistic has no other numbers either."""
        rows = zip(statistic.tolist(), df.tolist(), p_value.tolist(), strict=True)
        return [UNTESTED if isnan(row[0]) else cls(*row) for row in rows]


UNTESTED = Test(nan, nan, nan)


class Hauls:
    """Entries that give a haul's part of a row's weighted total of the response, and of its weight.

    `owner` names each entry's fit. Each fit counts its hauls from 0, and their `numbers` must share a `padded_width`.
    """

    def __init__(self, owner: Index, haul: Index, row: Index, total: Array, weight: Array, numbers: Index) -> None:
        self.numbers, self.width = numbers, padded_width(int(numbers[0]))
        place = owner * self.width + haul
        order = place.argsort(kind="stable")
        self.owner, self.row, self.total, self.weight = owner[order], row[order], total[order], weight[order]
        self.ends = place[order].searchsorted(np.arange(len(numbers) * self.width + 1))

    def of_fit(self, at: int, rows: Mask) -> tuple[sparse.csr_array, sparse.csr_array]:
        """One fit's totals and weights, as (hauls, the marked `rows`)."""
        ends = self.ends[at * self.width :][: self.numbers[at] + 1]
        own, shape = slice(ends[0], ends[-1]), (len(ends) - 1, np.count_nonzero(rows))
        places = np.arange(shape[0]).repeat(np.diff(ends)), (rows.cumsum() - 1)[self.row[own]]
        return sparse.csr_array((self.total[own], places), shape), sparse.csr_array((self.weight[own], places), shape)

    def sums(self, by_entry: Array) -> Array:
        """Over each haul that has an entry, with the fits end to end."""
        return np.add.reduceat(by_entry, self.ends[:-1][np.diff(self.ends) > 0])

    @lazy
    def present(self) -> Index:
        """How many of each fit's hauls have an entry."""
        present: Index = (np.diff(self.ends) > 0).reshape(-1, self.width).sum(axis=1)
        return present


class Evidence(NamedTuple):
    """By haul: its scores on axes of unit information, its part of that information, and what the fit took of it.

    `columns` counts those axes. The scores on any others, and those of padding, are 0.
    """

    scores: Array
    information: Array
    absorbed: Array
    columns: Index


def alike_fits(traits: NDArray[Any]) -> Iterator[tuple[Index | slice, Any]]:
    """For each distinct value, or row, of `traits`: the fits that have it, and the value."""
    if (traits == traits[0]).all():
        yield slice(None), traits[0]
        return
    left = np.arange(len(traits))
    while len(left):
        same = (traits[left] == traits[left[0]]).reshape(len(left), -1).all(axis=1)
        yield left[same], traits[left[0]]
        left = left[~same]


class Fits:
    """GLMs on the columns of `design` that their rows can tell apart. The others' coefficients are held at 0.

    `design` is (fits, rows, columns). In a row of padding it and `weight` are 0, and `response` is possible.
    The response of a binomial is a share of `weight` trials.
    """

    def __init__(self, design: Array, response: Array, weight: Array, family: Family, hauls: Hauls | None = None):
        self.design, self.response, self.weight, self.family, self.hauls = design, response, weight, family, hauls
        self.rows = rows = np.count_nonzero(weight, axis=1)
        fits, _, width = design.shape
        self.kept = independent_columns(design)
        self.rank: Index = self.kept.sum(axis=1)
        self.fitted, (self.deviance, self.pearson) = np.empty(response.shape), np.empty((2, fits))
        self.converged = np.empty(fits, dtype=bool)
        self.coefficients, self._theta, information = np.zeros((3, fits, width))
        self._to_coefficients, ways = np.zeros((2, fits, width, width))
        for members, kept in alike_fits(self.kept):
            own = design[members] if kept.all() else design[members].compress(kept, axis=2)
            glm = fit_stack(own, response[members], family, weight[members], rows[members])
            self.fitted[members], self.converged[members] = glm.fitted, glm.converged
            self.deviance[members], self.pearson[members] = glm.deviance, glm.pearson
            rank, places = own.shape[2], np.ix_(np.arange(fits)[members], kept)
            self._theta[members, :rank], information[members, :rank] = glm.theta, glm.information
            self.coefficients[places] = glm.coefficients
            self._to_coefficients[:, :, :rank][places], ways[:, :, :rank][places] = glm.to_coefficients, glm.root
        # Columns of directions in the coefficients. The sound ones have unit information, and the flat ones none.
        self.sound: Mask = information > NO_INFORMATION * rows[:, None]
        self._flat = ways * ~self.sound[:, None, :]
        # The model's covariance at dispersion 1 is root @ root.mT.
        self.root: Array = ways * self.sound[:, None, :]
        self.is_separated: Mask = self.sound.sum(axis=1) < self.rank
        # A separated fit has no optimum to reach.
        self.converged |= self.is_separated
        # The dispersion, and its degrees of freedom.
        self.scale, self.df = np.ones(fits), np.full(fits, np.inf)
        if family != "binomial":
            self.df = (rows - self.rank).astype(float)
            self.scale = self.pearson / np.where(self.df > 0, self.df, nan)

    def __len__(self) -> int:
        return len(self.rows)

    def values(self, contrasts: Array, which: slice = slice(None)) -> Array:
        """Of (k, columns) or (fits, k, columns) contrasts; NaN for one that the data leave infinite or open."""
        values: Array = (contrasts @ self.coefficients[which, :, None])[:, :, 0]
        doubtful = np.flatnonzero(~self.sound[which].all(axis=1))
        for members, kept in alike_fits(self.kept[which][doubtful]) if len(doubtful) else ():
            own = doubtful[members]
            asked = contrasts if contrasts.ndim == 2 else contrasts[own]
            determined = is_determined(asked, self.design[which][own], kept, self._flat[which][own])
            values[own] = np.where(determined, values[own], nan)
        return values

    def goodness(self, dispersions: Sequence[float] | None = None) -> list[Goodness]:
        """Of gamma fits at unit weight, or of binomial fits with any `dispersions` that were found for them."""
        fish, y = self.weight.sum(axis=1), self.response
        if self.family == "gamma":
            log_likelihood = gamma_log_likelihood(self.deviance / 2, fish) - (self.weight * np.log(y)).sum(axis=1)
            parameters, dispersions = self.rank + 1, self.scale.tolist()
        else:
            # By each fish's outcome, which does not depend on how rows are pooled.
            log_likelihood = np.minimum(np.vecdot(self.weight, saturated("binomial", y)) - self.deviance / 2, 0.0)
            parameters = self.rank
        fields = (each.tolist() for each in (np.rint(fish).astype(int), parameters, log_likelihood, self.converged))
        return list(map(Goodness, *fields, repeat(self.family), repeat(nan), dispersions or repeat(nan)))

    def refit(self, at: int, response: Array, weight: Array) -> Array:
        """One fit's coefficients for each member of `response` and `weight`, which are (members, its own rows)."""
        to_coefficients, start = self._to_coefficients[at, :, : self.rank[at]], self._theta[at, : self.rank[at]]
        axes = to_coefficients.T @ self.design[at, self.weight[at] > 0].T
        coefficients: Array = refit(axes, start, response, self.family, weight) @ to_coefficients.T
        return coefficients

    @lazy
    def _information(self) -> Array:
        """By row, at unit weight."""
        return self.fitted * (1 - self.fitted) if self.family == "binomial" else np.ones(self.fitted.shape)

    @lazy
    def _axes(self) -> Array:
        return self.design @ self.root

    @lazy
    def _by_haul(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """(all fits' hauls, all fits' rows): each haul's part of a row's score, and of its information."""
        hauls = self.hauls
        assert hauls is not None
        row = hauls.owner * self.design.shape[1] + hauls.row
        fitted, shape = self.fitted.take(row), (len(hauls.ends) - 1, self.fitted.size)
        score, information = hauls.total - hauls.weight * fitted, hauls.weight * self._information.take(row)
        score = score / fitted if self.family == "gamma" else score
        layout = row, hauls.ends
        return sparse.csr_array((score, *layout), shape), sparse.csr_array((information, *layout), shape)

    def lone_directions(self, at: int) -> Array:
        """Columns of directions in one fit's coefficients, each of unit information, which a single haul has all of."""
        assert self.hauls is not None
        (_, rows, width), hauls, axes = self.design.shape, self.hauls.width, self._axes[at]
        information = self._by_haul[1][at * hauls : (at + 1) * hauls, at * rows : (at + 1) * rows]
        found = [np.empty((width, 0))]
        for haul in np.flatnonzero(information @ (axes**2).sum(axis=1) > ALL_INFORMATION).tolist():
            shares, turn = np.linalg.eigh(axes.T * information[haul : haul + 1].toarray() @ axes)
            found.append(self.root[at] @ turn[:, shares > ALL_INFORMATION])
        return np.concatenate(found, axis=1)

    def _haul_sums(self, parts: sparse.csr_array, by_row: Array) -> Array:
        """From (fits, rows, k) to (fits, hauls, k)."""
        sums: Array = parts @ by_row.reshape(parts.shape[1], -1)
        return sums.reshape(len(self), -1, by_row.shape[2])

    @lazy
    def haul_scores(self) -> Array:
        """(fits, hauls, directions of `root`). A sound one's squares add up to about 1 if the fish are independent."""
        return self._haul_sums(self._by_haul[0], self._axes)

    @lazy
    def score_squares(self) -> Array:
        squares: Array = (self.haul_scores**2).reshape(len(self), -1).sum(axis=1)
        return squares

    @lazy
    def pulls(self) -> Array:
        """(fits, hauls, directions of `root`): how far leaving out each haul moves the fit, by one scoring step."""
        assert self.hauls is not None
        width, information = self.design.shape[2], self._by_haul[1]
        axes, scores = self._axes.reshape(-1, width), self.haul_scores.reshape(-1, width)
        pulls, size = np.empty_like(scores), max(1, 8 * bootstrap.CHUNK_CELLS // width**2)
        for first in range(0, len(scores), size):
            parts = information if size >= len(scores) else information[first : first + size]
            own = np.stack([parts @ (axes * axis[:, None]) for axis in axes.T], axis=1)
            # The margin keeps a direction that rests on one haul, whose score is 0, from dividing by 0.
            rest = (1 + 1e-4) * np.eye(width) - own
            pulls[first : first + size] = np.linalg.solve(rest, scores[first : first + size, :, None])[..., 0]
        scaled: Array = pulls.reshape(self.haul_scores.shape) * np.sqrt(1 - 1 / self.hauls.numbers)[:, None, None]
        return scaled

    @lazy
    def spread(self) -> Array:
        """The covariance of the coefficients is spread @ spread.mT, with hauls from the jackknife over them.

        A binomial's errors are in no direction smaller than for independent fish.
        """
        if self.hauls is None:
            return self.root * np.sqrt(self.scale)[:, None, None]
        spread, products = np.zeros(self.root.shape), self.pulls.mT @ self.pulls
        for members, sound in alike_fits(self.sound):
            roots, turn = np.linalg.eigh(products[members].compress(sound, axis=1).compress(sound, axis=2))
            # An estimated dispersion already holds the hauls' share, so it stands in only where the jackknife is blind.
            scale = self.scale[members, None]
            blind = roots < scale * (1.0 if self.family == "binomial" else 0.01)
            lengths = np.sqrt(np.where(blind, scale, roots))[:, None, :]
            spread[members, :, : roots.shape[1]] = self.root[members].compress(sound, axis=2) @ turn * lengths
        return spread

    @lazy
    def spread_df(self) -> Array:
        return self.df if self.hauls is None else np.maximum(self.hauls.present - 1.0, 1.0)

    def student_tests(self, column: int) -> list[Test]:
        """That one coefficient is 0."""
        value = self.values(np.eye(self.design.shape[2])[None, column])[:, 0]
        se, df = np.sqrt((self.spread[:, column] ** 2).sum(axis=1)), self.spread_df.copy()
        if self.hauls is not None:
            pulls = (self.pulls @ self.root[:, column, :, None])[:, :, 0]
            for members, number in alike_fits(self.hauls.numbers):
                df[members] = np.minimum(effective_df(pulls[members, :number].T, se[members], np.inf), df[members])
        statistic = value / np.where((se > 0) & (df > 0), se, nan)
        return Test.each(statistic, df, 2 * special.stdtr(df, -np.abs(statistic)))

    def evidence(self, extra: Array) -> Evidence:
        """For adding the (fits, rows, k) columns `extra`."""
        information, axes = (self.weight * self._information)[:, None, :], self._axes
        new = extra / np.maximum(np.sqrt(information @ extra**2), 1e-300)
        new = new - axes @ (axes.mT * information @ new)
        roots, turn = np.linalg.eigh(new.mT * information @ new)
        sound = (roots > 1e-10) & (information.sum(axis=2) > 1e-6)
        new = new @ (turn / np.sqrt(np.where(sound, roots, np.inf))[:, None, :])
        scores, own = self._by_haul
        taken = [(self._haul_sums(own, axes * new[:, :, k, None]) ** 2).sum(axis=2) for k in range(new.shape[2])]
        held = self._haul_sums(own, (new**2).sum(axis=2, keepdims=True))[:, :, 0]
        return Evidence(self._haul_sums(scores, new), held, sum(taken[1:], taken[0]), sound.sum(axis=1))


def haul_tests(evidence: Sequence[Evidence]) -> list[Test]:
    """Score tests over the dispersion among hauls, each from its fit in every one of `evidence`.

    Under the hypothesis each haul's score could as well have the other sign. The statistic is referred to the
    chi-square with the mean and variance that this gives it, which holds for few and for unequal hauls.
    """
    scores = np.concatenate([each.scores for each in evidence], axis=2)
    information, absorbed, columns = (sum(parts[1:], parts[0]) for parts in list(zip(*evidence, strict=True))[1:])
    own = (scores**2).sum(axis=2)
    products = scores.mT @ scores if scores.shape[1] > scores.shape[2] else scores @ scores.mT
    mean, variance = own.sum(axis=1), 2 * ((products**2).reshape(len(own), -1).sum(axis=1) - (own**2).sum(axis=1))
    # The fit leans towards the large hauls, and so hides more of their scatter.
    hidden = information / np.maximum(information - absorbed, 1e-6 * information + 1e-300)
    with np.errstate(all="ignore"):
        dispersion, df = (own * hidden).sum(axis=1) / columns, 2 * mean**2 / variance
        is_testable = (mean >= 1e-9) & (variance > 1e-12 * mean**2)
        statistic = np.where(is_testable, (scores.sum(axis=1) ** 2).sum(axis=1) / dispersion, nan)
        return Test.each(statistic, columns, special.chdtrc(df, statistic * df / columns))
