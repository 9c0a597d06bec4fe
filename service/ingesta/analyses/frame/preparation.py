"""Turns a request and its table into groups of checked values."""

import random
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ingesta.analyses.frame.covariates import covariate_roles
from ingesta.analyses.frame.definition import Analysis
from ingesta.analyses.frame.request import LARGEST_SEED, Request, TableRequest
from ingesta.analyses.frame.result import WarningRow
from ingesta.analyses.frame.run import R, Run, Stored
from ingesta.analyses.frame.validation import validate
from ingesta.errors import refuse
from ingesta.tables.bind.binding import Binding, Wiring
from ingesta.tables.bind.plausibility import plausibility_warnings
from ingesta.tables.bind.sample import Invalid, Sample, row_list
from ingesta.tables.bind.selection import alike_labels, filter_rows, group_labels, split_groups
from ingesta.tables.cells import quoted
from ingesta.tables.missing import declare_missing
from ingesta.tables.table import Labels, Mask, Rows, Table


@dataclass(frozen=True)
class Prepared:
    """A request ready to run, the same each time it is prepared. `groups` pairs labels with positions in `sample`."""

    analysis: Analysis[Any]
    request: Request
    sample: Sample
    groups: list[tuple[dict[str, str], Rows]]
    warnings: list[WarningRow]
    # This maps each role to the header that it took.
    columns: dict[str, str] = field(default_factory=dict)
    row_labels: Sequence[dict[str, str]] = ()


def prepare(analysis: Analysis[Any], request: Request, table: Table | None) -> Prepared:
    """Bind and group the table, and refuse everything that can be refused without running the analysis."""
    warnings: list[WarningRow] = []
    request = _with_defaults(analysis, request, warnings)
    if not isinstance(request, TableRequest):
        nothing = np.zeros(0, dtype=np.intp)
        return Prepared(analysis, request, Sample(nothing, nothing), [({}, nothing)], warnings)
    has_table = table is not None
    if table is None:
        table = _placeholder_table(analysis, request)
    _check_covariates(analysis, request)
    table = declare_missing(table, request.missing)
    warnings += [{"code": "assumption", "message": message} for message in table.warnings]

    rows, remarks = filter_rows(table, [each.condition() for each in request.filter])
    warnings += [{"code": "filter_unmatched", "message": f"{remark} Check its spelling."} for remark in remarks]
    labels = group_labels(table, rows, request.group_by, [(each.column, each.breaks) for each in request.bins])
    wiring = Wiring(request.columns.given(), request.constants.given(), request.units.given())
    roles = analysis.roles_for(request) if analysis.roles_for else analysis.roles
    binding = Binding(table, rows, [*roles, *covariate_roles(request.covariates)], wiring)
    warnings += [{"code": "assumption", "message": guess} for guess in binding.guesses]
    kept = _usable_rows(analysis, request, binding, labels, warnings)
    warnings += [{"code": code, "message": message} for code, message in plausibility_warnings(binding, kept)]
    for header, each in labels.items():
        if header not in binding.sample.headers.values() and (remark := alike_labels(header, each, kept)):
            warnings.append({"code": "similar_labels", "message": remark})

    groups = [(label, members[kept[members]]) for label, members in split_groups(labels, len(rows))]
    declared = {role.name for role in analysis.roles}
    columns = {role: header for role, header in binding.sample.headers.items() if role in declared}
    if not analysis.by_row:
        return Prepared(analysis, request, binding.sample, groups, warnings, columns)
    members = kept.nonzero()[0]
    row_labels = _row_labels(labels, members, rows) if has_table else [{}]
    return Prepared(analysis, request, binding.sample, [({}, members)], warnings, columns, row_labels)


def stored_result(analysis: Analysis[Any], stored: Stored, result_id: str, place: str) -> dict[str, Any]:
    """Fetch a result, which must be of `analysis`. `place` is the field that names it."""
    result = stored.result(result_id, place)
    if result["analysis"] != analysis.path:
        raise refuse(f"`{place}` must name a result of {analysis.path}, not of {result['analysis']}.", place)
    return result


def prepare_again(analysis: Analysis[R], result: dict[str, Any], stored: Stored, place: str) -> tuple[R, Prepared]:
    """Rebuild a stored result's request and groups, to fit again. `place` is the field that names the result."""
    request = validate(analysis.schema, result["request"])
    return request, prepare(analysis, request, stored.table(result["request"]["dataset_id"], place))


