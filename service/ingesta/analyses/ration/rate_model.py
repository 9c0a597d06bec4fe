"""The evacuation rate of each stomach, from a request's numbers or from a stored evacuation/fit."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from math import inf, isfinite, log, nan
from typing import Any

import numpy as np

from ingesta.analyses.evacuation import fit as experiment
from ingesta.analyses.frame.covariates import term_centre
from ingesta.analyses.frame.preparation import prepare_again, stored_result, warn_if_moved
from ingesta.analyses.frame.request import Covariate
from ingesta.analyses.frame.run import R, Run
from ingesta.analyses.ration.evacuation_option import VARIABLES, Evacuation
from ingesta.errors import refuse
from ingesta.lazy import lazy
from ingesta.science.arrays import Array
from ingesta.science.batching.ragged import Ragged
from ingesta.science.ration.evacuation.equations import ModelError, Rates
from ingesta.tables.bind.roles import Role, header_key, listed, split_header
from ingesta.tables.bind.sample import Sample
from ingesta.tables.bind.units import PERCENT_BODY_WEIGHT, Unit
from ingesta.tables.cells import quoted

FIELD = "evacuation.result_id"
# In an evacuation experiment these mean the fish's.
SHORT_NAMES = {"predator_length": ("length",), "predator_weight": ("weight",), "energy_density": ("energy",)}
SAME_UNIT = Unit("", "")
# Per hour.
FASTEST_TURNOVER = 2.0
# A warning's code and message.
Doubt = tuple[str, str]


@dataclass(frozen=True)
class Term:
    """What an effect on ln R multiplies: a role's value, or else `constant`. `seen` is its range in the experiment."""

    name: str
    role: str | None
    logarithm: bool = False
    centre: float = 0.0
    unit: Unit = SAME_UNIT
    constant: float = nan
    seen: tuple[float, float] = (-inf, inf)

    def values(self, get: Callable[[str], Array], count: int) -> Array:
        plain = get(self.role) if self.role else np.full(count, self.constant)
        if self.unit is not SAME_UNIT:
            plain = (plain - self.unit.offset) / self.unit.factor
        if self.logarithm and plain.min() <= 0:
            raise refuse(f"The stored fit takes the logarithm of {quoted(self.name)}, which must be above 0.", FIELD)
        return (np.log(plain) if self.logarithm else plain) - self.centre


@dataclass(frozen=True)
class RateModel:
    """`parameters` are ln(rate), the terms' effects and the exponent, for contents in `content_unit` if that is set."""

    parameters: Array
    terms: list[Term]
    error: ModelError
    content_unit: str | None

    @lazy
    def exponent(self) -> float:
        return float(self.parameters[-1])

    @lazy
    def key(self) -> Hashable:
        """Equal among the groups of a request whose stomachs follow the same model."""
        return id(self.error), *self.terms

    def needs(self, content_unit: str) -> list[str]:
        """The roles that a stomach must have."""
        roles = [term.role for term in self.terms if term.role]
        return list(dict.fromkeys(roles + ["predator_weight"] * self._converts(content_unit)))

    def rates(self, get: Callable[[str], Array], count: int, content_unit: str) -> Rates:
        """`get` gives a role's value for each of `count` stomachs."""
        slopes, log_rate = np.zeros((count, len(self.parameters))), np.zeros(count) + self.parameters[0]
        slopes[:, 0] = 1.0
        for place, term in enumerate(self.terms, 1):
            slopes[:, place] = values = term.values(get, count)
            log_rate += self.parameters[place] * values
        if self._converts(content_unit):
            slopes[:, -1] = np.log(get("predator_weight") / 100) * (1 if content_unit == PERCENT_BODY_WEIGHT else -1)
            log_rate += (self.exponent - 1) * slopes[:, -1]
        if np.count_nonzero(np.abs(log_rate) > 100):
            raise refuse("`evacuation` gives these fish an impossible rate. Check it, and `units`.", "evacuation")
        return Rates(np.exp(log_rate), self.exponent, slopes, self.error)

    def doubts(self, rates: Rates, content: Array, groups: Ragged) -> list[list[Doubt]]:
        """Each group's. `content` is that of one of each record's stomachs."""
        totals = zip(groups.sums(rates.leaving(content)).tolist(), groups.sums(content).tolist(), strict=True)
        doubts = [[_too_fast(leaving / held)] if leaving > FASTEST_TURNOVER * held else [] for leaving, held in totals]
        for place, term in enumerate(self.terms, 1):
            values, margin = rates.slopes[:, place], 0.1 * (term.seen[1] - term.seen[0])
            if isfinite(margin):
                counts = groups.count((values < term.seen[0] - margin) | (values > term.seen[1] + margin))
                for own, beyond, stomachs in zip(doubts, counts, groups.sizes.tolist(), strict=True):
                    own += [_extrapolated(term, beyond, stomachs)] if beyond else []
        return doubts

    def _converts(self, content_unit: str) -> bool:
        """Exactly exponential evacuation is the same in any unit."""
        is_other = self.content_unit not in (None, content_unit)
        return is_other and (self.exponent != 1 or bool(self.error.covariance[-1, -1]))


