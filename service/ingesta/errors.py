"""The failures that a caller can act on."""

from dataclasses import dataclass

MOST_FAULTS, MOST_FAULTS_IN_DETAIL = 20, 3


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input. The message is a whole sentence that names its subject."""

    message: str
    field: str | None = None
    row: int | None = None
    column: str | None = None


def fault_fields(fault: Fault) -> dict[str, str | int]:
    return {name: value for name, value in vars(fault).items() if value is not None}


class IngestaError(Exception):
    """The base of every failure whose text is meant for the user."""


class InputError(IngestaError):
    """The request or its table cannot be analysed as given."""

    def __init__(self, *faults: Fault, total: int | None = None) -> None:
        self.faults = faults
        shown = faults[:MOST_FAULTS_IN_DETAIL]
        more = (total or len(faults)) - len(shown)
        super().__init__(" ".join(fault.message for fault in shown) + (f" And {more} more." if more else ""))


def refuse(message: str, field: str | None = None, row: int | None = None, column: str | None = None) -> InputError:
    """Build an InputError with a single fault."""
    return InputError(Fault(message, field, row, column))


class NotFoundError(IngestaError):
    """No stored data set or result has this id."""


class ConflictError(IngestaError):
    """The action would break something else that is stored."""


class TooLargeError(IngestaError):
    """A file or a body is past its limit."""


class BusyError(IngestaError):
    """The caller has too much work waiting."""


class SetupError(IngestaError):
    """The database or the server cannot be started."""
