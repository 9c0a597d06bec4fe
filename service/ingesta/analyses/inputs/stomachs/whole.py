"""Reads stomachs for a mean over all fish and all of their food."""

from collections.abc import Iterable

from ingesta.analyses.frame.run import R, Run
from ingesta.analyses.inputs.stomachs.table import StomachTable, leave_out, read_stomachs
from ingesta.tables.bind.roles import header_key, split_header


def read_whole_stomachs(run: Run[R], needs: Iterable[str] = ()) -> StomachTable:
    """Read the group's stomachs. Each fish needs a time and a catch above 0, where the group has those roles."""
    _warn_if_prey_were_selected(run)
    table = read_stomachs(run, [role for role in ("time", "catch") if role in run.sample] + list(needs))
    if "catch" in run.sample:
        return leave_out(run, table, table.get("catch") == 0, "`catch` is 0, so they stand for no fish")
    return table


def _warn_if_prey_were_selected(run: Run[R]) -> None:
    chosen = [each.column for field in ("filter", "bins") for each in getattr(run.request, field)]
    keys = {_key(header) for header in (*chosen, *getattr(run.request, "group_by", ()))}
    for role in ("prey", "prey_weight"):
        if role in run.sample.headers and _key(run.sample.headers[role]) in keys:
            run.warn(
                "assumption",
                f"Rows were filtered or grouped by `{role}`. That hides the fish without that prey, and the other food "
                "of those with it, so the estimates are biased. Select fish, not prey.",
            )


def _key(header: str) -> str:
    return header_key(split_header(header, None)[0])
