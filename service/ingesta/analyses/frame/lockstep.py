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
from ingesta.science.batching.steps import Step, meeting

# Handed to a group in place of its answer, when it has to take the step on its own.
_ALONE = object()


class _Waiting(NamedTuple):
    group: greenlet
    item: Any
    # Holds NumPy's error state, as the group had set it.
    context: Context


def in_lockstep(tasks: Iterator[Callable[[], None]], between_steps: Callable[[], None]) -> None:
    """An exception from a task, or from `between_steps`, ends them all."""
    conductor = getcurrent()
    started: list[greenlet] = []
    waiting: dict[tuple[Step[Any, Any], Hashable], list[_Waiting]] = {}

    def meet(step: Step[Any, Any], item: Any) -> Any:
        waiting.setdefault((step, step.alike(item)), []).append(_Waiting(getcurrent(), item, copy_context()))
        answer = conductor.switch()
        return _take(step, [item], copy_context())[0] if answer[0] is _ALONE else answer[0]

    def work() -> None:
        """Goes on to further tasks until one pauses, so an analysis without steps needs a single greenlet."""
        meeting.set(meet)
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
                    _answer(step, alike[first : first + step.most])
                    between_steps()
    finally:
        # A paused greenlet is never collected, and would keep its arrays for good.
        for group in started:
            if not group.dead:
                group.throw()


def _answer(step: Step[Any, Any], batch: list[_Waiting]) -> None:
    try:
        answers = _take(step, [each.item for each in batch], batch[0].context)
    except (InputError, ArithmeticError, LinAlgError):
        # The fault must reach its own group, and no other.
        answers = [_ALONE] * len(batch)
    if answers[0] is _ALONE and len(batch) > 2:
        # Faults are few, so the halves without one still get a batch.
        _answer(step, batch[: len(batch) // 2])
        _answer(step, batch[len(batch) // 2 :])
        return
    for each, answer in zip(batch, answers, strict=True):
        # In a list, since a switch unpacks a tuple.
        each.group.switch([answer])


def _take(step: Step[Any, Any], items: list[Any], context: Context) -> Any:
    """A step within a step is taken at once."""
    context.run(meeting.set, None)
    return context.run(step.many, items)
