"""One stock's Q/B with its uncertainty, from beta or from fish of known conversion efficiency."""

from dataclasses import dataclass, field

import numpy as np

from ingesta.science.arrays import Array
from ingesta.science.inference.estimate import Curve, Estimate, Plan
from ingesta.science.inference.propagation import Inputs, Propagation
from ingesta.science.qb import population
from ingesta.science.qb.population import BetaMethod

# An output's name, and its term if it has one.
Key = tuple[str, int | None]
MOST_FISH_REPORTED = 200


@dataclass(frozen=True)
class Stock:
    """`values` and `errors` hold, by role, one number for the stock, or one for each fish.

    The stock's are w_inf, k, z, t0, length_weight_exponent and perhaps beta. Without beta, the fish's are weight,
    with ration or conversion_efficiency.
    """

    values: dict[str, Array]
    errors: dict[str, Array] = field(default_factory=dict)
    entry_age: float | None = None
    exit_age: float | None = None
    max_weight_fraction: float | None = None
    beta_method: BetaMethod = "ratio_of_means"

    def ages(self, k: Array, b: Array, t0: Array) -> tuple[Array, Array]:
        """Of entry and exit, in years after t0."""
        entry = np.zeros_like(k) if self.entry_age is None else np.maximum(self.entry_age - t0, 0)
        exit_ = np.full_like(k, np.inf) if self.exit_age is None else self.exit_age - t0
        if self.max_weight_fraction is not None and self.max_weight_fraction < 1:
            exit_ = np.minimum(exit_, population.age_at_weight_fraction(self.max_weight_fraction, k, b))
        return entry, exit_


@dataclass(frozen=True)
class StockQb:
    estimates: dict[Key, Estimate]
    # The percentage by which Q/B changes when a role rises by 1%.
    elasticities: dict[str, float]
    ration: Curve
    efficiency: Curve
    impossible_draws: int


def fish_efficiency(given: dict[str, Array]) -> Array:
    """K1 of each fish: as given, or its growth over its ration."""
    if "conversion_efficiency" in given:
        return given["conversion_efficiency"]
    growth = population.daily_growth(given["weight"], given["w_inf"], given["k"], given["length_weight_exponent"])
    return growth / given["ration"]


def estimate_qb(stock: Stock, plan: Plan) -> StockQb:
    # The last input is a factor on beta, for the scatter among fish.
    values = stock.values | {"scatter": np.ones(1)}
    edges = np.cumsum([len(value) for value in values.values()])[:-1]

    def by_role(inputs: Array) -> dict[str, Array]:
        return dict(zip(values, np.split(inputs, edges, axis=1), strict=True))

    def formula(inputs: Array) -> dict[Key, Array]:
        return _outputs(stock, by_role(inputs))

    value = np.concatenate(list(values.values()))
    roles = np.repeat(list(values), [len(each) for each in values.values()])
    se = np.concatenate([stock.errors.get(role, np.zeros(len(each))) for role, each in values.items()])
    df = np.full(len(value), np.inf)
    fish = len(values.get("weight", ()))
    if fish > 1:
        se[-1], df[-1] = _scatter(stock), fish - 1
    propagation = Propagation(formula, Inputs(value, se, roles != "t0", df), population.QUADRATURE_NODES)

    scaled = [role for role in stock.values if role != "t0"]
    nudges = 1e-5 * (roles == np.array(scaled)[:, None])
    with np.errstate(all="ignore"):
        up, down = np.split(formula(value * np.exp(np.concatenate([nudges, -nudges])))["qb", None], 2)
    elasticities = dict(zip(scaled, (np.log(up / down) / 2e-5).tolist(), strict=True))

    w_inf, k, b = (values[role] for role in ("w_inf", "k", "length_weight_exponent"))
    weight = w_inf * np.linspace(0.1, 0.995, 40) ** 3
    efficiency = population.conversion_efficiency(weight, w_inf, np.array(propagation.values["beta", None]))
    return StockQb(
        propagation.estimates(plan),
        elasticities,
        Curve(weight, population.daily_growth(weight, w_inf, k, b) / efficiency),
        Curve(weight, efficiency),
        propagation.impossible_draws,
    )


def _outputs(stock: Stock, given: dict[str, Array]) -> dict[Key, Array]:
    k, z, b, t0 = (given[role][:, 0] for role in ("k", "z", "length_weight_exponent", "t0"))
    by_fish: dict[Key, Array] = {}
    if "beta" in given:
        beta = given["beta"][:, 0]
    else:
        efficiency = fish_efficiency(given)
        beta = population.fit_beta(given["weight"], efficiency, given["w_inf"], stock.beta_method)[0]
        if efficiency.shape[1] <= MOST_FISH_REPORTED:
            by_fish = {("conversion_efficiency", fish): np.maximum(own, 0) for fish, own in enumerate(efficiency.T)}
    beta = np.where(beta > 0, beta * given["scatter"][:, 0], np.nan)
    entry, exit_ = stock.ages(k, b, t0)
    qb = population.population_qb(k, z, b, beta, entry, np.where(exit_ > entry, exit_, np.nan))
    return {
        ("qb", None): qb,
        ("maintenance_qb", None): k / beta,
        ("gross_efficiency", None): z / qb,
        ("beta", None): beta,
        **by_fish,
    }


def _scatter(stock: Stock) -> float:
    """The relative error of beta from the scatter among fish, less what their own stated errors explain."""

    def beta(given: dict[str, Array]) -> tuple[Array, Array]:
        return population.fit_beta(given["weight"], fish_efficiency(given), given["w_inf"], stock.beta_method)

    value, se = beta(stock.values)
    explained = 0.0
    for role in stock.errors.keys() & {"weight", "ration", "conversion_efficiency"}:
        for fish in np.flatnonzero(stock.errors[role]):
            nudged = stock.values[role].copy()
            nudged[fish] += 1e-6 * stock.errors[role][fish]
            explained += float((beta(stock.values | {role: nudged})[0] - value) / 1e-6) ** 2
    return float(np.sqrt(np.maximum(se**2 - explained, 0.0)) / value)
