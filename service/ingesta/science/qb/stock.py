"""One stock's Q/B with its uncertainty, from beta or from fish of known conversion efficiency."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from ingesta.science.arrays import Array
from ingesta.science.batching.padding import padded, padded_width
from ingesta.science.batching.steps import batched
from ingesta.science.inference.estimate import Curve, Estimate, Plan
from ingesta.science.inference.propagation import Inputs, Propagation
from ingesta.science.qb import population
from ingesta.science.qb.population import BetaMethod, fish_efficiency, fish_growth
from ingesta.science.qb.scatter import centre_of_fish

# An output's name, and its term if it has one.
Key = tuple[str, int | None]
MOST_FISH_REPORTED = 200
_FISH_KEYS: list[Key] = [("conversion_efficiency", fish) for fish in range(MOST_FISH_REPORTED)]
# The weights at which curves are drawn, over W_inf.
_SIZES = np.linspace(0.1, 0.995, 40) ** 3
_NUDGE = 1e-5


class Span(NamedTuple):
    """The part of life that counts."""

    entry_age: float | None = None
    exit_age: float | None = None
    max_weight_fraction: float | None = None

    def ages(self, k: Array, b: Array, t0: Array) -> tuple[Array, Array]:
        """Of entry and exit, in years after t0."""
        entry = np.zeros_like(k) if self.entry_age is None else np.maximum(self.entry_age - t0, 0)
        exit_ = np.full_like(k, np.inf) if self.exit_age is None else self.exit_age - t0
        if self.max_weight_fraction is not None and self.max_weight_fraction < 1:
            exit_ = np.minimum(exit_, population.age_at_weight_fraction(self.max_weight_fraction, k, b))
        return entry, exit_


class Stock(NamedTuple):
    """`values` holds w_inf, k, z, t0, length_weight_exponent and perhaps beta.

    Without beta, `fish` holds weight, with ration or conversion_efficiency.
    """

    values: dict[str, float]
    fish: dict[str, Array]
    span: Span
    beta_method: BetaMethod

    @property
    def fish_count(self) -> int:
        return len(self.fish.get("weight", ()))


class StockQb(NamedTuple):
    values: dict[Key, float]
    # The percentage by which Q/B changes when a role rises by 1%.
    elasticities: dict[str, float]
    curves: dict[tuple[str, Literal["observed", "fitted"]], Curve]
    # Whether fish leave before they enter.
    is_empty: bool


def _kind(stock: Stock) -> Hashable:
    return *stock.values, *stock.fish, stock.span, stock.beta_method, padded_width(stock.fish_count)


@batched(key=_kind, most=64, cells=lambda stock: stock.fish_count)
def evaluate_stock(stocks: Sequence[Stock]) -> list[StockQb]:
    first, counts = stocks[0], [stock.fish_count for stock in stocks]
    width = padded_width(counts[0])
    given = {role: np.array([[stock.values[role]] for stock in stocks]) for role in first.values}
    given |= {role: padded([stock.fish[role] for stock in stocks], width, None) for role in first.fish}
    counted = (np.arange(width) < np.array(counts)[:, None]).astype(float)

    # As (cases, stocks, ...): the values as given, then each role nudged up, then each nudged down.
    scaled = [role for role in given if role != "t0"]
    signs = np.concatenate([np.zeros((1, len(scaled))), np.eye(len(scaled)), -np.eye(len(scaled))])
    factors = dict(zip(scaled, np.exp(_NUDGE * signs.T)[..., None, None], strict=True))
    cases = {role: value * factors.get(role, np.ones((len(signs), 1, 1))) for role, value in given.items()}
    with np.errstate(all="ignore"):
        outputs = _outputs(first.span, cases, _beta(cases, first.beta_method, counted))
        up, down = np.split(outputs["qb", None][1:], 2)
        elasticities = (np.log(up / down) / (2 * _NUDGE)).T.tolist()
        weight = given["w_inf"] * _SIZES
        efficiency = population.conversion_efficiency(weight, given["w_inf"], outputs["beta", None][0, :, None])
        ration = fish_growth(given | {"weight": weight}) / efficiency
        if first.fish:
            own_efficiency = fish_efficiency(given)
            own_ration = fish_growth(given) / own_efficiency
    entry, exit_ = first.span.ages(given["k"], given["length_weight_exponent"], given["t0"])
    is_empty = (exit_ <= entry).ravel().tolist()

    found = []
    for at, row in enumerate(np.array([each[0] for each in outputs.values()]).T.tolist()):
        values = dict(zip(outputs, row, strict=True))
        own = StockQb(values, dict(zip(scaled, elasticities[at], strict=True)), {}, is_empty[at])
        if count := counts[at]:
            weights, efficiencies = stocks[at].fish["weight"], own_efficiency[at, :count]
            own.curves["ration", "observed"] = Curve(weights, own_ration[at, :count])
            own.curves["efficiency", "observed"] = Curve(weights, efficiencies)
            if count <= MOST_FISH_REPORTED:
                values.update(zip(_FISH_KEYS, efficiencies.tolist(), strict=False))
        own.curves["ration", "fitted"] = Curve(weight[at], ration[at])
        own.curves["efficiency", "fitted"] = Curve(weight[at], efficiency[at])
        found.append(own)
    return found


def stock_intervals(
    stock: Stock, found: StockQb, errors: dict[str, float], fish_errors: dict[str, Array], plan: Plan
) -> tuple[dict[Key, Estimate], int, float]:
    """The estimates, how many draws were impossible, and the relative bias of Q/B from the scatter among fish."""
    count = stock.fish_count
    values = {role: np.array([value]) for role, value in stock.values.items()}
    on_curve: dict[str, Array] = {}
    spread, df = 0.0, np.inf
    if count > 1:
        with np.errstate(all="ignore"):
            centre = centre_of_fish(values | stock.fish, fish_errors, stock.beta_method)
        on_curve, spread, df = _on_curve(values, stock.fish, centre.beta), centre.spread, centre.df
    drawn_fish = stock.fish if count <= MOST_FISH_REPORTED else {}
    # The last input is a factor on beta, for the scatter among fish.
    values |= drawn_fish | {"scatter": np.ones(1)}
    sizes = [len(each) for each in values.values()]

    def formula(inputs: Array) -> dict[Key, Array]:
        given = dict(zip(values, np.split(inputs, np.cumsum(sizes)[:-1], axis=1), strict=True))
        outputs = _outputs(stock.span, given, _beta(given | on_curve, stock.beta_method) * given["scatter"][:, 0])
        if drawn_fish:
            outputs.update(zip(_FISH_KEYS, np.maximum(fish_efficiency(given), 0).T, strict=False))
        return outputs

    se = np.hstack([*(errors[role] for role in stock.values), *(fish_errors[role] for role in drawn_fish), spread])
    roles = np.repeat(list(values), sizes)
    inputs = Inputs(np.concatenate(list(values.values())), se, roles != "t0", np.where(roles == "scatter", df, np.inf))
    propagation = Propagation(formula, inputs, max(population.QUADRATURE_NODES, count))
    estimates = {key: _about(found.values[key], each) for key, each in propagation.estimates(plan).items()}
    bias = found.values["qb", None] / (propagation.values["qb", None] or np.nan) - 1
    return estimates, propagation.impossible_draws, bias


def _on_curve(given: dict[str, Array], fish: dict[str, Array], beta: float) -> dict[str, Array]:
    """The fish as they would be without scatter. They carry the errors of the growth curve into beta."""
    weight = fish["weight"]
    efficiency = np.minimum(population.conversion_efficiency(weight, given["w_inf"], np.array(beta)), 1 - 1e-15)
    if "ration" in fish:
        return {"weight": weight, "ration": fish_growth(given | fish) / efficiency}
    return {"weight": weight, "conversion_efficiency": efficiency}


def _about(value: float, centred: Estimate) -> Estimate:
    """The same relative error, and limits that reach the value."""
    if not centred.method:
        return Estimate(value)
    se = centred.se * value / centred.value if centred.value else centred.se
    return replace(centred, value=value, se=se).widened(value, value)


def _beta(given: dict[str, Array], method: BetaMethod, counted: Array | float = 1.0) -> Array:
    return given["beta"][..., 0] if "beta" in given else population.fit_beta(given, method, counted)


def _outputs(span: Span, given: dict[str, Array], beta: Array) -> dict[Key, Array]:
    k, z, b, t0 = (given[role][..., 0] for role in ("k", "z", "length_weight_exponent", "t0"))
    beta = np.where(beta > 0, beta, np.nan)
    entry, exit_ = span.ages(k, b, t0)
    qb = population.population_qb(k, z, b, beta, entry, np.where(exit_ > entry, exit_, np.nan))
    return {
        ("qb", None): qb,
        ("maintenance_qb", None): k / beta,
        ("gross_efficiency", None): z / qb,
        ("beta", None): beta,
    }
