"""Reads stomachs for a mean over all fish and all of their food."""

from collections.abc import Iterable

from ingesta.analyses.frame.run import R, Run
from ingesta.analyses.inputs.stomachs.table import StomachTable, leave_out, read_stomachs


def read_whole_stomachs(run: Run[R], needs: Iterable[str] = ()) -> StomachTable:
    """Read the group's stomachs. Each fish needs a time and a catch above 0, where the group has those roles."""
    table = read_stomachs(run, [role for role in ("time", "catch") if role in run.sample] + list(needs))
    if "catch" in run.sample:
        return leave_out(run, table, table.get("catch") == 0, "`catch` is 0, so they stand for no fish")
    return table
