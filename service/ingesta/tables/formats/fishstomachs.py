"""The exchange file of the R package FishStomachs, which holds single and pooled stomachs."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from ingesta.phrases import in_words
from ingesta.tables.cells import quoted
from ingesta.tables.formats.source import Conversion, FileLayout, Format, SurveyFile, hours_from_hhmm, joined
from ingesta.tables.formats.stomachs import EMPTY

# These are the other headers that the format allows for a field.
_ALIASES = {
    "sample_id": ("sample_number",),
    "fish_id": ("SampleNo(FishID)", "StomachID"),
    "lat": ("Latitude",),
    "lon": ("Longitude",),
    "rectangle": ("ICES_StatRec", "Square"),
    "temp": ("Temperature",),
    "pred_name": ("Predator_LatinName", "scientific_name"),
    "pred_w": ("Predator_Weight(mean)", "Predator_Weight"),
    "pred_l": ("Predator_Lengh(mean)", "Predator_Length", "Predatorlengh"),
    "pred_ll": ("Predator_LowerLengthBound", "PredatorLowerLenghBound"),
    "pred_lu": ("Predator_UpperLengthBound",),
    "pred_cpue": ("Predator_CPUE", "CPUE"),
    "n_tot": ("Stomach_TotalNo", "NumberStomachsAnalised"),
    "n_food": ("Stomach_WithFood", "NumberWithFood"),
    "n_regur": ("Stomach_Regurgitated", "NumberRegurgitated"),
    "n_skel": ("Stomach_WithSkeletalRemains", "NumberWithSkeletalRemains"),
    "n_empty": ("Stomach_Empty", "NumberEmpty"),
    "prey_name": ("Prey_LatinName",),
    "digest": ("Prey_DigestionStage", "digestion_stage"),
    "prey_l": ("Prey_Length",),
    "prey_ll": ("Prey_LowerLengthBound",),
    "prey_lu": ("Prey_UpperLengthBound",),
    "prey_w_meth": ("Weight_method", "prey_weight_method"),
    "prey_n": ("Prey_TotalNo", "PreyNumber"),
    "prey_w": ("Prey_Weight",),
}
_COUNTS = ("n_food", "n_regur", "n_skel", "n_empty")
_TABLE = FileLayout("table", ("sample_id", "fish_id", "pred_name", *_COUNTS, "prey_name", "prey_w"), aliases=_ALIASES)
_HAUL = ("country", "ship", "year", "month", "day", "station", "haul")
_IDS = ("sample_id", "fish_id", "station", "haul")
_LENGTHS = ("pred_l", "pred_ll", "pred_lu", "prey_l", "prey_ll", "prey_lu")
# The package's read_exchange_data takes the first as missing in any column. The second is its `mis_l`.
_MISSING, _MISSING_LENGTH = (-9.0, -99.0, -999.0), 9999.0
SKELETAL_STAGE = 3


def _read(sources: Mapping[str, SurveyFile]) -> Conversion:
    file = sources["table"]
    notes = _blank_codes(file)
    counts = _counts(file, notes)
    frame = file.frame(
        predator=file.text("pred_name"),
        prey=file.text("prey_name"),
        prey_weight=file.number("prey_w"),
        prey_number=file.number("prey_n"),
        prey_length=_centimetres(file, "prey"),
        digestion_stage=file.number("digest"),
        weighed=file.text("prey_w_meth", keep=True),
        time=file.number("time"),
        temperature=file.number("temp"),
        predator_length=_centimetres(file, "pred"),
        predator_weight=file.number("pred_w"),
        stated=file.number("n_tot"),
        stomachs=counts.sum_horizontal(),
        stomachs_with_food=counts["n_food"],
        regurgitated=counts["n_regur"],
        catch=file.number("pred_cpue"),
        latitude=file.number("lat"),
        longitude=file.number("lon"),
        batch=("data set " + file.text("dataset", keep=True)).fill_null("the file"),
        **{name: file.text(name) for name in ("country", "ship", "rectangle")},
        **{name: file.number(name) for name in ("year", "quarter", "month", "day", "depth")},
    ).with_columns(
        stomach=joined(file.key("sample_id"), file.text("fish_id")),
        haul=joined(*(file.text(name, keep=True) for name in _HAUL)),
        time=hours_from_hhmm(pl.col("time")),
        catch_class=pl.when(pl.col("catch").is_not_null()).then(
            joined(pl.col("predator"), file.text("pred_ll", keep=True), file.text("pred_lu", keep=True))
        ),
    )
    file.reject(frame["stomachs"] == 0, "n_food", "must be above 0 unless another of the four counts is")
    stomachs = Conversion(frame)
    stomachs.notes.append(
        "A record is one sample_id and fish_id, and a haul one country, ship, date, station and haul. Lengths were "
        "converted from mm, and times from HHMM. A missing length is the middle of its lower and upper limit. "
        "`stomachs` is n_food + n_regur + n_skel + n_empty. `catch` is pred_cpue, taken to count one `catch_class` of "
        "a haul: a pred_name, pred_ll and pred_lu."
    )
    stomachs.notes += notes
    stomachs.note_records(pl.col("stomachs") > 1, "Several fish are pooled in {}, whose prey weights are totals.")
    stomachs.note_records(
        pl.col("stated") != pl.col("stomachs"), "n_tot differs from that sum in {}, and was not used."
    )
    _share_pooled_weights(stomachs)
    _mark_empty(stomachs)
    return stomachs


def _blank_codes(file: SurveyFile) -> list[str]:
    """Blank the format's codes for a missing value, and return a note of where they stood. Ids stay as they are."""
    ids, lengths = set(map(file.column, _IDS)), set(map(file.column, _LENGTHS))
    latitude, longitude, found = file.column("lat"), file.column("lon"), []
    for column in file.table.columns:
        codes = (*_MISSING, _MISSING_LENGTH) if column in lengths else _MISSING
        if column in ids or not column.spelt_numbers.is_in(codes).any():
            continue
        is_code = np.isin(column.numbers, codes)
        if column is longitude and latitude:
            # Beside a latitude, 9 degrees west is a place off Ireland or Portugal.
            is_code &= latitude.missing | np.isin(latitude.numbers, _MISSING) | (column.numbers != -9)
        if is_code.any():
            file.blank(column, pl.Series(is_code))
            found.append(f"{is_code.sum():,} in {quoted(column.name)}")
    return [f"Codes for a missing value (-9, -99, -999, and 9999 for a length): {in_words(found)}."] if found else []


