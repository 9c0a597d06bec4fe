"""The one stomach table that every format becomes."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from ingesta.phrases import counted
from ingesta.tables.bind.roles import header_key, listed, split_header
from ingesta.tables.cells import ColumnType
from ingesta.tables.formats.source import Conversion, SurveyFile
from ingesta.tables.table import Column, Table

EMPTY = "empty"
COLUMNS = (
    *("stomach", "predator", "prey", "prey_weight", "prey_number", "haul", "time", "temperature"),
    *("predator_length", "predator_weight", "stomachs", "stomachs_with_food", "regurgitated", "catch", "catch_class"),
    *("number_at_length", "state", "suspect_units", "prey_length", "digestion_stage", "skeletal_weight"),
    *("date", "year", "quarter", "month", "country", "ship", "rectangle", "latitude", "longitude", "depth"),
)
_IDS = ("stomach", "predator", "prey", "haul", "catch_class", "rectangle")
# A source's column of one of these names would be taken for a role, in a unit or a sense that nobody has checked.
_ROLE_LIKE = (
    *("hour", "tow", "temp", "stratum", "stratum area", "fish id", "sample id", "station"),
    *("number", "count", "length", "weight", "age", "area", "fresh", "prey name", "day"),
)
_RESERVED = frozenset(map(header_key, (*COLUMNS, *_ROLE_LIKE)))


def stomach_table(
    stomachs: Conversion, title: str, sources: Mapping[str, SurveyFile], files: Mapping[str, Table]
) -> Table:
    """Build the table from the standard columns that have any value, followed by the sources' own."""
    _blank_codes(stomachs)
    stomachs.frame = frame = _with_calendar(stomachs.frame)
    stomachs.note_rows(
        (pl.col("prey") != EMPTY) & pl.col("prey_weight").is_null(),
        "A prey has no weight in {}. It stays blank, and is not taken as 0.",
    )
    stomachs.note_rows(
        (pl.col("prey") != EMPTY) & (pl.col("prey_weight") == 0), "A prey weighs 0 in {}, probably as a trace; kept so."
    )
    _note_gaps(stomachs)
    columns = [
        Column(name, _as_text(frame[name]).clone, kind=_kind(frame[name]))
        for name in COLUMNS
        if name in frame.columns and (frame[name].is_not_null().any() or name == "prey_weight")
    ]
    columns += [Column(name, frame[name].clone, kind="text") for name in stomachs.own_columns]
    kept, renamed = _other_columns(stomachs, sources)
    notes = [_summary(frame, title), *stomachs.warnings, *stomachs.notes]
    if renamed:
        notes.append(f"So that no role takes them by mistake, 'source_' stands before {listed(renamed, 'and')}.")
    if unread := [name for name in files if name not in {source.filename for source in sources.values()}]:
        notes.append(f"Not part of the format, and not used: {listed(unread, 'and')}.")
    notes += dict.fromkeys(note for source in sources.values() for note in source.table.notes)
    if len(sources) > 1:
        return Table(columns + kept, np.arange(1, len(frame) + 1), notes, stomachs.warnings)
    ((name, source),) = sources.items()
    return Table(columns + kept, source.table.row_numbers[frame[name].to_numpy()], notes, stomachs.warnings)


def _blank_codes(stomachs: Conversion) -> None:
    """Blank the 0 or -9 that surveys write for an unmeasured size, and the 9999 for a time that was not noted."""
    for name in ("predator_length", "predator_weight", "prey_length", "number_at_length", "depth", "time"):
        if name in stomachs.frame.columns:
            value = pl.col(name)
            is_code = ~value.is_between(0, 24) if name == "time" else value <= 0
            what = "no time of day" if name == "time" else "0 or negative"
            stomachs.note_records(is_code, f"`{name}` is {what} in {{}}, and was left blank.")
            stomachs.frame = stomachs.frame.with_columns(pl.when(~is_code).then(value))


