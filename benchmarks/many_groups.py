"""Tables of many simulated groups that differ in their values and their sizes, made by the calibration's studies."""

import numpy as np

from benchmarks.calibration.study import Study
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
