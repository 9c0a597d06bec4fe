"""The groundfish diet data of NOAA's Alaska Fisheries Science Center."""

from collections.abc import Mapping

import polars as pl

from ingesta.phrases import in_words
from ingesta.tables.formats.source import Conversion, FileLayout, Format, SurveyFile, joined
from ingesta.tables.formats.stomachs import EMPTY

# The public download has no Predjoin. Its specimen numbers restart with each haul and species.
_SPECIMEN = ("Hauljoin", "Pred_nodc", "Pred_specn")
_TABLE = FileLayout("table", ("Hauljoin", "Predjoin", "Prey_nodc", "Prey_twt"), stand_ins={"Predjoin": _SPECIMEN})


def _read(sources: Mapping[str, SurveyFile]) -> Conversion:
    file = sources["table"]
    # R writes some codes as 6.169e+09.
    code = file.number("Prey_nodc", keep=True)
    frame = file.frame(
        haul=file.key("Hauljoin"),
        predator=file.text("Pred_name").fill_null(file.text("Pred_nodc", keep=True)),
        code=code,
        prey=file.text("Prey_name").fill_null(code.cast(pl.Int64).cast(pl.String)).fill_null("unidentified"),
        prey_weight=file.number("Prey_twt"),
        prey_number=file.number("Prey_cnt"),
        time=file.number("Start_hour"),
        temperature=file.number("Gear_temp"),
        predator_length=file.number("Pred_len"),
        predator_weight=file.number("Pred_wt"),
        ship=file.text("Vessel"),
        latitude=file.number("Rlat"),
        longitude=file.number("Rlong"),
        depth=file.number("Bottom_depth"),
        batch=("cruise " + file.text("Cruise", keep=True)).fill_null("the file"),
        surface=file.number("Surface_temp", keep=True),
        **{part: file.number(part) for part in ("year", "month", "day")},
    )
    if file.column("Predjoin"):
        fish, stomach = "Predjoin", pl.lit(file.key("Predjoin"))
    else:
        fish = in_words(_SPECIMEN)
        stomach = joined(frame["haul"], *(file.key(name, keep=True) for name in _SPECIMEN[1:]))
    frame = frame.with_columns(stomach=stomach)
    is_food, uncounted = pl.col("code").ne_missing(0), pl.col("prey_number") == 0
    stomachs = Conversion(frame)
    stomachs.notes += [
        f"A fish is one {fish}, and a haul one Hauljoin. Prey code 0 is an empty stomach. `prey_weight` is Prey_twt, "
        "`temperature` Gear_temp, and `time` the whole hour in Start_hour.",
        "Regurgitated fish are replaced at sea in this survey, so none is marked and no correction is made.",
    ]
    if frame["time"].is_not_null().any():
        stomachs.notes.append(
            "This survey's hours look local, not UTC. For periods by the sun in diet/diel, set `utc_offset`: Alaska's "
            "clocks are at -8 in summer and -9 in winter."
        )
    stomachs.note_rows(is_food & uncounted, "Prey_cnt is 0 for a prey in {}: not counted, so `prey_number` is blank.")
    stomachs.note_rows(~is_food & (pl.col("prey_weight") > 0), "The weight of prey code 0 was set to 0 in {}.")
    stomachs.note_records(
        (pl.col("temperature") == 0) & pl.col("surface").is_null(),
        "Gear_temp is exactly 0, with no Surface_temp, in {}. It was kept, but may stand for no reading.",
    )
    stomachs.frame = frame.with_columns(
        prey=pl.when(is_food).then("prey").otherwise(pl.lit(EMPTY)),
        prey_weight=pl.when(is_food).then("prey_weight").otherwise(0.0),
        prey_number=pl.when(~uncounted).then("prey_number"),
        stomachs=1,
        stomachs_with_food=is_food.any().over("stomach").cast(pl.Int64),
        regurgitated=0,
    )
    return stomachs


FORMAT = Format("NOAA AFSC groundfish diet data", [_TABLE], _read)
