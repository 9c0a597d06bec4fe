"""Names and higher taxa for the AphiaIDs that ICES's files hold."""

from collections.abc import Iterable

import polars as pl

from ingesta.phrases import counted
from ingesta.tables.bind.roles import listed
from ingesta.tables.formats.source import Conversion, FileLayout, SurveyFile

TAXA = ("phylum", "class", "order", "family", "genus")
HEADERS = ("aphia_id", "scientific_name", "rank", *TAXA)
LAYOUT = FileLayout("names", HEADERS[:2], optional=True, lacks=("tblUploadID",))
# The usual predators, by their AphiaID in the World Register of Marine Species.
PREDATORS = {
    105732: ("Mustelus", "smooth-hounds"),
    105820: ("Galeorhinus galeus", "tope"),
    105821: ("Mustelus asterias", "starry smooth-hound"),
    105822: ("Mustelus mustelus", "common smooth-hound"),
    105863: ("Amblyraja hyperborea", "Arctic skate"),
    105865: ("Amblyraja radiata", "starry ray"),
    105869: ("Dipturus batis", "common skate"),
    105876: ("Leucoraja naevus", "cuckoo ray"),
    105883: ("Raja clavata", "thornback ray"),
    105887: ("Raja montagui", "spotted ray"),
    105923: ("Squalus acanthias", "spurdog"),
    126415: ("Alosa fallax", "twaite shad"),
    126417: ("Clupea harengus", "herring"),
    126425: ("Sprattus sprattus", "sprat"),
    126433: ("Boreogadus saida", "polar cod"),
    126436: ("Gadus morhua", "cod"),
    126437: ("Melanogrammus aeglefinus", "haddock"),
    126438: ("Merlangius merlangus", "whiting"),
    126439: ("Micromesistius poutassou", "blue whiting"),
    126440: ("Pollachius pollachius", "pollack"),
    126441: ("Pollachius virens", "saithe"),
    126444: ("Trisopterus esmarkii", "Norway pout"),
    126445: ("Trisopterus luscus", "bib"),
    126446: ("Trisopterus minutus", "poor cod"),
    126447: ("Brosme brosme", "tusk"),
    126461: ("Molva molva", "ling"),
    126484: ("Merluccius merluccius", "hake"),
    126555: ("Lophius piscatorius", "anglerfish"),
    126758: ("Anarhichas lupus", "wolffish"),
    126822: ("Trachurus trachurus", "horse mackerel"),
    127023: ("Scomber scombrus", "mackerel"),
    127137: ("Hippoglossoides platessoides", "long rough dab"),
    127138: ("Hippoglossus hippoglossus", "halibut"),
    127139: ("Limanda limanda", "dab"),
    127141: ("Platichthys flesus", "flounder"),
    127143: ("Pleuronectes platessa", "plaice"),
    127146: ("Lepidorhombus whiffiagonis", "megrim"),
    127149: ("Scophthalmus maximus", "turbot"),
    127150: ("Scophthalmus rhombus", "brill"),
    127160: ("Solea solea", "sole"),
    127259: ("Chelidonichthys cuculus", "red gurnard"),
    127262: ("Chelidonichthys lucerna", "tub gurnard"),
    150637: ("Eutrigla gurnardus", "grey gurnard"),
    367297: ("Raja brachyura", "blonde ray"),
}


def aphia_ids(texts: pl.Series) -> pl.Series:
    """Read AphiaIDs, also as programs write them (126436.0, 1e+05). Any other text gives null."""
    numbers = texts.cast(pl.Float64, strict=False)
    return numbers.set(~((numbers > 0) & (numbers % 1 == 0)).fill_null(False), None).cast(pl.Int64, strict=False)


def add_names(stomachs: Conversion, file: SurveyFile | None) -> None:
    """Add the columns of names.

    A name that is not known is the next best one, never blank: a blank would drop the row from a group, and as `prey`
    it would mean an empty stomach.
    """
    names = _read_names(file) if file else {}
    known = names.get("scientific_name", {})
    frame, added = stomachs.frame, {}
    for role in ("predator", "prey") if file else ("predator",):
        ids = aphia_ids(frame[role])
        own = {key: name for key, (name, _) in PREDATORS.items() if role == "predator"} | known
        name = added[f"{role}_name"] = _looked_up(ids, own).fill_null(frame[role])
        for taxon in TAXA:
            if names.get(taxon):
                added[f"{role}_{taxon}"] = _looked_up(ids, names[taxon]).fill_null(name)
        if role == "predator":
            common = {key: name for key, (_, name) in PREDATORS.items()}
            added["predator_common_name"] = _looked_up(ids, common).fill_null(name)
        elif names.get("rank"):
            added["prey_rank"] = _looked_up(ids, names["rank"])
        _note_unnamed(stomachs, role, set(ids.drop_nulls().unique()) - own.keys())
    stomachs.frame = frame.with_columns(**added)
    stomachs.own_columns += added
    stomachs.notes.append(
        "Names and higher taxa stand beside the AphiaIDs, in 'predator_name', 'prey_name', 'prey_family' and so on. "
        "Set `columns.prey` to one of them for a diet by name or by taxon."
        if file
        else "The usual predators are named in 'predator_name' and 'predator_common_name'. For the prey's names, "
        "upload with these files the table that `ingesta names` makes."
    )


def _read_names(file: SurveyFile) -> dict[str, dict[int, str]]:
    """Map each header of the table of names to its texts by AphiaID."""
    written = file.text("aphia_id")
    ids = aphia_ids(written)
    file.reject(written.is_not_null() & ids.is_null(), "aphia_id", "must be a whole number")
    rows = file.frame(aphia_id=ids, **{header: file.text(header) for header in HEADERS[1:]})
    rows = rows.drop_nulls("aphia_id").unique(HEADERS, keep="first", maintain_order=True)
    conflicts = rows.filter(~pl.col("aphia_id").is_first_distinct())
    if len(conflicts):
        file.refuse_row(conflicts[LAYOUT.name][0], "aphia_id", "must not recur with other names")
    return {header: dict(rows.select("aphia_id", header).drop_nulls().iter_rows()) for header in HEADERS[1:]}


def _looked_up(ids: pl.Series, texts: dict[int, str]) -> pl.Series:
    return ids.replace_strict(texts, default=None, return_dtype=pl.String)


def _note_unnamed(stomachs: Conversion, role: str, ids: Iterable[int]) -> None:
    if unnamed := [str(each) for each in sorted(ids)]:
        stomachs.notes.append(
            f"No name is known for {counted(len(unnamed), 'AphiaID')} in '{role}', so the number stands in its place: "
            f"{listed(unnamed, 'and', 6)}."
        )