def _counts(file: SurveyFile, notes: list[str]) -> pl.DataFrame:
    """Read the four counts of each row. If one alone is missing, it is what the others leave of n_tot."""
    given = pl.DataFrame({name: file.number(name, keep=name in ("n_skel", "n_empty")) for name in _COUNTS})
    for count in given:
        file.reject(count < 0, count.name, "must not be negative")
    gaps = given.select(pl.all().is_null()).sum_horizontal()
    rest = (file.number("n_tot") - given.sum_horizontal()).clip(0).set(gaps != 1, None)
    counts = given.select(pl.all().fill_null(rest))
    has_food = (file.number("prey_w") > 0) & file.number("digest").ne_missing(SKELETAL_STAGE)
    file.reject(counts["n_food"].is_null() & has_food, "n_food", "is needed where food is listed")
    if gaps.sum():
        notes.append("A missing count of stomachs is what the other three leave of n_tot, or else 0.")
    return counts.fill_null(0)


def _centimetres(file: SurveyFile, whose: str) -> pl.Series:
    middle = (file.number(f"{whose}_ll", keep=True) + file.number(f"{whose}_lu", keep=True)) / 2
    return file.number(f"{whose}_l").fill_null(middle) / 10


def _share_pooled_weights(stomachs: Conversion) -> None:
    """Share out the weight of prey that were weighed together, since the file repeats it for each of their lengths."""
    together, weight = pl.col("weighed").str.to_lowercase().eq_missing("p"), pl.col("prey_weight")
    pool = ("stomach", "prey", "digestion_stage", "prey_weight", together)
    size = pl.col("prey_number").fill_null(1).clip(1)
    stomachs.note_rows(
        together & (pl.len().over(pool) > 1),
        "With prey_w_meth p, {} repeat the weight of prey that were weighed together. It was shared among them by "
        "number, so that it counts once.",
    )
    stomachs.frame = stomachs.frame.with_columns(
        prey_weight=pl.when(together).then(weight * size / size.sum().over(pool)).otherwise(weight)
    )


def _mark_empty(stomachs: Conversion) -> None:
    weight, fed = pl.col("prey_weight"), pl.col("stomachs_with_food") > 0
    is_food = fed & pl.col("digestion_stage").ne_missing(SKELETAL_STAGE) & (pl.col("prey").is_not_null() | (weight > 0))
    is_food = is_food.fill_null(False)
    remains = ~is_food & (weight > 0)
    total = stomachs.frame.select(weight.filter(remains).sum()).item()
    stomachs.note_rows(
        remains,
        f"Skeletal remains count as empty: {total:,.3f} g in {{}}, of digestion stage 3 or in records with n_food 0, "
        "was moved from `prey_weight` to 'skeletal_weight'.",
    )
    stomachs.frame = stomachs.frame.with_columns(
        skeletal_weight=pl.when(remains).then(weight),
        prey=pl.when(is_food).then(pl.col("prey").fill_null("unidentified")).otherwise(pl.lit(EMPTY)),
        prey_weight=pl.when(is_food).then(weight).otherwise(0.0),
        prey_number=pl.when(is_food & (pl.col("prey_number") != 0)).then("prey_number"),
        stomachs_with_food=pl.when(is_food.any().over("stomach")).then("stomachs_with_food").otherwise(0.0),
        claimed=fed,
    )
    stomachs.note_records(pl.col("claimed") & ~fed, "n_food is above 0 but no food is listed in {}, taken as empty.")


FORMAT = Format("a FishStomachs exchange file", [_TABLE], _read)
