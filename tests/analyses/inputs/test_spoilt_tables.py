"""Whatever a table of stomachs holds, the reader gives a result that can be run again, or a refusal."""

import random

from ingesta.errors import InputError
from tests.analyses.inputs.survey import EVERY, REQUESTS, table
from tests.support import analyse, numbers

JUNK = (None, "x", "<0.1", "<", "<-1", "tr", -9, 0, 1, 1e29, "1e400", "inf", "empty", "lost", "sand", "total", "12:00")
MORE = ("station", "haul", "date", "weight", "n", "length", "content", "stomachs", "regurgitated", "numlen", "A", "B")
ROLES = ("stomach", "prey", "prey_weight", "prey_number", "haul", "date", "stomachs")


def spoilt(rng):
    """Draw a table with odd columns and cells, and fields that name its columns at random."""
    rows = table()[: rng.choice([1, 2, 5, 23, 23, 23])]
    for header in rng.sample(MORE, rng.randint(0, 4)):
        run = rng.choice([1, 2, 4, 30])
        rows = [row | {header: 1 + at // run % 3} for at, row in enumerate(rows)]
    headers = list(rows[0])
    for header in rng.sample(headers, rng.randint(0, 2)):
        share, junk = rng.choice([0.1, 0.5, 1]), rng.choice(JUNK)
        rows = [row | {header: junk} if rng.random() < share else row for row in rows]
    one, other = rng.sample(headers, 2)
    fields = {
        "group_by": [one],
        "filter": [rng.choice([{"column": other, "min": 1}, {"column": other, "values": ["1"], "exclude": True}])],
        "bins": [{"column": other, "breaks": [0, 2, 9]}],
        "columns": {rng.choice(ROLES): rng.choice([one, ""])},
        "constants": {rng.choice(ROLES): "1"},
        "id_columns": {rng.choice(["haul", "stomach"]): [one, other]},
        "prey_range": {"first": headers[-2], "last": headers[-1], "role": "prey_weight"},
        "prey_columns": [{"name": rng.choice(["crab", "empty", "sand"]), "prey_weight": one}],
        "missing": ["-9"],
        "non_food": "drop",
    }
    chosen = {name: fields[name] for name in rng.sample(list(fields), rng.randint(0, 2))}
    return rows, chosen | {"on_invalid": rng.choice(["refuse", "drop", "drop"]), "interval": "none"}


def is_analysed(seed):
    rng = random.Random(seed)
    (rows, fields), path = spoilt(rng), rng.choice(EVERY)
    try:
        result = analyse(path, rows=rows, **REQUESTS[path] | fields)
    except InputError:
        return False
    again, account = analyse(path, **result["request"] | {"rows": rows}), result["reading"]
    assert (repr(numbers(again)), again["reading"]["fish"]) == (repr(numbers(result)), account["fish"]), seed
    assert 0 < account["rows_used"] <= len(rows), seed
    assert 0 <= account["empty_stomachs"] <= account["fish"], seed
    return True


def test_spoilt_tables_are_refused_or_can_be_run_again():
    assert sum(map(is_analysed, range(400))) > 100
