"""Which rows go into which sum, and with what weight."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ingesta.analyses.stock.rows import alike
from ingesta.analyses.stock.stocks import Stocks
from ingesta.errors import InputError, refuse
from ingesta.science.arrays import Array, Index, Mask, numbered
from ingesta.science.stock.consumption import Feeding, Sums, once_for_each_predator
from ingesta.tables.cells import quoted

BREAKDOWNS = {
    "predator": "consumption_by_predator",
    "size_class": "consumption_by_size",
    "period": "consumption_by_period",
}
# Published diets are rounded, so their shares seldom add up to exactly 1.
ROUNDING, MOST_SHARES = 0.02, 1.1

# An output's name, and its term if it has one.
Key = tuple[str, str | None]


class _Terms(NamedTuple):
    """The rows that count and the sum that each goes into; and each sum's group and term."""

    rows: Index
    sums: Index
    groups: list[int]
    names: list[str | None]

    def keys(self, output: str) -> list[tuple[int, Key]]:
        return [(group, (output, name)) for group, name in zip(self.groups, self.names, strict=True)]


def sums_of(stocks: Stocks, feeding: Feeding) -> tuple[Sums, list[tuple[int, Key]]]:
    """With the group and the key of each result. No sum spans groups."""
    sample, everything = stocks.sample, np.ones(len(stocks.sample), dtype=bool)
    once = _food_weights(stocks, feeding)
    food = {"consumption": _terms(stocks, np.full(len(sample), -1), [], everything)}
    for role, output in BREAKDOWNS.items():
        codes, levels = sample.texts[role]
        if levels:
            several = stocks.anywhere(codes != codes[stocks.group.searchsorted(stocks.group)])
            food[output] = _terms(stocks, codes, levels, several)
    prey, names = sample.texts["prey"]
    # A group that names no prey may still describe one.
    unnamed = ~stocks.holds("prey") & (stocks.holds("diet_share") | stocks.holds("prey_biomass"))
    by_prey = _terms(stocks, prey, names, (prey >= 0) | unnamed)
    sums = Sums(
        _summing(list(food.values()), once),
        _summing([by_prey], np.ones(len(sample))),
        _summing([by_prey], _biomass_weights(stocks)),
    )
    outputs = food | {"consumption_by_prey": by_prey, "predation_mortality": by_prey}
    return sums, [key for output, terms in outputs.items() for key in terms.keys(output)]


def _terms(stocks: Stocks, codes: Index, levels: list[str], counted: Mask) -> _Terms:
    rows, names = counted.nonzero()[0], [None, *levels]
    distinct, sums = numbered(stocks.group[rows] * len(names) + codes[rows] + 1)
    groups, places = np.divmod(distinct, len(names))
    return _Terms(rows, sums, groups.tolist(), [names[place] for place in places.tolist()])


def _summing(outputs: Sequence[_Terms], weights: Array) -> sparse.csr_array:
    starts = np.cumsum([0, *(len(terms.names) for terms in outputs)])
    rows = np.concatenate([terms.rows for terms in outputs])
    sums = np.concatenate([terms.sums + start for terms, start in zip(outputs, starts, strict=False)])
    order = sums.argsort(kind="stable")
    rows, edges = rows[order], sums[order].searchsorted(np.arange(starts[-1] + 1))
    return sparse.csr_array((weights[rows], rows, edges), shape=(starts[-1], len(weights)))


def _food_weights(stocks: Stocks, feeding: Feeding) -> Array:
    """With `diet_share` a predator's whole ration stands in each of its prey's rows, and must count once."""
    sample, prey = stocks.sample, stocks.sample.texts["prey"].codes
    labels = [sample.texts[role].codes for role in BREAKDOWNS]
    factors = (feeding.stock, feeding.ration, feeding.weight, feeding.days, feeding.z)
    predator = alike(stocks.group, *labels, feeding.scale, *(factor.value for factor in factors))
    once, shares, listings = once_for_each_predator(predator, prey, feeding.share.value)
    stocks.warn(
        listings > 1,
        "assumption",
        lambda at: (
            f"The same predators and prey recur in {stocks.named(at)}, and each row was added. If those are "
            "different seasons or sizes, say so in `period` or `size_class`; if they are copies, remove them."
        ),
    )
    if "diet_share" not in sample:
        return np.ones(len(sample))

    def excess(places: Index) -> InputError:
        worst = places[shares[places].argmax()]
        rows = places[predator[places] == predator[worst]]
        return refuse(
            f"`diet_share` adds up to {shares[worst]:.3g} for one predator ({stocks.named(rows)}). Correct the shares, "
            "or tell the predators apart in `predator`, `size_class` or `period`.",
            "diet_share",
            int(sample.row_numbers[rows].min()),
            sample.headers.get("diet_share"),
        )

    def not_whole(places: Index) -> str:
        extreme = shares[places][np.abs(shares[places] - 1).argmax()]
        meaning = (
            "`consumption` includes the food that is not listed"
            if extreme < 1
            else "The shares were not rescaled, so the prey add up to more than the food"
        )
        rows = stocks.named(places)
        return f"`diet_share` does not add up to 1 in {rows}, but to as far off as {extreme:.3g}. {meaning}."

    stocks.refuse(shares > MOST_SHARES, excess)
    stocks.warn(shares < 1 - ROUNDING, "assumption", not_whole)
    stocks.warn(shares > 1 + ROUNDING, "assumption", not_whole)
    return once


def _biomass_weights(stocks: Stocks) -> Array:
    """Each prey's biomass is averaged over time: a period counts by its days, however many rows it has."""
    sample = stocks.sample
    known, (codes, names) = ~sample.blank("prey_biomass"), sample.texts["prey"]
    weights, prey = known * sample["days"], numbered(stocks.group * (len(names) + 1) + codes)[1]
    if sample.texts["period"].levels:
        cell, biomass = alike(prey, sample.texts["period"].codes, known), sample.get("prey_biomass", 0.0)
        first = np.unique(cell, return_index=True)[1][cell]

        def disagreement(places: Index) -> InputError:
            at = int(places[0])
            whose = f" of {quoted(names[codes[at]])}" if codes[at] >= 0 else ""
            start, end = stocks.group.searchsorted(stocks.group[at] + np.arange(2))
            rows = stocks.named(start + np.flatnonzero(cell[start:end] == cell[at]))
            return refuse(
                f"`prey_biomass`{whose} differs within one `period` ({rows}). "
                "Give the whole prey stock's, or use `group_by` for areas.",
                "prey_biomass",
                int(sample.row_numbers[at]),
                sample.headers.get("prey_biomass"),
            )

        stocks.refuse(np.abs(biomass - biomass[first]) > 1e-9 * biomass, disagreement)
        weights = weights / np.bincount(cell)[cell]
    return np.divide(weights, np.bincount(prey, weights)[prey], out=np.zeros(len(sample)), where=known)
