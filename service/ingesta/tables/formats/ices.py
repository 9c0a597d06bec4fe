"""The download of the ICES stomach database: uploads, hauls, predators and prey, each in its own file."""

from collections.abc import Mapping, Sequence

import polars as pl

from ingesta.phrases import counted
from ingesta.tables.bind.roles import listed
from ingesta.tables.formats import ices_names
from ingesta.tables.formats.source import Conversion, FileLayout, Format, SurveyFile, hours_from_hhmm
from ingesta.tables.formats.stomachs import EMPTY

_UPLOAD, _HAUL, _FISH, _ITEM = "tblUploadID", "tblHaulID", "tblPredatorInformationID", "tblPreyInformationID"
# FishID is not unique, even within a haul.
_KEYS = (_UPLOAD, _HAUL, _FISH)
PREY = FileLayout("prey rows", (*_KEYS, "AphiaIDPrey", "Weight"), usual_name="PreyInformation.csv")
_LAYOUTS = (
    FileLayout("predators", (*_KEYS, "AphiaIDPredator"), lacks=("AphiaIDPrey",), usual_name="PredatorInformation.csv"),
    PREY,
    FileLayout("hauls", _KEYS[:2], optional=True, lacks=(_FISH,), usual_name="HaulInformation.csv"),
    FileLayout("uploads", (_UPLOAD, "Country"), optional=True, lacks=(_HAUL,), usual_name="File_information.csv"),
    ices_names.LAYOUT,
)
_GRAMS, _CENTIMETRES = {"g": 1.0, "mg": 1e-3, "kg": 1e3}, {"cm": 1.0, "mm": 0.1}
_WHEN = ("year", "month", "day", "time")
UNKNOWN_COUNT = 9999
NO_PREY_ROW = "no prey row"
# Few predators have more empty stomachs than this, over so many fish.
MOST_LIKELY_EMPTY, FEWEST_TO_JUDGE = 0.8, 20


def _read(sources: Mapping[str, SurveyFile]) -> Conversion:
    notes = [
        "The files were joined on tblUploadID, tblHaulID and tblPredatorInformationID. `predator` and `prey` are "
        "AphiaIDs. `prey_weight` is Weight, the row's total. OtherWgt, the weight of sand, stones and remains, is not "
        "counted as food."
    ]
    fish, prey = _predators(sources["predators"], notes), _prey(sources["prey rows"], notes)
    frame = fish.join(prey, list(_KEYS), "full", coalesce=True, suffix="_prey", maintain_order="left_right")
    shared = (*_WHEN, "predator", "ship")
    frame = frame.with_columns(pl.coalesce(name, f"{name}_prey") for name in shared)
    frame = frame.with_columns(stomach=_unique_id(frame, _KEYS), haul=_unique_id(frame, _KEYS[:2]))
    stomachs = Conversion(frame, notes)
    stomachs.note_records(pl.col("predators").is_null(), "Prey rows name {} that the predators' file lacks; kept.")
    _add_hauls(stomachs, sources)
    _read_counts(stomachs)
    _mark_empty(stomachs)
    ices_names.add_names(stomachs, sources.get(ices_names.LAYOUT.name))
    stomachs.frame = stomachs.frame.with_columns(time=hours_from_hhmm(pl.col("time")))
    return stomachs


def _unique_id(frame: pl.DataFrame, keys: Sequence[str]) -> pl.Expr:
    """Use the database's own id, or join it with its parents' if it recurs under another upload or haul."""
    is_enough = frame[keys[-1]].n_unique() == frame.select(keys).n_unique()
    return pl.col(keys[-1]) if is_enough else pl.concat_str(keys, separator="/")


def _common(file: SurveyFile, keys: Sequence[str]) -> dict[str, pl.Series]:
    ids = {name: file.key(name, keep=name == _UPLOAD) for name in keys}
    return ids | {name: file.number(name) for name in _WHEN} | {"ship": file.text("Ship")}


