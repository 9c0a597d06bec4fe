"""The values of the roles, in the methods' units, for some rows of a table."""

from dataclasses import dataclass, field
from math import isnan
from typing import NamedTuple

import numpy as np

from ingesta.tables.table import Labels, Mask, Numbers, Rows

# Up to this many rows, labels are quicker to renumber without NumPy.
FEW_ROWS = 300


class Invalid(NamedTuple):
    """Rows whose value of `role` is impossible. `reason` goes on from the role's name: "must not be negative"."""

    rows: Mask
    role: str
    reason: str


@dataclass(frozen=True)
class Sample:
    """Each role's values: flags are 0 or 1, times are hours, a blank is NaN. `rows` are table positions, from 0."""

    rows: Rows
    row_numbers: Rows
    numbers: dict[str, Numbers] = field(default_factory=dict)
    texts: dict[str, Labels] = field(default_factory=dict)
    # `given` holds the roles that the user supplied, and `headers` the header of each that came from a column.
    given: frozenset[str] = frozenset()
    headers: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    # These time roles hold date-times.
    dated: frozenset[str] = frozenset()
    # The hours by which these time roles are ahead of UTC, where their cells say so.
    utc_offsets: dict[str, float] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, role: str) -> Numbers:
        return self.numbers[role]

    def __contains__(self, role: str) -> bool:
        """Tell whether the role was supplied, and has a value in any of these rows."""
        if role not in self.given or not len(self.rows):
            return False
        # The first row mostly settles it.
        if role in self.texts and self.texts[role].codes[0] >= 0:
            return True
        return (role in self.numbers and not isnan(self.numbers[role][0])) or not self.blank(role).all()

    def blank(self, role: str) -> Mask:
        if role in self.texts:
            return self.texts[role].codes < 0
        return np.isnan(self.numbers[role]) if role in self.numbers else np.ones(len(self), dtype=bool)

    def get(self, role: str, otherwise: float = np.nan) -> Numbers:
        """Return the role's numbers, with `otherwise` where it is blank or absent."""
        if role not in self.numbers:
            return np.full(len(self), otherwise)
        return np.where(np.isnan(self.numbers[role]), otherwise, self.numbers[role])

    def labels(self, role: str) -> Labels:
        """Return the role's text, with only the levels that these rows hold, in order of first appearance."""
        codes, levels = self.texts[role]
        if len(codes) <= FEW_ROWS:
            places = {-1: -1}
            anew = [places.setdefault(code, len(places) - 1) for code in codes.tolist()]
            return Labels(np.array(anew, dtype=np.intp), [levels[code] for code in places if code >= 0])
        present, first, inverse = np.unique(codes, return_index=True, return_inverse=True)
        order = [i for i in np.argsort(first).tolist() if present[i] >= 0]
        renumbered = np.full(len(present), -1)
        renumbered[order] = np.arange(len(order))
        return Labels(renumbered[inverse], [levels[present[i]] for i in order])

    def is_text(self, role: str, level: str) -> Mask:
        codes, levels = self.texts[role]
        return codes == levels.index(level) if level in levels else np.zeros(len(self), dtype=bool)

    def take(self, which: Rows | Mask) -> "Sample":
        numbers = {role: values[which] for role, values in self.numbers.items()}
        texts = {role: Labels(codes[which], levels) for role, (codes, levels) in self.texts.items()}
        rest = self.given, self.headers, self.units, self.dated, self.utc_offsets
        return Sample(self.rows[which], self.row_numbers[which], numbers, texts, *rest)


def row_list(row_numbers: Rows, most: int = 5) -> str:
    """Name rows for a message, as in "rows 3, 8 and 12 more"."""
    # The prey of a wide table share their row.
    row_numbers = row_numbers[np.diff(row_numbers, prepend=-1) != 0]
    shown = ", ".join(map(str, row_numbers[:most].tolist()))
    more = f" and {len(row_numbers) - most} more" if len(row_numbers) > most else ""
    return f"row{'s' * (len(row_numbers) > 1)} {shown}{more}"
