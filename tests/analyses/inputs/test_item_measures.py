"""A wide table may keep the sizes of a prey's items beside its count, and they are no prey."""

import pytest

from tests.support import analyse, rows

COUNTS = {"perch": [2, 0, 1, 0, 1, 0], "roach": [0, 1, 1, 0, 0, 3]}


def doubts(**more):
    table = rows(perch=COUNTS["perch"], **more, roach=COUNTS["roach"])
    span = {"first": "perch", "last": "roach", "role": "prey_number"}
    warnings = analyse("diet/composition", table, prey_range=span, interval="none")["warnings"]
    return [each["message"] for each in warnings if each["code"] == "doubtful_reading"]


@pytest.mark.parametrize("header", ["perch_1", "perch2", "Perch size", "perch (mm)", "SL perch", "perch_stage"])
def test_a_measure_that_is_filled_only_beside_its_prey_is_doubted(header):
    (message,) = doubts(**{header: [45, None, 130, None, 38, None]})
    assert f"'{header}' seems to describe the items" in message


def test_the_sparse_columns_of_later_items_are_doubted_with_the_first():
    (message,) = doubts(perch_1=[45, None, 130, None, 38, None], perch_2=[40, None, None, None, None, None])
    assert "'perch_1' and 'perch_2'" in message


def test_an_age_class_that_is_eaten_by_other_fish_is_a_prey():
    assert doubts(perch_1=[1, 4, 0, 2, 0, 0]) == []


def test_a_prey_with_a_longer_name_is_a_prey():
    assert doubts(perch_eggs=[45, 0, 130, 0, 38, 0]) == []