def _with_calendar(frame: pl.DataFrame) -> pl.DataFrame:
    def padded(number: pl.Expr, width: int = 2) -> pl.Expr:
        return number.cast(pl.Int64).cast(pl.String).str.zfill(width)

    minutes, month = (pl.col("time") * 60).round() % 1440, pl.col("month")
    day = pl.concat_str(padded(pl.col("year"), 4), padded(month), padded(pl.col("day")), separator="-")
    quarter = pl.when(month.is_between(1, 12)).then((month + 2) // 3)
    return frame.with_columns(
        time=pl.concat_str(padded(minutes // 60), padded(minutes % 60), separator=":"),
        date=day.str.to_date("%Y-%m-%d", strict=False).cast(pl.String),
        quarter=pl.coalesce("quarter", quarter) if "quarter" in frame.columns else quarter,
        state=pl.when(pl.col("stomachs_with_food") > 0)
        .then(pl.lit("food"))
        .when(pl.col("regurgitated") > 0)
        .then(pl.lit("regurgitated"))
        .otherwise(pl.col("state") if "state" in frame.columns else pl.lit(EMPTY)),
    )


def _note_gaps(stomachs: Conversion) -> None:
    frame = stomachs.frame
    for name in ("time", "temperature", "predator_length", "predator_weight"):
        if name in frame.columns and frame[name].is_not_null().any():
            stomachs.note_records(pl.col(name).is_null(), f"`{name}` is missing in {{}}.")
        else:
            stomachs.notes.append(
                f"There is no `{name}`. Where it is needed, join it on with datasets/derive or give it in `constants`."
            )
    if (predators := frame["predator"].n_unique()) > 1:
        stomachs.notes.append(f"There are {predators} predators. Use `filter` or `group_by` on 'predator'.")


def _summary(frame: pl.DataFrame, title: str) -> str:
    records = frame.unique("stomach")
    fish, fed, lost = (float(records[name].sum()) for name in ("stomachs", "stomachs_with_food", "regurgitated"))
    return (
        f"Read as {title}, with one row for each stomach and prey, in g, cm and °C: {counted(fish, 'stomach')} in "
        f"{counted(len(records), 'record')} from {counted(records['haul'].n_unique(), 'haul')}, {fed:,.0f} with food "
        f"and {lost:,.0f} regurgitated, holding {frame['prey_weight'].sum():,.3f} g of prey."
    )


def _as_text(values: pl.Series) -> pl.Series:
    if values.dtype == pl.String:
        return values
    # Rounding keeps a change of unit from showing as 0.30000000000000004.
    return values.cast(pl.Float64).round_sig_figs(14).cast(pl.String).str.strip_suffix(".0")


def _kind(values: pl.Series) -> ColumnType | None:
    return "text" if values.name in _IDS else None if values.dtype == pl.String else "number"


def _other_columns(stomachs: Conversion, sources: Mapping[str, SurveyFile]) -> tuple[list[Column], list[str]]:
    """Return the sources' columns that were not converted and are not empty, and the headers that had to change."""
    columns: dict[str, Column] = {}
    frame, renamed, reserved = stomachs.frame, [], _RESERVED | set(map(header_key, stomachs.own_columns))
    for layout, source in sources.items():
        # A table of names is only looked up, so the frame has no rows of it.
        for column in source.unused() if layout in frame.columns else ():
            cells, name = column.cells.gather(frame[layout]), column.name
            if cells.is_null().all():
                continue
            if {header_key(name), header_key(split_header(name, None)[0])} & reserved:
                renamed.append(name)
                name = f"source_{name}"
            if name in columns and (columns[name].cells == cells).mean() == 1:
                columns[name] = Column(name, columns[name].cells.fill_null(cells).clone, column.style)
                continue
            while name in columns:
                name = f"{name} ({layout})"
            columns[name] = Column(name, cells.clone, column.style)
    return list(columns.values()), list(dict.fromkeys(renamed))