def _too_fast(turnover: float) -> Doubt:
    return (
        "implausible_units",
        f"By `evacuation` these stomachs lose {turnover:.3g} times their content in an hour, which only "
        "larvae do. Check that the rate is per hour, not per day, and that it suits the unit of the contents.",
    )


def _extrapolated(term: Term, beyond: int, stomachs: int) -> Doubt:
    return (
        "extrapolation",
        f"{beyond} of {stomachs} stomachs lie beyond the experiment's range of {quoted(term.name)}. "
        "Check that its unit is the same in both tables.",
    )


def rate_model(run: Run[R], evacuation: Evacuation, content_unit: str, supplied: Sequence[str] = ()) -> RateModel:
    """For a group whose contents are in `content_unit`. The caller has its own source for the roles in `supplied`."""
    if evacuation.result_id is not None:
        model = _stored_model(run, evacuation, evacuation.result_id)
    else:
        memory = evacuation.memory
        model = memory["given"] = memory.get("given") or _given_model(evacuation)
    for role in model.needs(content_unit):
        if role not in run.sample.given and role not in supplied:
            why = "it" if any(term.role == role for term in model.terms) else f"contents in {model.content_unit}"
            raise refuse(
                f"`{role}` is needed, since the evacuation model uses {why}. Name its column in `columns.{role}`, or "
                f"give one value in `constants.{role}`.",
                f"columns.{role}",
            )
    return model


def _given_model(evacuation: Evacuation) -> RateModel:
    model = evacuation.resolved()
    effects = {role.name: effect for name, role in VARIABLES.items() if (effect := getattr(model, name))}
    terms = [Term(role, role, logarithm=role != "temperature") for role in effects]
    covariance = np.diag([((evacuation.rate_se or 0.0) / model.rate) ** 2, *[0.0] * (len(terms) + 1)])
    parameters = np.array([log(model.rate), *effects.values(), model.exponent])
    return RateModel(parameters, terms, ModelError(covariance), "g" if evacuation.preset else None)


@dataclass(frozen=True)
class _Refit:
    """A stored fit made again, since a result holds no covariances. Its terms are not yet tied to this table."""

    model: RateModel
    # For each term: its covariate, that covariate's header, and a factor's levels.
    covariates: list[tuple[Covariate, str, list[str]]]
    log_likelihood: float


def _stored_model(run: Run[R], evacuation: Evacuation, result_id: str) -> RateModel:
    memory = evacuation.memory
    result = memory["result"] = memory.get("result") or stored_result(experiment.ANALYSIS, run.stored, result_id, FIELD)
    chosen = _chosen_fit(result["fits"], evacuation, run.group)
    key = chosen["model"], *chosen["group"].items()
    refit = memory[key] = memory.get(key) or _refit(run, result, chosen)
    headers = list(dict.fromkeys(header for _, header, _ in refit.covariates))
    for index, link in enumerate(evacuation.covariates or ()):
        if not any(_is_called(header, link.name) for header in headers):
            place = f"evacuation.covariates.{index}.name"
            has = listed(headers, "and") or "none"
            raise refuse(f"`{place}`: {quoted(link.name)} is no covariate of the stored fit. It has {has}.", place)
    terms = [_tied(run, evacuation, t, *about) for t, about in zip(refit.model.terms, refit.covariates, strict=True)]
    taken = "".join(f"; {quoted(term.name)} is `{term.role}`" for term in terms if term.role)
    run.warn(
        "assumption",
        f"Evacuation follows the stored {chosen['model']} model{taken}. Its uncertainty is included, but not any "
        "difference between the experiment's food and these prey.",
    )
    warn_if_moved(run, chosen, refit.log_likelihood)
    return replace(refit.model, terms=terms)


def _chosen_fit(fits: list[dict[str, Any]], evacuation: Evacuation, own_group: dict[str, str]) -> dict[str, Any]:
    wanted = {header_key(header): value for header, value in (own_group | (evacuation.group or {})).items()}
    groups = list({tuple(fit["group"].items()): fit["group"] for fit in fits}.values())
    known = {header_key(header) for header in groups[0]}
    agreeing = [g for g in groups if all(wanted.get(header_key(header), value) == value for header, value in g.items())]
    if len(agreeing) != 1 or any(header_key(header) not in known for header in evacuation.group or ()):
        names = listed((", ".join(f"{k} = {v}" for k, v in group.items()) for group in groups if group), "and")
        raise refuse(
            f"`evacuation.group` must pick one group of the stored fit. It has {names or 'none'}.", "evacuation.group"
        )
    fits = [fit for fit in fits if fit["group"] == agreeing[0]]
    named = [fit for fit in fits if evacuation.model in (None, fit["model"])]
    if not named:
        raise refuse(f"`evacuation.model` must be {listed(fit['model'] for fit in fits)}.", "evacuation.model")
    return min(named, key=lambda fit: fit.get("rank", inf))


