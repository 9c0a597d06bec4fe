"""Extracts the table from a grid of cells."""

from dataclasses import replace

import numpy as np
import polars as pl

from ingesta.errors import InputError, refuse
from ingesta.tables.bind.sample import row_list
from ingesta.tables.bulk import map_in_threads, map_joined, spellings_of_each
from ingesta.tables.cells import cleaned
from ingesta.tables.read.footers import find_non_data_rows
from ingesta.tables.read.grid import Grid, is_filled
from ingesta.tables.read.headers import Heading, distinct_names, find_heading
from ingesta.tables.read.number_styles import find_styles
from ingesta.tables.read.options import ReadOptions
from ingesta.tables.table import PLAIN, Column, Table


def table_from_grid(grid: Grid, options: ReadOptions) -> Table:
    """Extract the table. This uses the grid up, column by column, so that a large table is never held twice."""
    whole, notes = grid.columns, list(grid.notes)
    if options.last_row is not None:
        grid = grid.part(0, int((grid.row_numbers <= min(options.last_row, 2**31)).sum()))
        notes.append(f"Rows after row {options.last_row} were left out.")
    grid = grid.without(grid.blank_rows())
    whole.clear()
    if len(grid) < 2:
        raise _no_data()
    grid = _with_row_names(grid, options, notes)
    heading = find_heading(grid, options.header_row)
    header_width = None if grid.widths is None else int(grid.widths[heading.place])
    header_number = int(grid.row_numbers[heading.place])
    grid = grid.part(heading.start, len(grid))
    if not len(grid):
        raise _no_data()
    non_data = find_non_data_rows(grid, heading, options)
    if blank := int(grid.row_numbers[-1] - grid.row_numbers[0]) + 1 - len(grid):
        notes.append(f"{blank} blank row{'s were' if blank > 1 else ' was'} skipped.")
    grid = grid.without(non_data.rows)
    if not len(grid):
        raise _no_data()
    if header_width is not None:
        notes += _check_widths(grid, heading, header_number, header_width, options.pad_rows)

    kept = [i for i, name in enumerate(heading.names) if name or is_filled(grid.columns[i]).any()]
    if not heading.names[0] and kept[0] == 0 and grid.columns[0].n_unique() == len(grid):
        notes.append("The first column has no header and no repeats: it seems to hold row names, as R writes them.")
    names, renamed = distinct_names((i + 1, heading.names[i]) for i in kept)
    spelt = dict(zip(kept, _clean(grid, kept), strict=True))
    written = [i for i in kept if i not in grid.typed]
    found = find_styles(
        [grid.columns[i] for i in written], grid.delimiter, options.decimal, [spelt[i] for i in written]
    )
    styles = dict(zip(written, found, strict=True))
    columns = [Column(name, grid.columns[i].clone, styles.get(i, PLAIN)) for name, i in zip(names, kept, strict=True)]
    for column, index in zip(columns, kept, strict=True):
        column.spellings = spelt[index]
    warnings = heading.warnings + non_data.warnings
    return Table(columns, grid.row_numbers, notes + heading.notes + renamed + non_data.notes + warnings, warnings)


def _clean(grid: Grid, indexes: list[int]) -> list[pl.Series]:
    """Clean these columns in place, and return their spellings."""
    all_written = spellings_of_each([grid.columns[index] for index in indexes])
    all_tidy = map_joined(cleaned, all_written)

    def mend(place: int) -> None:
        cells, written, tidy = grid.columns[indexes[place]], all_written[place], all_tidy[place]
        if written is cells:
            cells = tidy
        elif len(changed := written.filter(written.ne_missing(tidy))) == tidy.null_count() - written.null_count() == 1:
            # Mostly one word, such as NA, stands for all that is missing.
            cells = cells.set(cells.eq_missing(changed[0]), None)
        else:
            cells = cleaned(cells)
        grid.columns[indexes[place]] = cells

    untidy = [place for place, tidy in enumerate(all_tidy) if not tidy.equals(all_written[place])]
    map_in_threads(mend, untidy, len(grid))
    return all_tidy


def _no_data() -> InputError:
    return refuse("The `file` needs a header row and at least one row of data.", "file")


def _with_row_names(grid: Grid, options: ReadOptions, notes: list[str]) -> Grid:
    """Shift a header that is one cell short, as R's write.table leaves it above row names."""
    widths = grid.widths
    if widths is None or options.header_row not in (None, grid.row_numbers[0]) or (widths[1:] != widths[0] + 1).any():
        return grid
    names, last = grid.columns[0][1:], grid.columns[int(widths[0])][1:]
    is_counted = len(names) > 2 and names.to_list() == [str(number) for number in range(1, len(grid))]
    if not (grid.starts_quoted or is_counted) or names.n_unique() < len(names) or not is_filled(last).any():
        return grid
    header, second = grid.rows([0, 1])
    if not is_counted and widths[0] == 1 and not second[0].isdigit():
        # One cell above a table of two columns is a title.
        return grid
    notes.append("The header is one cell short, so it was moved right of the first column.")
    columns = [cells.scatter(0, name) for cells, name in zip(grid.columns, ["", *header], strict=False)]
    return replace(grid, columns=columns, widths=np.full(len(grid), widths[0] + 1))


def _check_widths(grid: Grid, heading: Heading, header_number: int, header_width: int, pad: bool) -> list[str]:
    """Refuse a row with a cell too few or too many, which would put values under the wrong header."""
    assert grid.widths is not None
    named = max(i for i, name in enumerate(heading.names) if name) + 1
    short, long = grid.widths < min(named, header_width), np.zeros(len(grid), dtype=bool)
    for cells in grid.columns[header_width:]:
        long |= is_filled(cells)
    if named < header_width <= len(grid.columns):
        # Where every row ends with a delimiter, a split cell spills into the empty column.
        long |= (grid.widths > header_width) & is_filled(grid.columns[header_width - 1])
    wrong = long if pad else long | short
    if wrong.any():
        at = int(wrong.argmax())
        row = int(grid.row_numbers[at])
        advice = "Check `delimiter` and `header_row`, and put quotes round text that holds a delimiter."
        advice += " If the row only lacks its last cells, set `pad_rows`." * bool(short[at])
        message = f"Row {row} has {grid.widths[at]} cells, but the header in row {header_number} has {header_width}."
        raise refuse(f"{message} {advice}", "file", row)
    return [f"Filled up with missing values: {row_list(grid.row_numbers[short])}."] if short.any() else []
