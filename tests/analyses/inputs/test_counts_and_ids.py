"""A fish's number is its id, the number of fish is a count, and a short wide table may have a total too."""

import pytest

from tests.support import analyse, refusal, rows, value

COMPOSITION = "diet/composition"


@pytest.mark.parametrize("header", ["Fish #", "fish number", "FishNum", "stomach_number"])
def test_the_number_of_a_fish_is_its_id(header):
    table = rows(**{header: [1, 1, 2]}, prey=["krill", "sprat", "krill"])
    assert value(analyse(COMPOSITION, table, interval="none"), "stomachs") == 2


@pytest.mark.parametrize("header", ["number of fish", "n_fish", "fish count", "nFish", "No. of fish"])
def test_a_count_of_fish_is_no_id(header):
    table = rows(**{header: [1, 1, 2]}, prey=["krill", "sprat", "krill"])
    assert "`stomach` is needed" in str(refusal(COMPOSITION, table))


def test_a_bare_count_beside_mean_contents_is_told_of():
    table = rows(time=[0, 6, 12, 18], content=[1, 3, 1, 3], n=[10, 2, 5, 7])
    warnings = analyse("daily-ration/evacuation", table, digestion_time=5, interval="none")["warnings"]
    assert ["'n' looks like `stomachs`" in each["message"] for each in warnings] == [True]


def test_a_total_is_found_by_its_values_in_a_few_rows():
    table = rows(a=[1, 3, 4], b=[2, 0, 0], c=[1, 7, 1], z=[4, 10, 5])
    result = analyse(COMPOSITION, table, prey_range={"first": "a", "last": "z", "role": "prey_number"}, interval="none")
    assert value(result, "percent_number", term="a") == pytest.approx(100 * 8 / 19)
