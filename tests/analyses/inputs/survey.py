"""Eighteen made-up fish, and what each analysis of stomachs must make of them, worked out by hand."""

import pytest

from tests.support import analyse, numbers, value

BY_PREY, COMPOSITION, DIEL, FULLNESS = "daily-ration/by-prey", "diet/composition", "diet/diel", "diet/fullness"
FIELD, RATION, CYCLE = "evacuation/field", "daily-ration/evacuation", "daily-ration/cycle"
REQUESTS = {
    BY_PREY: {"evacuation": {"rate": 0.1, "exponent": 1}},
    COMPOSITION: {},
    DIEL: {},
    FULLNESS: {},
    FIELD: {"prey": "crab", "fasting": {"start": "00:00", "end": "04:00"}, "models": ["mass"]},
    RATION: {"evacuation": {"rate": 0.1}, "models": ["eggers"]},
    CYCLE: {"models": ["constant_1"]},
}
EVERY, OF_PREY, WHOLE = list(REQUESTS), [BY_PREY, COMPOSITION, DIEL, FULLNESS, FIELD], [RATION, CYCLE]
# By hour, the grams of old crab and of fresh krill in three fish of 100 g: 31 g and 23 g in all, and 5 are empty.
MEALS = {
    0: [(4, 0), (1, 1), (0, 0)],
    4: [(1, 0), (0, 2), (0, 0)],
    8: [(0, 3), (2, 4), (0, 0)],
    12: [(3, 5), (4, 0), (0, 3)],
    16: [(6, 0), (2, 4), (0, 0)],
    20: [(5, 0), (3, 1), (0, 0)],
}


def fish():
    """List the fish, each with its `serial` number and its `number` within its `hour`."""
    caught = [(hour, number, *meal) for hour, meals in MEALS.items() for number, meal in enumerate(meals, 1)]
    names = "serial", "hour", "number", "crab", "krill"
    return [dict(zip(names, (serial, *each), strict=True)) for serial, each in enumerate(caught, 1)]


def table(own=lambda each: {"Fish Tag": each["serial"]}, weight="Item mass", empty="empty", nothing=0):
    """Write a row for each fish and prey. `own` gives the cells that name a fish."""
    return [
        {"Capture time": f"{each['hour']:02d}:00", "Body weight": 100}
        | own(each)
        | {"Prey taxon": prey, weight: grams, "fresh": prey == "krill"}
        for each in fish()
        for prey, grams in [(prey, each[prey]) for prey in ("crab", "krill") if each[prey]] or [(empty, nothing)]
    ]


def run(path, rows, **request):
    return analyse(path, rows=rows, **REQUESTS[path] | {"interval": "none"} | request)


def said(result, *codes):
    """Join the warnings of these codes; by default of the two that question the reading."""
    codes = codes or ("unused_column", "doubtful_reading")
    return " ".join(warning["message"] for warning in result["warnings"] if warning["code"] in codes)


def observed(result, name, term=None):
    own = [row for row in result["series"] if (row["name"], row["kind"], row.get("term")) == (name, "observed", term)]
    return sorted((point["x"], point["y"]) for row in own for point in row["points"])


def assert_is_the_survey(path, rows, **request):
    """Check the numbers, the account, and that the request as run gives the same again. Return the result."""
    result = run(path, rows, **request)
    if path in (BY_PREY, RATION):
        assert value(result, "daily_ration") == pytest.approx(24 * 0.1 * 54 / 18)
    elif path == COMPOSITION:
        assert value(result, "percent_weight", term="crab") == pytest.approx(100 * 31 / 54)
        assert value(result, "percent_occurrence", term="krill") == pytest.approx(100 * 8 / 13)
    elif path == DIEL:
        assert [3 * share for _, share in observed(result, "occurrence", "krill")] == pytest.approx([1, 1, 2, 2, 1, 1])
    elif path == FULLNESS:
        meals = [(round(older, 6), round(fresh, 6)) for older, fresh in observed(result, "meal")]
        assert sorted(meals) == [(0, 2), (0, 3), (0, 3), (1, 1), (2, 4), (2, 4), (3, 1), (3, 5)]
    elif path == FIELD:
        # The mean root falls from 1 to 1/3 in 4 h, in which half of the stomachs hold crab.
        assert value(result, "rate") == pytest.approx(2 * (1 - 1 / 3) / (4 * 0.5))
    else:
        assert [grams for _, grams in observed(result, "content")] == pytest.approx([2, 1, 3, 5, 4, 3])
    account = [result["reading"][name] for name in ("fish", "empty_stomachs", "food_grams")]
    assert account == pytest.approx([6, 2, 9] if path == FIELD else [18, 5, 54])
    assert numbers(analyse(path, **result["request"] | {"rows": rows})) == numbers(result)
    return result
