"""The stomach tables of several groups as one table, so that a step can treat them all at once."""

from collections.abc import Iterable, Sequence

import numpy as np

from ingesta.analyses.inputs.stomachs.table import StomachTable
from ingesta.science.arrays import Index
from ingesta.science.batching.ragged import Ragged
from ingesta.tables.bind.sample import joined_samples


def joined(tables: Sequence[StomachTable], item_roles: Iterable[str] = ()) -> StomachTable:
    """For groups of one request. Each keeps its own hauls and prey, so a name may stand in `prey` many times.

    Of the roles by row, its sample need hold only `catch` and `item_roles`.
    """
    if len(tables) == 1:
        return tables[0]
    rows, records = Ragged([len(each.sample) for each in tables]), Ragged([len(each) for each in tables])
    items, kinds = Ragged([len(each.item_row) for each in tables]), Ragged([len(each.prey) for each in tables])

    def field(name: str) -> Index:
        return np.concatenate([getattr(each, name) for each in tables])

    record_of_row, haul = field("record_of_row"), field("haul")
    return StomachTable(
        joined_samples([each.sample for each in tables], ("catch", *item_roles)),
        np.where(record_of_row < 0, -1, record_of_row + rows.spread(records.starts)),
        haul + records.spread(Ragged(haul[records.ends - 1] + 1).starts),
        {role: np.concatenate([each.values[role] for each in tables]) for role in tables[0].values},
        [name for each in tables for name in each.prey],
        field("item_record") + items.spread(records.starts),
        field("item_prey") + items.spread(kinds.starts),
        np.concatenate([each.item_weight for each in tables]),
        field("item_row") + items.spread(rows.starts),
    )