def _refit(run: Run[R], result: dict[str, Any], chosen: dict[str, Any]) -> _Refit:
    request, prepared = prepare_again(experiment.ANALYSIS, result, run.stored, FIELD)
    sample = prepared.sample.take(next(members for label, members in prepared.groups if label == chosen["group"]))
    fit, design = experiment.fit_meals(request, sample, chosen["model"], replace(run.plan, method="none"))
    if not fit.is_determined or not 0 <= fit.parameters[-1] <= 2:
        raise refuse(
            f"The stored {chosen['model']} fit is at a boundary, is undetermined, or has an exponent outside 0 to 2. "
            "Choose another in `evacuation.model`.",
            "evacuation.model",
        )
    terms, covariates = [], []
    for name, owner, column in zip(design.terms, design.owners.tolist(), design.matrix.T, strict=True):
        role, covariate = f"covariates.{owner}.column", request.covariates[owner]
        seen = float(column.min()), float(column.max())
        terms.append(Term(name, None, covariate.transform == "log", term_centre(covariate), seen=seen))
        covariates.append((covariate, sample.headers[role], sample.labels(role).levels if role in sample.texts else []))
    error = fit.error(equal_scatter=request.interval in ("wald", "profile"))
    model = RateModel(fit.parameters, terms, error, sample.units["meal"])
    return _Refit(model, covariates, fit.best.goodness.log_likelihood)


def _tied(
    run: Run[R], evacuation: Evacuation, term: Term, covariate: Covariate, header: str, levels: list[str]
) -> Term:
    """The term with its source in the table of stomachs."""
    links = [(index, link) for index, link in enumerate(evacuation.covariates or ()) if _is_called(header, link.name)]
    index, link = links[0] if links else (0, None)
    if covariate.transform == "factor":
        level = link.value if link else next((v for h, v in run.group.items() if _is_called(header, h)), None)
        if level not in levels:
            raise refuse(
                f"The stored fit depends on the factor {quoted(header)}. Give {listed(levels)} as its `value` in "
                "`evacuation.covariates`, or put a column of that name and those levels in `group_by`.",
                "evacuation.covariates",
            )
        return replace(term, constant=float(term.name == f"{header}={level}"))
    if link and link.column:
        return replace(term, role=f"evacuation.covariates.{index}.column")
    if link and link.value is not None:
        return replace(term, constant=_number(link.value, f"evacuation.covariates.{index}.value"))
    for role in VARIABLES.values():
        if link.role == role.name if link else _is_role(header, role, run.sample):
            return replace(term, role=role.name, unit=_unit(run, header, role))
    raise refuse(
        f"The stored fit depends on {quoted(header)}. Give its `role`, `column` or `value` in `evacuation.covariates`.",
        "evacuation.covariates",
    )


def _is_called(header: str, name: str) -> bool:
    return header_key(name) in (header_key(header), header_key(split_header(header, None)[0]))


def _is_role(header: str, role: Role, sample: Sample) -> bool:
    names = (role.name, *role.synonyms, *SHORT_NAMES.get(role.name, ()))
    is_named = header_key(split_header(header, role.dimension)[0]) in map(header_key, names)
    return is_named or header == sample.headers.get(role.name)


def _unit(run: Run[R], header: str, role: Role) -> Unit:
    """The experiment's: from its header, or else that of a column of the same name here, or else the default."""
    text = split_header(header, role.dimension)[1]
    if not text and header == run.sample.headers.get(role.name):
        text = getattr(getattr(run.request, "units", None), role.name, None)
    unit = role.dimension.find(text) if text and role.dimension else SAME_UNIT
    if unit is None:
        raise refuse(
            f"The stored fit's {quoted(header)} is in no known unit of `{role.name}`. Give its `column` or `value` in "
            "`evacuation.covariates`.",
            "evacuation.covariates",
        )
    return unit


def _number(text: str, field: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = nan
    if not abs(number) <= 1e30:
        raise refuse(f"`{field}` must be a number, but is {quoted(text)}.", field)
    return number


def warn_if_exact(run: Run[R], evacuation: Evacuation) -> None:
    if run.request.interval != "none" and evacuation.result_id is None and not evacuation.rate_se:
        run.warn("assumption", "The intervals take the evacuation rate as exact. Give `evacuation.rate_se` if known.")