def _once_each(frame: pl.DataFrame, file: SurveyFile, keys: Sequence[str], notes: list[str]) -> pl.DataFrame:
    """Drop exact repeats and refuse differing records with one key, since either would double fish in the join."""
    if not frame.select(keys).is_duplicated().any():
        return frame
    cells = pl.DataFrame({f"c{i}": column.cells for i, column in enumerate(file.table.columns)})
    distinct = frame.filter(cells.select(pl.struct(pl.all()).is_first_distinct()).to_series())
    conflicts = distinct.filter(~pl.struct(keys).is_first_distinct())
    if len(conflicts):
        file.refuse_row(conflicts[file.layout.name][0], keys[-1], "must differ from that of every other record")
    notes.append(f"{counted(len(frame) - len(distinct), 'exact repeat')} among the {file.layout.name} counted once.")
    return distinct


def _predators(file: SurveyFile, notes: list[str]) -> pl.DataFrame:
    frame = file.frame(
        **_common(file, _KEYS),
        predator=file.text("AphiaIDPredator"),
        predator_length=file.number("Length"),
        predator_weight=file.number("IndWgt"),
        pooled=file.number("Number", keep=True),
        lost=file.number("Regurgitated", keep=True),
        flagged=file.number("StomachEmpty", keep=True),
    )
    return _once_each(frame, file, _KEYS, notes)


def _prey(file: SurveyFile, notes: list[str]) -> pl.DataFrame:
    count, weight = pl.col("prey_number"), pl.col("prey_weight")
    frame = file.frame(
        **_common(file, _KEYS),
        **{_ITEM: file.text(_ITEM, keep=True)},
        predator=file.text("AphiaIDPredator"),
        name=file.text("AphiaIDPrey"),
        other=file.text("OtherItems", keep=True),
        prey_weight=_converted(file, "Weight", "UnitWgt", _GRAMS, "g", notes),
        prey_length=_converted(file, "Length", "UnitLngt", _CENTIMETRES, "mm", notes),
        prey_number=file.number("Count"),
        digestion_stage=file.number("DigestionStage"),
        factor=file.number("SubFactor", keep=True),
    )
    if frame[_ITEM].is_not_null().all():
        frame = _once_each(frame, file, (*_KEYS, _ITEM), notes)
    items, unknown = Conversion(frame, notes), (count == UNKNOWN_COUNT) | (count < 0)
    items.note_rows(unknown, "Count is 9999 or negative, for unknown, in {}: `prey_number` is blank.")
    items.note_rows(weight < 0, "Weight is negative, for unknown, in {}.")
    items.note_rows(pl.col("factor") > 1, "SubFactor is above 1 in {}. Weights and counts were not raised by it.")
    nameless = pl.col("name").is_null() & ((weight > 0) | ((count > 0) & pl.col("other").is_null()))
    items.note_rows(nameless, "Food has no AphiaID in {}. It is called by its OtherItems, or else 'unidentified'.")
    return frame.select(
        pl.exclude("prey_weight", "prey_number", "name"),
        pl.when(weight >= 0).then(weight),
        pl.when(~unknown).then(count),
        food=pl.when(nameless).then(pl.col("other").fill_null("unidentified")).otherwise("name"),
    )


