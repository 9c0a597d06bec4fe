"""The indices of a diet, the share of empty stomachs, and the accumulation of prey types."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import repeat
from typing import NamedTuple

import numpy as np
from scipy import special

from ingesta.science.arrays import Array, Index, Mask
from ingesta.science.batching.ragged import Ragged, numbered_below
from ingesta.science.batching.steps import batched
from ingesta.science.diet.composition.shares import Cells, Clusters, Layout, Ratio, share_intervals
from ingesta.science.inference.estimate import Curve, Estimate, Plan

# Where the accumulation curve is given, from one sample to all: closer where it is steep.
ACCUMULATION_GRID = np.linspace(0, 1, 40) ** 2
# The indices that are made of others.
COMBINED = {"iri": ("number", "weight", "occurrence"), "psiri": ("mean_number", "mean_weight")}
# Surveys in one step. More would outgrow the processor's cache.
MOST_SURVEYS = 64


class Contents(NamedTuple):
    """A survey's items of food, of which at least one `is_present`. A record may list a prey twice."""

    layout: Layout
    # By record. Only a single stomach can show occurrence, or shares of its own.
    is_single: Mask
    # By item. `amounts` has number, weight, both or neither; NaN adds nothing.
    record: Index
    prey: Index
    is_present: Mask
    amounts: Mapping[str, Array]
    kinds: int
    # Each hands one prey's share to others, in proportion to theirs.
    spreads: Sequence[tuple[int, Index]]
    wants_curves: bool


class Diet(NamedTuple):
    """`percents` has the indices that the survey can show, by prey."""

    percents: Mapping[str, Sequence[Estimate | float]]
    # How many of each have food, and which strata.
    records: int
    single_stomachs: int
    units: int
    strata: list[int]
    prey_types: int
    # By prey: whether a single stomach holds it.
    is_in_single: list[bool]
    # The accumulation of prey types by record and by unit, if wanted.
    curves: tuple[Curve, ...]
    # Only where there are intervals.
    ratios: Mapping[str, Ratio] | None = None


class _Diets:
    """Among the records with food of several surveys."""

    def __init__(self, surveys: Sequence[Contents]) -> None:
        self._surveys, self._kinds = surveys, Ragged([each.kinds for each in surveys])
        everyone, items = Ragged([len(each.is_single) for each in surveys]), Ragged([len(s.prey) for s in surveys])
        present, width = np.concatenate([each.is_present for each in surveys]), int(self._kinds.sizes.max())
        record = np.concatenate([each.record for each in surveys]) + items.spread(everyone.starts)
        pair = record * width + np.concatenate([each.prey for each in surveys])
        pairs, entry = numbered_below(pair[present], everyone.total * width)
        record, prey = np.divmod(pairs, width)
        fed, record = numbered_below(record, everyone.total)

        self._clusters = Clusters([each.layout for each in surveys], fed)
        self._cells = cells = Cells(self._clusters, record, prey, self._kinds)
        self._single = single = np.concatenate([each.is_single for each in surveys])[fed]
        self._prey, self._is_in_single = (
            prey + self._clusters.records.spread(self._kinds.starts)[record],
            single[record],
        )
        self.ratios = {"occurrence": cells.ratio(self._is_in_single.astype(float), single.astype(float))}
        for name in surveys[0].amounts:
            amount = np.bincount(entry, np.fmax(np.concatenate([each.amounts[name] for each in surveys])[present], 0.0))
            total = np.bincount(record, amount).astype(float, copy=False)
            known = single & (total > 0)
            self.ratios[name] = cells.ratio(amount.astype(float, copy=False), total)
            self.ratios[f"mean_{name}"] = cells.ratio(amount / np.where(known, total, np.inf)[record], 1.0 * known)

    def shares(self, counts: Array) -> dict[str, Array]:
        shares = {name: ratio.shares(counts) for name, ratio in self.ratios.items()}
        starts = zip(self._surveys, self._kinds.starts.tolist(), strict=True)
        for unknown, members in (
            (at + unknown, at + members) for each, at in starts for unknown, members in each.spreads
        ):
            for share in (share for name, share in shares.items() if name != "occurrence"):
                known = share[:, members].sum(axis=1)
                share[:, members] *= 1 + (share[:, unknown] / np.where(known > 0, known, np.inf))[:, None]
                share[known > 0, unknown] = 0
        if {"number", "weight"} <= shares.keys():
            importance = (shares["number"] + shares["weight"]) * shares["occurrence"]
            whole = np.add.reduceat(importance, self._kinds.starts, axis=1)
            shares["iri"] = importance / np.where(whole > 0, whole, np.nan)[:, self._kinds.owner]
            shares["psiri"] = (shares["mean_number"] + shares["mean_weight"]) / 2
        return shares

    def observed(self) -> list[Diet]:
        clusters, kinds = self._clusters, self._kinds
        records, singles = clusters.records.sizes.tolist(), clusters.records.count(self._single)
        shown = {name: np.array(clusters.units.count(ratio.totals > 0)) > 0 for name, ratio in self.ratios.items()}
        if {"number", "weight"} <= shown.keys():
            shown["iri"] = shown["psiri"] = shown["mean_number"] & shown["mean_weight"] & np.equal(records, singles)
        percents: list[dict[str, list[float]]] = [{} for _ in self._surveys]
        for name, share in self.shares(np.ones((1, clusters.units.total))).items():
            each = kinds.split((100 * np.minimum(share[0], 1.0)).tolist())
            for survey in shown[name].nonzero()[0].tolist():
                percents[survey][name] = each[survey]
        in_records, in_singles, in_units = (
            np.bincount(prey, minlength=kinds.total)
            for prey in (self._prey, self._prey[self._is_in_single], self._cells.prey)
        )
        curves: Iterable[tuple[Curve, ...]] = repeat(())
        if self._surveys[0].wants_curves:
            by_record = _accumulation(in_records, kinds, clusters.records.sizes)
            curves = zip(by_record, _accumulation(in_units, kinds, clusters.units.sizes), strict=True)
        design = records, singles, clusters.units.sizes.tolist(), clusters.strata.split(clusters.stratum.tolist())
        found = kinds.count(in_records > 0), kinds.split((in_singles > 0).tolist())
        return list(map(Diet, percents, *design, *found, curves))


