"""Groups that run side by side get what each would get alone."""

import gc
import weakref
from contextlib import suppress

import numpy as np
import pytest

from ingesta.analyses.frame import runner
from ingesta.analyses.frame.lockstep import in_lockstep
from ingesta.analyses.frame.result import TABLE_ROWS
from ingesta.errors import InputError, refuse
from ingesta.science.batching.padding import padded, padded_width
from ingesta.science.batching.steps import together
from tests.calibration.many_groups import grouped, spoilt
from tests.calibration.studies import all_studies
from tests.support import analyse

STUDIES = [study for study in all_studies() if grouped(study, 1)[0]]


@pytest.mark.parametrize("interval", ["none", "wald"])
@pytest.mark.parametrize("study", STUDIES, ids=lambda study: f"{study.path} {study.design}")
def test_a_group_is_the_same_to_the_last_bit_in_any_batch(study, interval, monkeypatch):
    rows, request = grouped(study, 5)
    table = spoilt(rows, np.random.default_rng(len(interval)))
    request |= {"interval": interval, "resamples": 19, "on_invalid": "drop"}
    among = analyse(study.path, table, **request)
    monkeypatch.setattr(runner, "BATCH_GROUPS", 1)
    alone = analyse(study.path, table, **request)
    assert among["estimates"]
    assert {name: among[name] for name in TABLE_ROWS} == {name: alone[name] for name in TABLE_ROWS}


def halving(batches, most=3):
    @together(alike=lambda number: number > 10, most=most)
    def halve(numbers):
        batches.append(list(numbers))
        if 7 in numbers:
            raise refuse("Seven is odd.", "rows")
        return [(number / 2, np.geterr()["divide"]) for number in numbers]

    return halve


def test_alike_items_share_a_step_and_a_fault_reaches_only_its_own_group():
    batches, answers = [], {}
    halve = halving(batches)

    def task(number):
        try:
            with np.errstate(divide="ignore"):
                answers[number] = halve(number)
        except InputError as error:
            answers[number] = str(error)

    in_lockstep((lambda n=n: task(n) for n in (2, 20, 4, 6, 7, 8, 40)), lambda: None)
    assert answers == {n: (n / 2, "ignore") for n in (2, 20, 4, 6, 8, 40)} | {7: "Seven is odd."}
    assert batches == [[2, 4, 6], [7, 8], [7], [8], [20, 40]]


def test_one_fault_does_not_send_a_whole_batch_back_to_run_alone():
    batches = []
    halve = halving(batches, most=8)

    def task(number):
        with suppress(InputError):
            halve(number)

    in_lockstep((lambda n=n: task(n) for n in range(1, 9)), lambda: None)
    assert batches == [[1, 2, 3, 4, 5, 6, 7, 8], [1, 2, 3, 4], [5, 6, 7, 8], [5, 6], [7, 8], [7], [8]]


def test_stopping_frees_the_groups_that_wait():
    halve, held = halving([]), []

    def task():
        array = np.zeros(3)
        held.append(weakref.ref(array))
        while True:
            halve(2)

    def stop():
        raise TimeoutError

    with pytest.raises(TimeoutError):
        in_lockstep(iter([task] * 5), stop)
    gc.collect()
    assert [each() for each in held] == [None] * 5


def test_padding():
    assert [padded_width(size) for size in (1, 8, 9, 24, 33, 48, 49, 100, 1000)] == [
        8,
        8,
        16,
        24,
        48,
        48,
        64,
        128,
        1024,
    ]
    ragged = [np.array([1.0, 2.0]), np.array([3.0])]
    assert padded(ragged, 3).tolist() == [[1, 2, 0], [3, 0, 0]]
    assert padded(ragged, 3, None).tolist() == [[1, 2, 2], [3, 3, 3]]


def test_a_large_item_does_not_wait_for_others():
    batches = []
    note = together(alike=lambda size: None, cells=lambda size: size)(lambda sizes: batches.append(sizes) or sizes)
    in_lockstep((lambda size=size: note(size) for size in (5, 10**6, 7)), lambda: None)
    assert batches == [[10**6], [5, 7]]
