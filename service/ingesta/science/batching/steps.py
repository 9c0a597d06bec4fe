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

# Set by whatever runs groups in lockstep. It takes a step and one item, and gives that item's answer.
meeting: ContextVar[Callable[["Step[Any, Any]", Any], Any] | None] = ContextVar("meeting", default=None)
# An item with more cells than this gains nothing from company, and hundreds of them waiting would fill the memory.
MOST_CELLS = 10_000


@dataclass(frozen=True, eq=False)
class Step(Generic[T, U]):
    """`many` gets at most `most` items, for which `alike` is equal. One of many `cells` is taken at once.

    An item's answer must not depend on the others, to the last bit. So sum along an item's own axis, pad only to
    `padded_width`, and use no matrix product that spans items, since BLAS rounds by the size of the whole.
    """

    many: Callable[[Sequence[T]], Sequence[U]]
    alike: Callable[[T], Hashable]
    most: int
    cells: Callable[[T], int] | None = None

    def __call__(self, item: T) -> U:
        meet = meeting.get()
        if not meet or (self.cells and self.cells(item) > MOST_CELLS):
            return self.many([item])[0]
        answer: U = meet(self, item)
        return answer


def together(
    alike: Callable[[T], Hashable], most: int = 256, cells: Callable[[T], int] | None = None
) -> Callable[[Callable[[Sequence[T]], Sequence[U]]], Step[T, U]]:
    """Makes a Step of a function from items to their answers."""
    return lambda many: Step(many, alike, most, cells)
