"""Steps that many groups take as one array, while the code round them is written for one group.

A small fit spends its time on NumPy's overhead, which a batch pays once. A step is written for a list of items and
called with one. Where groups run in lockstep, the call waits for the other groups; elsewhere it is a batch of one.
"""

from collections.abc import Callable, Hashable, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

T = TypeVar("T")
U = TypeVar("U")

# Whatever runs groups in lockstep sets this to a function that adds one item to a batch and waits for its answer.
join_batch: ContextVar[Callable[["Step[Any, Any]", Any], Any] | None] = ContextVar("join_batch", default=None)
# An item with more cells than this gains nothing from a batch, and hundreds of them waiting would fill the memory.
MOST_CELLS = 10_000


@dataclass(frozen=True, eq=False)
class Step(Generic[T, U]):
    """A function `many` of at most `most` items with equal `key`. An item with many `cells` does not wait for others.

    An item's answer must not depend on the others, to the last bit. So sum along an item's own axis, pad only to
    `padded_width`, and use no matrix product that spans items, since BLAS rounds by the size of the whole.
    """

    many: Callable[[Sequence[T]], Sequence[U]]
    key: Callable[[T], Hashable]
    most: int
    cells: Callable[[T], int] | None = None

    def __call__(self, item: T) -> U:
        join = join_batch.get()
        if not join or (self.cells and self.cells(item) > MOST_CELLS):
            return self.many([item])[0]
        answer: U = join(self, item)
        return answer


def batched(
    key: Callable[[T], Hashable], most: int = 256, cells: Callable[[T], int] | None = None
) -> Callable[[Callable[[Sequence[T]], Sequence[U]]], Step[T, U]]:
    """Turn a function from a list of items to their answers into a Step, which is called with one item."""
    return lambda many: Step(many, key, most, cells)
