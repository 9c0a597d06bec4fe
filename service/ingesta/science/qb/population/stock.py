"""One stock's Q/B with its uncertainty, from beta or from fish of known conversion efficiency."""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from ingesta.science.arrays import Array
from ingesta.science.batching.padding import padded_width
from ingesta.science.inference.estimate import Curve, Estimate, Plan
from ingesta.science.inference.propagation import Inputs, Propagation
from ingesta.science.qb.population import equations, quadrature
from ingesta.science.qb.population.beta import BetaMethod, centred_beta, fish_efficiency, fish_growth, fit_beta

# A key is an output's name, with a fish's place if the output is by fish.
Key = tuple[str, int | None]
Curves = dict[tuple[str, Literal["observed", "fitted"]], Curve]
MOST_FISH_REPORTED = 200
_FISH_KEYS: list[Key] = [("conversion_efficiency", fish) for fish in range(MOST_FISH_REPORTED)]
# Curves are drawn at these fractions of W_inf.
_SIZES = np.linspace(0.1, 0.995, 40) ** 3
_STEP = 1e-5


class AgeRange(NamedTuple):
    """The part of life that the integrals cover."""

    entry_age: float | None = None
    exit_age: float | None = None
    max_weight_fraction: float | None = None

    def ages(self, k: Array, b: Array, t0: Array) -> tuple[Array, Array]:
        """Give the ages of entry and exit, in years since t0."""
        entry = np.zeros_like(k) if self.entry_age is None else np.maximum(self.entry_age - t0, 0)
        exit_ = np.full_like(k, np.inf) if self.exit_age is None else self.exit_age - t0
        if self.max_weight_fraction is not None and self.max_weight_fraction < 1:
            exit_ = np.minimum(exit_, equations.age_at_weight_fraction(self.max_weight_fraction, k, b))
        return entry, exit_


class Stock(NamedTuple):
    """A stock's inputs by role. `values` holds w_inf, k, z, t0, length_weight_exponent and perhaps beta.

    Without beta, `fish` holds weight, with ration or conversion_efficiency.
    """

    values: dict[str, float]
    fish: dict[str, Array]
    span: AgeRange
    beta_method: BetaMethod

    @property
    def fish_count(self) -> int:
        return len(self.fish.get("weight", ()))

    def by_role(self) -> dict[str, Array]:
        return {role: np.array([value]) for role, value in self.values.items()} | self.fish

    def leaves_before_entering(self) -> bool:
        entry, exit_ = self.span.ages(
            *(np.array([self.values[role]]) for role in ("k", "length_weight_exponent", "t0"))
        )
        return bool(exit_[0] <= entry[0])


def evaluate_stock(stock: Stock) -> tuple[dict[Key, float], dict[str, float]]:
    """Find the outputs, and for each role the percentage by which Q/B changes when that role rises by 1%."""
    given, count = stock.by_role(), stock.fish_count
    # The first case has the values as given. Then each role is stepped up in turn, and then each is stepped down.
    scaled = [role for role in given if role != "t0"]
    signs = np.concatenate([np.zeros((1, len(scaled))), np.eye(len(scaled)), -np.eye(len(scaled))])
    factors = dict(zip(scaled, np.exp(_STEP * signs.T)[..., None], strict=True))
    cases = {role: value * factors.get(role, np.ones((len(signs), 1))) for role, value in given.items()}
    with np.errstate(all="ignore"):
        # The zeros fix the order of addition. Elasticities magnify its rounding, and stored results must repeat.
        outputs = _outputs(stock.span, cases, _beta(cases, stock.beta_method, padded_width(count) - count))
        up, down = outputs["qb", None][1:].reshape(2, -1)
        elasticities = np.log(up / down) / (2 * _STEP)
        values = {key: float(by_case[0]) for key, by_case in outputs.items()}
        if 0 < count <= MOST_FISH_REPORTED:
            values.update(zip(_FISH_KEYS, fish_efficiency(given).tolist(), strict=False))
    return values, dict(zip(scaled, elasticities.tolist(), strict=True))


