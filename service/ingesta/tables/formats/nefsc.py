"""The food habits data of NOAA's Northeast Fisheries Science Center."""

from collections.abc import Mapping

import polars as pl

from ingesta.tables.formats.source import Conversion, FileLayout, Format, SurveyFile, joined
from ingesta.tables.formats.stomachs import EMPTY

_FISH = ("cruise6", "station", "svspp", "pdid", "pdsex", "pdlen")
_TABLE = FileLayout("table", (*_FISH, "pynam", "pyamtw"))


def _read(sources: Mapping[str, SurveyFile]) -> Conversion:
    file = sources["table"]
    ids = [file.key(name, keep=True) for name in _FISH[:4]] + [file.text("pdsex", keep=True), file.text("pdlen")]
    name = pl.col("prey").str.to_uppercase()
    blown, is_food = name.eq_missing("BLOWN"), ~name.is_in(["EMPTY", "BLOWN"])
    frame = file.frame(
        predator=file.text("pdcomnam").fill_null(ids[2]),
        prey=file.text("pynam"),
        prey_weight=file.number("pyamtw"),
        prey_number=file.number("pynum"),
        time=file.number("hour") + file.number("minute").fill_null(0) / 60,
        temperature=file.number("bottemp"),
        predator_length=file.number("pdlen"),
        predator_weight=file.number("pdwgt"),
        catch=file.number("catnum"),
        latitude=file.number("declat"),
        longitude=-file.number("declon").abs(),
        depth=file.number("setdepth"),
        **{part: file.number(part) for part in ("year", "month", "day")},
    ).with_columns(
        stomach=joined(*ids),
        haul=joined(*ids[:2]),
        catch_class=pl.when(pl.col("catch").is_not_null()).then("predator"),
        batch="cruise " + ids[0],
        prey=pl.col("prey").fill_null(pl.when(pl.col("prey_weight") > 0).then(pl.lit("unidentified"))),
    )
    stomachs = Conversion(frame)
    stomachs.notes.append(
        "A fish is one cruise6, station, svspp, pdid, pdsex and pdlen, and a haul one cruise6 and station. "
        "`prey_weight` is pyamtw, `temperature` bottemp, and `catch` catnum: the predators of that species in the "
        "haul. West longitudes are negative. Times are the file's hour and minute."
    )
    stomachs.note_records(blown, "pynam is BLOWN in {}, which count as regurgitated.")
    stomachs.note_rows(~is_food & (pl.col("prey_weight") > 0), "The weight of EMPTY or BLOWN was set to 0 in {}.")
    stomachs.note_rows(pl.col("prey").is_null(), "pynam is blank, without a weight, in {}, which count as empty.")
    lost = blown.any().over("stomach")
    stomachs.frame = frame.with_columns(
        prey=pl.when(is_food).then("prey").otherwise(pl.lit(EMPTY)),
        prey_weight=pl.when(is_food).then("prey_weight").otherwise(0.0),
        stomachs=1,
        stomachs_with_food=(is_food.any().over("stomach") & ~lost).cast(pl.Int64),
        regurgitated=lost.cast(pl.Int64),
    )
    return stomachs


FORMAT = Format("NOAA NEFSC food habits data", [_TABLE], _read)
