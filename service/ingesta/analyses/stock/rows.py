"""From the rows of a stock's table to the factors of its consumption."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from ingesta.analyses.inputs.stomachs.table import prey_key
from ingesta.analyses.stock.roles import LABELS, NUMBERS
from ingesta.analyses.stock.stocks import Stocks
from ingesta.errors import refuse
from ingesta.science.arrays import Array, Index, Mask, distinct_rows, numbered
from ingesta.science.stock.consumption import DAYS_A_YEAR, Factor, Feeding
from ingesta.tables.bind.sample import Invalid, Sample
from ingesta.tables.bind.units import PERCENT_BODY_WEIGHT
from ingesta.tables.table import Labels

SharedErrors = Literal["predator", "repeated_values"]
GRAMS_A_TONNE = 1e6
# Draws of every sum are kept until their limits are found.
MOST_SUMS = 500


class Pairing:
    """Which of `abundance` and `biomass` goes with which of `ration` and `qb` in each row.

    A pair that needs no body weight comes first, and among those the one with a ration.
    """

    def __init__(self, sample: Sample) -> None:
        number, biomass, ration, qb = (~sample.blank(role) for role in ("abundance", "biomass", "ration", "qb"))
        self.is_percent = sample.units.get("ration") == PERCENT_BODY_WEIGHT
        direct = ration & (biomass if self.is_percent else number)
        self.uses_ration = ration & (direct | ~(biomass & qb))
        in_grams = self.uses_ration & (not self.is_percent)
        self.uses_number = number & (in_grams | ~biomass)
        self.weight_power = self.uses_number.astype(float) - in_grams
        self.complete = (number | biomass) & (ration | qb)
        self.overdetermined = ration & qb


def impossible_rows(sample: Sample) -> Iterator[Invalid]:
    pairing = Pairing(sample)
    yield Invalid(
        pairing.complete & (pairing.weight_power != 0) & sample.blank("predator_weight"),
        "predator_weight",
        "is needed to pair `abundance` with `qb` or a percentage, or `biomass` with a `ration` in grams",
    )
    for role in NUMBERS:
        error = f"{role.name}_se"
        yield Invalid(
            sample.get(error, 0.0) > 1e6 * sample.get(role.name, np.inf),
            error,
            f"must be 0 where `{role.name}` is, and not a million times its size",
        )
        if sample.units.get(error, unit := sample.units.get(role.name)) != unit and role.name in sample:
            yield Invalid(~sample.blank(error), error, f"must be in a unit of the same kind as `{role.name}`")
    yield Invalid(sample.get("diet_share_se") > 0.5, "diet_share_se", "must be at most 0.5, or 50 as a percentage")


def keep_usable_rows(stocks: Stocks) -> None:
    """In an order that does not depend on the table's, with each label's levels sorted."""

    def refuse_if(rows: Mask, message: str, field: str) -> None:
        stocks.refuse(rows, lambda _: refuse(message, field))

    for one, other in (("abundance", "biomass"), ("ration", "qb")):
        lacking = ~stocks.anywhere(~(stocks.sample.blank(one) & stocks.sample.blank(other)))
        refuse_if(lacking, f"Give `{one}` or `{other}`, in `columns` or `constants`.", f"columns.{one}")
    complete = Pairing(stocks.sample).complete
    nothing = "No row has both a stock (`abundance` or `biomass`) and its `ration` or `qb`."
    refuse_if(~stocks.anywhere(complete), nothing, "rows")
    stocks.warn(
        ~complete,
        "rows_dropped",
        lambda at: (
            f"{len(at)} left out for lack of an abundance or biomass, or of a ration or Q/B "
            f"({stocks.named(at)}). The sums do not include them."
        ),
    )
    if not complete.all():
        stocks.keep(complete.nonzero()[0])
    texts = {}
    for role in (label.name for label in LABELS):
        texts[role], counts = _sorted_labels(stocks, role)
        crowded = f"`{role}` has more than {MOST_SUMS:,} values in one group. Use `group_by`."
        refuse_if((counts > MOST_SUMS)[stocks.group], crowded, role)
    stocks.sample = sample = replace(stocks.sample, texts=texts)
    keys = [labels.codes for labels in texts.values()] + [sample.get(n, -1.0) for n in sorted(sample.numbers)]
    stocks.keep(np.lexsort([*keys, stocks.group]))


def _sorted_labels(stocks: Stocks, role: str) -> tuple[Labels, Index]:
    """Each group has levels of its own, and their number is given too. An absent role has the code -1 throughout."""
    anew = np.full(len(stocks.sample), -1)
    if role not in stocks.sample:
        return Labels(anew, []), np.zeros(stocks.count, dtype=np.intp)
    codes, levels = stocks.sample.labels(role)
    keys, spellings = [prey_key(level) if role == "prey" else level for level in levels], sorted(levels)
    key_places = {key: place for place, key in enumerate(sorted(set(keys), key=_in_natural_order))}
    spelling_places = {level: place for place, level in enumerate(spellings)}
    rows = np.flatnonzero(codes >= 0)
    key = np.array([key_places[key] for key in keys])[codes[rows]]
    distinct, anew[rows] = numbered(stocks.group[rows] * len(key_places) + key)
    # Of a prey's spellings in a group, the last in the alphabet names it.
    name = np.zeros(len(distinct), dtype=np.intp)
    np.maximum.at(name, anew[rows], np.array([spelling_places[level] for level in levels])[codes[rows]])
    counts = np.bincount(distinct // len(key_places), minlength=stocks.count)
    return Labels(anew, [spellings[place] for place in name.tolist()]), counts


def _in_natural_order(text: str) -> tuple[float, str]:
    return as_number(text, np.inf), text


def as_number(text: str, otherwise: float = np.nan) -> float:
    try:
        return number if np.isfinite(number := float(text)) else otherwise
    except ValueError:
        return otherwise


def alike(*columns: Array | Index | Mask) -> Index:
    """One code for the rows that agree in all of these."""
    return distinct_rows(*(column.astype(float) for column in columns))[1]


def feeding_of(stocks: Stocks, shared: SharedErrors) -> Feeding:
    sample = stocks.sample
    pairing, predator, prey = Pairing(sample), sample.texts["predator"].codes, sample.texts["prey"].codes

    def factor(role: str, otherwise: float, *owners: Index, unless: tuple[Mask, str] | None = None) -> Factor:
        value, se = sample.get(role, otherwise), np.where(sample.blank(role), 0.0, sample.get(f"{role}_se", 0.0))
        if unless:
            rows, other = unless
            value, se = np.where(rows, sample.get(other), value), np.where(rows, sample.get(f"{other}_se", 0.0), se)
        # Where nothing names the owner, a value that recurs with the same error is the same estimate.
        by_value = shared != "predator" or role == "diet_share" or stocks.anywhere(owners[0] < 0)
        return Factor(value, se, (stocks.group, *owners, value * by_value, se * by_value), role == "diet_share")

    per_day = np.where(pairing.uses_ration, 0.01 if pairing.is_percent else 1.0, 1 / DAYS_A_YEAR)
    return Feeding(
        scale=per_day / np.where(pairing.uses_number, GRAMS_A_TONNE, 1.0),
        stock=factor("biomass", np.nan, predator, unless=(pairing.uses_number, "abundance")),
        ration=factor("qb", np.nan, predator, unless=(pairing.uses_ration, "ration")),
        weight=factor("predator_weight", 1.0, predator),
        weight_power=pairing.weight_power,
        days=factor("days", np.nan, predator),
        z=factor("z", 0.0, predator),
        share=factor("diet_share", 1.0, predator, prey),
        prey_biomass=factor("prey_biomass", 0.0, prey),
    )
