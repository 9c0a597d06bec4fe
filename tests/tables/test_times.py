from math import isnan

import pytest

from ingesta.errors import InputError
from ingesta.tables.times import parse_times


@pytest.mark.parametrize(
    "texts",
    [
        ["0:00", "7:30", "19:45"],
        ["00:00:00", "07:30:00", "19:45:00"],
        ["0000", "0730", "1945"],
        ["0", "730", "1945"],
        ["0", "7.5", "19.75"],
        ["0", "7,5", "19,75"],
        ["0.00", "7.30", "19.45"],
        ["0", "0.3125", "0.822916667"],
        ["12:00 AM", "7:30 am", "7:45 PM"],
        ["0h", "7h30", "19h45"],
        ["1899-12-30 00:00:00", "1899-12-30 07:30:00", "1899-12-30 19:45:00"],
    ],
)
def test_spellings_of_three_times_of_day(texts):
    times = parse_times(texts)
    assert (times.hours, times.dated) == (pytest.approx([0, 7.5, 19.75]), False)


@pytest.mark.parametrize(
    "texts",
    [
        ["2024-06-14 22:30", "2024-06-15"],
        ["2024-06-14T22:30:00Z", "2024-06-15T00:00:00Z"],
        ["14/06/2024 22:30", "15/06/2024 00:00"],
        ["6/14/24 10:30 PM", "6/15/24 12:00 AM"],
        ["2024-06-14 22:30+01:00", "2024-06-15 01:00+02:00"],
        ["45457.9375", "45458"],
        ["14-Jun-24 22:30", "15 June 2024 00:00"],
        ["14.06.2024 22.30", "15.06.2024 0000"],
    ],
)
def test_spellings_of_two_date_times(texts):
    times = parse_times(texts)
    assert times.dated
    assert (times.hours[0] % 24, times.hours[1] - times.hours[0]) == pytest.approx((22.5, 1.5))


def test_a_guess_is_reported_and_can_be_overruled():
    assert "07:30" in parse_times(["7.30", "9.15"]).guess
    assert parse_times(["7.30", "9.15"], "hours").hours == [7.3, 9.15]


@pytest.mark.parametrize(
    "texts",
    [
        ["6:00", "25:00"],
        ["6:00", "7:60"],
        ["0600", "0760"],
        ["6:00", "dawn"],
        ["2", "4", "6", "730"],
        ["6", "-3"],
        ["6:00", "8:00", "7.3"],
    ],
)
def test_a_cell_unlike_its_column_is_no_time(texts):
    assert [isnan(hours) for hours in parse_times(texts).hours] == [False] * (len(texts) - 1) + [True]


def test_days_and_months_that_could_be_swapped_are_asked_about():
    texts = ["01/06/2024 12:00", "02/06/2024 12:00"]
    with pytest.raises(InputError, match="day_first"):
        parse_times(texts)
    first, second = parse_times(texts, "day_first").hours
    assert second - first == 24


def test_one_date_that_could_be_swapped_is_reported():
    assert "2024-06-01" in parse_times(["01/06/2024 12:00", "01/06/2024 18:00"]).guess