def _converted(
    file: SurveyFile, name: str, unit_name: str, sizes: Mapping[str, float], usual: str, notes: list[str]
) -> pl.Series:
    """Convert a column to g or cm. A value without a unit takes the one that the rest of its upload has."""
    values, units = file.number(name), file.text(unit_name).str.to_lowercase()
    file.reject(values.is_not_null() & ~units.is_in(list(sizes)), unit_name, f"must be {listed(sizes)}")
    unit = pl.col("unit")
    uploads_own = pl.when(unit.drop_nulls().n_unique() == 1).then(unit.drop_nulls().first()).over("upload")
    frame = pl.DataFrame({"unit": units, "upload": file.text(_UPLOAD, keep=True)})
    taken = frame.select(pl.coalesce(unit, uploads_own, pl.lit(usual))).to_series()
    for assumed, count in taken.filter(units.is_null() & (values > 0)).value_counts().sort("unit").iter_rows():
        notes.append(f"The prey's {name} has no {unit_name} in {counted(count, 'row')}, and was taken as {assumed}.")
    if name == "Weight" and (count := int((values.is_not_null() & (taken != usual)).sum())):
        notes.append(f"Weight was converted to g from mg or kg in {counted(count, 'row')}.")
    return values * taken.replace_strict(sizes, default=None, return_dtype=pl.Float64)


def _add_hauls(stomachs: Conversion, sources: Mapping[str, SurveyFile]) -> None:
    frame = stomachs.frame
    if file := sources.get("hauls"):
        hauls = file.frame(
            **_common(file, _KEYS[:2]),
            latitude=file.number("ShootLat"),
            longitude=file.number("ShootLong"),
            rectangle=file.text("ICESrectangle"),
            depth=file.number("Depth"),
        )
        hauls = _once_each(hauls, file, _KEYS[:2], stomachs.notes)
        frame = frame.join(hauls, list(_KEYS[:2]), "left", suffix="_haul", maintain_order="left")
        stomachs.frame = frame.with_columns(pl.coalesce(name, f"{name}_haul") for name in (*_WHEN, "ship"))
        stomachs.note_records(pl.col("hauls").is_null(), "The hauls' file lacks the haul of {}; kept without a place.")
        _mend_rectangles(stomachs)
    else:
        stomachs.notes.append("There is no HaulInformation file, so no position, rectangle or depth.")
    frame, batch = stomachs.frame, "upload " + pl.col(_UPLOAD)
    if file := sources.get("uploads"):
        uploads = file.frame(**{_UPLOAD: file.key(_UPLOAD)}, country=file.text("Country"))
        frame = frame.join(_once_each(uploads, file, [_UPLOAD], stomachs.notes), _UPLOAD, "left", maintain_order="left")
        batch += (" (" + pl.col("country") + ")").fill_null("")
    stomachs.frame = frame.with_columns(batch=batch)


def _mend_rectangles(stomachs: Conversion) -> None:
    """Restore the rectangles that a spreadsheet turned into numbers, such as 46E9 from 46000000000."""
    code = pl.col("rectangle")
    mangled = code.str.contains(r"^[1-9]\d0{0,9}$")
    stomachs.note_records(mangled, "The rectangle of {} had become a number, as 46E9 does, and was written back.")
    mended = code.str.head(2) + "E" + (code.str.len_chars().cast(pl.Int64) - 2).cast(pl.String)
    stomachs.frame = stomachs.frame.with_columns(rectangle=pl.when(mangled).then(mended).otherwise(code))