@np.errstate(all="ignore")
def stock_curves(stock: Stock, beta: float) -> Curves:
    """Give ration and conversion efficiency against weight, both of the fish and of the model."""
    given, curves = stock.by_role(), Curves()
    if stock.fish:
        efficiency = fish_efficiency(given)
        curves["ration", "observed"] = Curve(given["weight"], fish_growth(given) / efficiency)
        curves["efficiency", "observed"] = Curve(given["weight"], efficiency)
    weight = given["w_inf"] * _SIZES
    efficiency = equations.conversion_efficiency(weight, given["w_inf"], np.array(beta))
    curves["ration", "fitted"] = Curve(weight, fish_growth(given | {"weight": weight}) / efficiency)
    curves["efficiency", "fitted"] = Curve(weight, efficiency)
    return curves


def stock_intervals(
    stock: Stock, outputs: dict[Key, float], errors: dict[str, float], fish_errors: dict[str, Array], plan: Plan
) -> tuple[dict[Key, Estimate], int, float]:
    """Find the intervals, the number of impossible draws, and the relative bias of Q/B from scatter among fish."""
    count = stock.fish_count
    values = {role: np.array([value]) for role, value in stock.values.items()}
    on_curve: dict[str, Array] = {}
    spread, df = 0.0, np.inf
    if count > 1:
        with np.errstate(all="ignore"):
            centre = centred_beta(stock.by_role(), fish_errors, stock.beta_method)
        on_curve, spread, df = _on_curve(values, stock.fish, centre.beta), centre.spread, centre.df
    drawn_fish = stock.fish if count <= MOST_FISH_REPORTED else {}
    # The last input is a factor on beta, for the scatter among fish.
    values |= drawn_fish | {"scatter": np.ones(1)}
    sizes = [len(each) for each in values.values()]

    def formula(inputs: Array) -> dict[Key, Array]:
        given = dict(zip(values, np.split(inputs, np.cumsum(sizes)[:-1], axis=1), strict=True))
        drawn = _outputs(stock.span, given, _beta(given | on_curve, stock.beta_method) * given["scatter"][:, 0])
        if drawn_fish:
            drawn.update(zip(_FISH_KEYS, np.maximum(fish_efficiency(given), 0).T, strict=False))
        return drawn

    se = np.hstack([*(errors[role] for role in stock.values), *(fish_errors[role] for role in drawn_fish), spread])
    roles = np.repeat(list(values), sizes)
    inputs = Inputs(np.concatenate(list(values.values())), se, roles != "t0", np.where(roles == "scatter", df, np.inf))
    propagation = Propagation(formula, inputs, max(len(quadrature.NODES), count))
    estimates = {key: _moved_to(outputs[key], each) for key, each in propagation.estimates(plan).items()}
    bias = outputs["qb", None] / (propagation.values["qb", None] or np.nan) - 1
    return estimates, propagation.impossible_draws, bias


def _on_curve(given: dict[str, Array], fish: dict[str, Array], beta: float) -> dict[str, Array]:
    """Give the fish as they would be without scatter, so that they carry the errors of the growth curve into beta."""
    weight = fish["weight"]
    efficiency = np.minimum(equations.conversion_efficiency(weight, given["w_inf"], np.array(beta)), 1 - 1e-15)
    if "ration" in fish:
        return {"weight": weight, "ration": fish_growth(given | fish) / efficiency}
    return {"weight": weight, "conversion_efficiency": efficiency}


def _moved_to(value: float, centred: Estimate) -> Estimate:
    """Move an estimate to `value`. It keeps its relative error, and its limits widen to reach the value."""
    if not centred.method:
        return Estimate(value)
    se = centred.se * value / centred.value if centred.value else centred.se
    return replace(centred, value=value, se=se).widened(value, value)


def _beta(given: dict[str, Array], method: BetaMethod, zeros: int = 0) -> Array:
    return given["beta"][..., 0] if "beta" in given else fit_beta(given, method, zeros)


def _outputs(span: AgeRange, given: dict[str, Array], beta: Array) -> dict[Key, Array]:
    k, z, b, t0 = (given[role][..., 0] for role in ("k", "z", "length_weight_exponent", "t0"))
    beta = np.where(beta > 0, beta, np.nan)
    entry, exit_ = span.ages(k, b, t0)
    qb = quadrature.integrate_qb(k, z, b, beta, entry, np.where(exit_ > entry, exit_, np.nan))
    return {
        ("qb", None): qb,
        ("maintenance_qb", None): equations.maintenance_qb(k, beta),
        ("gross_efficiency", None): equations.gross_efficiency(z, qb),
        ("beta", None): beta,
    }