def warn_if_moved(run: Run[R], stored_fit: dict[str, Any], log_likelihood: float) -> None:
    """Warn if a refit's optimum differs from `stored_fit`, a row of `fits` that an older release may have made."""
    if abs(log_likelihood - stored_fit.get("log_likelihood", np.nan)) > 1e-3:
        run.warn("assumption", "This version finds another optimum than the stored fit did, and uses its own.")


def _placeholder_table(analysis: Analysis[Any], request: TableRequest) -> Table:
    """Make a table of one row without columns, for an analysis that can do without a table."""
    if not analysis.table_optional:
        raise refuse("Give the table as `dataset_id` or as `rows`.", "dataset_id")
    naming = {"filter": request.filter, "group_by": request.group_by, "bins": request.bins}
    for name, used in (naming | {"columns": any(request.columns.given().values())}).items():
        if used:
            raise refuse(f"`{name}` names columns, so give the table as `dataset_id` or as `rows`.", name)
    return Table([], np.ones(1, dtype=np.intp))


def _with_defaults(analysis: Analysis[Any], request: Request, warnings: list[WarningRow]) -> Request:
    interval = request.interval or analysis.intervals[0]
    if interval != "none" and interval not in analysis.intervals:
        interval = analysis.intervals[0]
        message = f"{analysis.path} has no {request.interval} interval, so `interval` was set to {interval}."
        warnings.append({"code": "interval_changed", "message": message})
    tails = (1 - request.confidence) / 2
    if interval == "bootstrap" and (request.resamples + 1) * tails < 5 - 1e-6:
        message = (
            f"{request.resamples} resamples are too few to place limits at this `confidence`. "
            f"Set `resamples` to {round(5 / tails) - 1} or more."
        )
        warnings.append({"code": "few_resamples", "message": message})
    seed = random.randrange(LARGEST_SEED) if request.seed is None else request.seed
    return request.model_copy(update={"interval": interval, "seed": seed})


def _check_covariates(analysis: Analysis[Any], request: TableRequest) -> None:
    allowed = analysis.covariate_parameters
    if request.covariates and not allowed:
        raise refuse(f"{analysis.path} takes no `covariates`. Use `group_by` to compare subsets.", "covariates")
    for index, covariate in enumerate(request.covariates):
        if covariate.parameter is not None and covariate.parameter not in allowed:
            place = f"covariates.{index}.parameter"
            raise refuse(f"`{place}` must be one of {', '.join(allowed)}.", place)


def _usable_rows(
    analysis: Analysis[Any],
    request: TableRequest,
    binding: Binding,
    labels: dict[str, Labels],
    warnings: list[WarningRow],
) -> Mask:
    sample = binding.sample
    kept, reasons = np.ones(len(sample), dtype=bool), []

    def drop(rows: Mask, why: str) -> None:
        lost = rows & kept
        if np.count_nonzero(lost):
            kept[lost] = False
            reasons.append(f"{int(lost.sum())} left out because {why} ({row_list(sample.row_numbers[lost])}).")

    for header, each in labels.items():
        drop(each.codes < 0, f"column {quoted(header)} puts them in no group")

    def reject(found: Iterable[Invalid]) -> None:
        invalid = [each._replace(rows=rows) for each in found if (rows := each.rows & kept).any()]
        if invalid and request.on_invalid == "refuse":
            raise binding.refusal(invalid)
        for rows, name, reason in invalid:
            drop(rows, f"`{binding.roles[name].field}` {reason}")

    reject(binding.invalid)
    for role in binding.roles.values():
        if not role.may_be_blank and role.name in sample.given:
            drop(sample.blank(role.name), f"`{role.field}` is missing")
    if analysis.check:
        with np.errstate(all="ignore"):
            reject(analysis.check(request, sample))
    if reasons and not kept.any():
        raise refuse(f"No row can be used: {' '.join(reasons)}", "rows")
    warnings += [{"code": "rows_dropped", "message": f"Of {len(sample)} rows, {reason}"} for reason in reasons]
    return kept


def _row_labels(labels: dict[str, Labels], members: Rows, rows: Rows) -> list[dict[str, str]]:
    """Label each row by `group_by`, and add its position if that does not tell the rows apart."""
    named = [{header: each.levels[each.codes[at]] for header, each in labels.items()} for at in members.tolist()]
    if labels and max(Counter(tuple(label.values()) for label in named).values()) == 1:
        return named
    key = "row_position" if "row" in labels else "row"
    return [label | {key: str(row + 1)} for label, row in zip(named, rows[members].tolist(), strict=True)]