def _measures(contents: Contents) -> Hashable:
    return contents.wants_curves, contents.layout.catch is None, *contents.amounts


@batched(key=_measures, most=MOST_SURVEYS)
def _observed_diet(surveys: Sequence[Contents]) -> list[Diet]:
    return _Diets(surveys).observed()


def estimate_diet(contents: Contents, plan: Plan) -> Diet:
    if plan.method == "none":
        return _observed_diet(contents)
    diets = _Diets([contents])
    (diet,) = diets.observed()
    if diet.units < 2 or not diet.percents:
        return diet
    rests_on = {name: [diets.ratios[part] for part in COMBINED.get(name, [name])] for name in diet.percents}
    shares = share_intervals(diets.shares, rests_on, plan, contents.kinds)
    return diet._replace(
        percents={name: [share.scaled(100) for share in each] for name, each in shares.items()},
        ratios={name: ratio for name, ratio in diets.ratios.items() if name in shares},
    )


class Emptiness(NamedTuple):
    """By record: how many of its `stomachs` were `empty`."""

    layout: Layout
    empty: Array
    stomachs: Array


def _empty_ratio(surveys: Sequence[Emptiness]) -> Ratio:
    empty, stomachs = np.concatenate([each.empty for each in surveys]), np.concatenate([s.stomachs for s in surveys])
    clusters, record = Clusters([each.layout for each in surveys]), np.arange(len(empty))
    return Cells(clusters, record, np.zeros_like(record), Ragged([1] * len(surveys))).ratio(empty, stomachs)


def _is_unweighted(emptiness: Emptiness) -> bool:
    return emptiness.layout.catch is None


@batched(key=_is_unweighted, most=MOST_SURVEYS)
def _observed_empty(surveys: Sequence[Emptiness]) -> list[float]:
    ratio = _empty_ratio(surveys)
    percents: list[float] = (100 * np.minimum(ratio.shares(np.ones((1, len(ratio.totals))))[0], 1.0)).tolist()
    return percents


def percent_empty(emptiness: Emptiness, plan: Plan) -> Estimate | float:
    if plan.method == "none" or len((ratio := _empty_ratio([emptiness])).totals) < 2:
        return _observed_empty(emptiness)
    return share_intervals(lambda counts: {"": ratio.shares(counts)}, {"": [ratio]}, plan, 1)[""][0].scaled(100)


def _accumulation(holding: Index, kinds: Ragged, samples: Index) -> list[Curve]:
    """The number of prey expected in k of each survey's samples, drawn without replacement.

    `holding` is by prey: how many of the samples hold it.
    """
    drawn, width = np.rint(ACCUMULATION_GRID * (samples[:, None] - 1) + 1).astype(np.intp), int(samples.max()) + 1
    # Prey that equally many samples hold share a row.
    rows, row = numbered_below(kinds.owner * width + holding, len(kinds) * width)
    survey, holding = np.divmod(rows, width)
    without, log_factorial = (samples[survey] - holding)[:, None], special.gammaln(np.arange(1, width + 1))
    left = without - drawn[survey]
    ways = log_factorial[without] - log_factorial[np.maximum(left, 0)]
    all_ways = log_factorial[samples, None] - log_factorial[samples[:, None] - drawn]
    missed = np.exp(np.minimum(ways - all_ways[survey], 0)) * (left >= 0)
    expected = np.add.reduceat(np.bincount(row)[:, None] * (1 - missed), survey.searchsorted(np.arange(len(drawn))))
    is_new = np.ones(drawn.shape, dtype=bool)
    is_new[:, 1:] = drawn[:, 1:] > drawn[:, :-1]
    points = Ragged(is_new.sum(axis=1))
    return list(map(Curve, points.split(drawn[is_new].astype(float)), points.split(expected[is_new])))
