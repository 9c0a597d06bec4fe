"""Runs groups side by side, so that the steps they have in common are taken as one batch.

Each group runs as a greenlet, which is a call stack that can be paused without a thread. It pauses at a Step, and
goes on with its answer once every other group has paused or ended.
"""

from collections.abc import Callable, Hashable, Iterator
from contextvars import Context, copy_context
from typing import Any, NamedTuple

from greenlet import getcurrent, greenlet
from numpy.linalg import LinAlgError

from ingesta.errors import InputError
from ingesta.science.batching.steps import Step, join_batch

# These come from one group's data, and fail that group alone.
GROUP_FAULTS = InputError, ArithmeticError, LinAlgError
# A group gets this in place of its answer when it has to take the step on its own.
_ALONE = object()


class _Waiting(NamedTuple):
    group: greenlet
    item: Any
    # This holds NumPy's error state, as the group had set it.
    context: Context


def in_lockstep(tasks: Iterator[Callable[[], None]], between_steps: Callable[[], None]) -> None:
    """Run the tasks side by side. An exception from a task, or from `between_steps`, ends them all."""
    conductor = getcurrent()
    started: list[greenlet] = []
    waiting: dict[tuple[Step[Any, Any], Hashable], list[_Waiting]] = {}

    def join(step: Step[Any, Any], item: Any) -> Any:
        waiting.setdefault((step, step.key(item)), []).append(_Waiting(getcurrent(), item, copy_context()))
        answer = conductor.switch()
        return _take(step, [item], copy_context())[0] if answer[0] is _ALONE else answer[0]

    def work() -> None:
        """Go on to further tasks until one pauses, so that an analysis without steps needs a single greenlet."""
        join_batch.set(join)
        for task in tasks:
            task()

    try:
        while not (started and started[-1].dead):
            started.append(greenlet(work))
            started[-1].gr_context = copy_context()
            started[-1].switch()
        while waiting:
            due, waiting = waiting, {}
            for (step, _), alike in due.items():
                for first in range(0, len(alike), step.most):
                    _answer(step, alike[first : first + step.most], between_steps)
                    between_steps()
    finally:
        # A paused greenlet is never collected, and would keep its arrays for good.
        for group in started:
            if not group.dead:
                group.throw()


def _answer(step: Step[Any, Any], batch: list[_Waiting], check_stop: Callable[[], None]) -> None:
    try:
        answers = _take(step, [each.item for each in batch], batch[0].context)
    except GROUP_FAULTS:
        answers = [_ALONE] * len(batch)
    except Exception as error:
        # Raised in the group's own call stack, the error gains the frames of the analysis that took the step.
        _culprit(step, batch, error, check_stop).throw(type(error), error, error.__traceback__)
        raise
    if answers[0] is _ALONE and len(batch) > 2:
        # Faults are few, so the halves without one still get a batch.
        _answer(step, batch[: len(batch) // 2], check_stop)
        _answer(step, batch[len(batch) // 2 :], check_stop)
        return
    for each, answer in zip(batch, answers, strict=True):
        # The answer goes in a list, since a switch unpacks a tuple.
        each.group.switch([answer])


def _culprit(step: Step[Any, Any], batch: list[_Waiting], error: Exception, check_stop: Callable[[], None]) -> greenlet:
    """Find the group that fails in the same way on its own. If none does, the first stands for the batch."""
    for each in batch:
        check_stop()
        try:
            _take(step, [each.item], each.context)
        except Exception as own:
            if type(own) is type(error):
                return each.group
    error.add_note(f"None of the {len(batch)} groups in this batch fails on its own. The first of them is named.")
    return batch[0].group


def _take(step: Step[Any, Any], items: list[Any], context: Context) -> Any:
    """Run a step. Any step within it does not wait for other groups."""
    context.run(join_batch.set, None)
    return context.run(step.many, items)