def _read_counts(stomachs: Conversion) -> None:
    """Interpret Number and Regurgitated upload by upload, since submitters use them in different ways."""
    number, lost, flagged = pl.col("pooled"), pl.col("lost"), pl.col("flagged")
    stomachs.frame = stomachs.frame.with_columns(fed=pl.col("food").is_not_null().any().over("stomach"))
    fed, many = pl.col("fed"), number.fill_null(1) > 1

    # In a real pool without food, the empty and the regurgitated make up Number. One fish may be flagged as both.
    accounted = pl.max_horizontal(lost, flagged, 0)
    one_fish = (many & ~fed & (accounted == 1)).any() & (accounted <= 1).all()
    one_fish = many & (one_fish & (~many | (pl.col("predator_weight") > 0).fill_null(False)).all()).over(_UPLOAD)
    stomachs.note_records(
        one_fish,
        "Number is above 1 in {} taken as single fish: each has one weight, and their upload's counts of empty and "
        "regurgitated stomachs never pass 1.",
    )
    stomachs.frame = stomachs.frame.with_columns(stomachs=pl.when(many & ~one_fish).then(number).otherwise(1.0))
    size = pl.col("stomachs")
    stomachs.note_records(size > 1, "Number is above 1 in {}, taken as pools whose prey weights are totals.")

    mostly_ones = (lost.eq_missing(1) & fed).filter(fed).mean() > 0.5
    coded = lost.is_in([1.0, 2.0]).all() & (size == 1).all() & (lost.is_not_null().mean() > 0.5)
    coded &= (lost == 2).any() | (mostly_ones & (pl.col("stomach").n_unique() > 5))
    coded = coded.fill_null(False).over(_UPLOAD)
    stomachs.note_records(coded, "Regurgitated was read as 1 for intact and 2 for regurgitated in {}.")
    stomachs.note_records(~coded & (lost > size), "Regurgitated exceeds the number of fish in {}, and was cut to it.")
    stomachs.note_records(~coded & (lost > 0), "Regurgitated was read as a count of fish in {}; blank is none.")
    stomachs.frame = stomachs.frame.with_columns(
        regurgitated=pl.when(coded).then(lost - 1).otherwise(lost).fill_null(0).clip(0, size)
    )


def _mark_empty(stomachs: Conversion) -> None:
    fed, flagged, size = pl.col("fed"), pl.col("flagged").fill_null(0).clip(0), pl.col("stomachs")
    intact, is_food = size - pl.col("regurgitated"), pl.col("food").is_not_null()
    unflagged = ~fed & (intact > 0) & (flagged == 0)
    silent = unflagged & pl.col("prey rows").is_null()
    stomachs.note_records(~fed & (intact > 0) & (flagged > 0), "Empty by StomachEmpty: {}.")
    both = ~fed & (size == 1) & (intact == 0) & (flagged > 0)
    stomachs.note_records(both, "Flagged both regurgitated and empty: {}, counted as regurgitated.")
    stomachs.note_records(unflagged & ~silent, "Empty by having only prey rows without food: {}.")
    stomachs.note_records(silent, f"Empty by having no prey row, and no flag: {{}}. Their 'state' is '{NO_PREY_ROW}'.")
    stomachs.note_records(fed & (flagged >= size), "StomachEmpty is set although food is listed in {}; kept as fed.")

    records = stomachs.frame.unique("stomach")
    shares = records.group_by("batch").agg(share=silent.mean(), fish=pl.len()).sort("batch")
    doubtful = shares.filter(pl.col("share") > MOST_LIKELY_EMPTY, pl.col("fish") >= FEWEST_TO_JUDGE)
    if len(doubtful):
        stomachs.warnings.append(
            f"Over {MOST_LIKELY_EMPTY:.0%} of the fish have neither a prey row nor a flag in "
            f"{', '.join(doubtful['batch'].head(20))}. If their stomachs were never examined, counting them as empty "
            "makes rations far too low: leave such uploads out with a `filter` on 'tblUploadID'."
        )

    # A stomach needs one row even if it is empty, and no row without food beside that.
    needed = is_food | (~fed & pl.col("stomach").is_first_distinct())
    stomachs.note_rows(~needed, "Left out: {} without food, of stomachs that have another row.")
    stomachs.frame = stomachs.frame.filter(needed).with_columns(
        prey=pl.col("food").fill_null(EMPTY),
        prey_weight=pl.when(is_food).then("prey_weight").otherwise(0.0),
        prey_number=pl.when(is_food).then("prey_number"),
        stomachs_with_food=pl.when(fed).then((intact - flagged).clip(1).clip(upper_bound=intact)).otherwise(0.0),
        state=pl.when(silent).then(pl.lit(NO_PREY_ROW)).otherwise(pl.lit(EMPTY)),
    )


FORMAT = Format("the ICES stomach database", _LAYOUTS, _read)
