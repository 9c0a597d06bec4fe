"""Tables of many simulated groups that differ in their values and their sizes, made by the calibration's studies."""

import numpy as np

from tests.calibration.study import Study
from tests.support import as_json

GROUP = "simulated_study"
# Studies with more rows than this lose up to a tenth of them.
FEW_ROWS = 16


def grouped(study: Study, groups: int) -> tuple[list[dict], dict]:
    """The rows, and the first study's request with `group_by`. No rows without a table, or after a stored result."""
    if study.after:
        return [], {}
    requests = [as_json(study.simulate(np.random.default_rng([1, index]))[0]) for index in range(groups)]
    table = [
        row | {GROUP: index}
        for index, request in enumerate(requests)
        for row in _shortened(request.pop("rows", []), index)
    ]
    return table, requests[0] | {"group_by": [GROUP, *requests[0].get("group_by", [])]}


def _shortened(rows: list[dict], index: int) -> list[dict]:
    """By six rows at a time, so that the rows of one trial with two or three prey stay together."""
    lost = 6 * (index % (len(rows) // 60 + 1)) if len(rows) > FEW_ROWS else 0
    return rows[: len(rows) - lost]


def spoilt(rows: list[dict], rng: np.random.Generator) -> list[dict]:
    """Every second group is cut short, or has a column blank, 0, constant or in a far unit, in all or some rows."""
    groups: dict[int, list[dict]] = {}
    for row in rows:
        groups.setdefault(row[GROUP], []).append(dict(row))
    for own in list(groups.values())[1::2]:
        name, kind = rng.choice([name for name in own[0] if name != GROUP]), rng.integers(6)
        first, share = own[0][name], rng.choice([0.3, 1.0])
        if kind == 0:
            del own[rng.integers(1, 7) :]
        for row in (row for row in own if kind and rng.random() < share):
            is_number = isinstance(value := row.get(name), int | float) and not isinstance(value, bool)
            row[name] = [None, first, *([0, value * 1e6, value * 1e-6] if is_number else [None, first, value])][
                kind - 1
            ]
    return [row for own in groups.values() for row in own]
