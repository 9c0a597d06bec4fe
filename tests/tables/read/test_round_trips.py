"""Tables that are saved in many ways must read back the same."""

import csv
import gzip
import io
import random

import pytest

from ingesta.errors import InputError
from ingesta.tables.table import Table
from tests.support import ROOT, analyse_table, numbers
from tests.tables.read.saving import ods, read, xls, xlsx, zipped

WORDS = ["cod", "Ål", "sild, stor", '5" mesh', "a;b", "x|y", "two\nlines", "=1+1", "l'été", "tab\there", '"so"']
KINDS = {
    "count": lambda draw: draw.randrange(5000),
    "weight": lambda draw: draw.randrange(-(10**4), 10**7) / 100 + 0.0025,
    "small": lambda draw: draw.random() * 1e-7,
    "word": lambda draw: draw.choice(WORDS),
    "code": lambda draw: draw.choice(["007", "46E9", "883504020101"]),
    "clock": lambda draw: f"{draw.randrange(24):02d}:{draw.randrange(60):02d}",
}


def write_text(rows, draw):
    """In a dialect drawn at random."""
    decimal, thousands = draw.choice([(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\xa0")])
    delimiter, end, blank = (
        draw.choice(",;\t|"),
        draw.choice(["\n", "\r\n", "\r"]),
        draw.choice(["", "NA", "-", "#N/A"]),
    )

    def text(cell):
        if isinstance(cell, float):
            return f"{cell:_}".replace(".", decimal).replace("_", thousands)
        return blank if cell is None else str(cell)

    def line(cells):
        buffer = io.StringIO()
        csv.writer(buffer, delimiter=delimiter, quoting=quoting).writerow(cells)
        return buffer.getvalue().removesuffix("\r\n") + end

    quoting, margin = draw.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), [""] * draw.randrange(2)
    lines = [line([*map(text, row), *margin]) for row in rows]
    if draw.random() < 0.3:
        lines.insert(draw.randint(1, len(lines)), draw.choice([end, line([""] * len(rows[0]))]))
    above = draw.choice(["", "", f"sep={delimiter}{end}", line(["Stomachs of 2024"]), line(["Stomachs"]) + end])
    below = draw.choice(["", "", end, end + line(["* All were weighed at sea"])])
    content = (above + "".join(lines) + below).encode(draw.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return draw.choice([bytes, bytes, gzip.compress, lambda content: zipped({"a.csv": content})])(content)


def random_table(draw):
    kinds = ["count", *draw.choices(list(KINDS), k=draw.randint(1, 6))]
    header = [f"{kind} {place}" for place, kind in enumerate(kinds)]
    body = [
        [None if place and draw.random() < 0.15 else KINDS[kind](draw) for place, kind in enumerate(kinds)]
        for _ in range(draw.randint(1, 12))
    ]
    order = draw.sample(range(len(kinds)), len(kinds))
    return [[row[i] for i in order] for row in (header, *body)]


@pytest.mark.parametrize("first_seed", range(0, 150, 50))
def test_random_tables_in_random_dialects(first_seed):
    for seed in range(first_seed, first_seed + 50):
        draw = random.Random(seed)
        header, *body = rows = random_table(draw)
        table = read(content := write_text(rows, draw))
        expected = [{name: cell for name, cell in zip(header, row, strict=True) if cell is not None} for row in body]
        stored = Table.from_parquet(table.to_parquet()) if seed % 10 == 0 else table
        assert stored.records(0, 99) == expected, (seed, content)


def test_mangled_files_are_read_or_refused():
    refused = 0
    for seed in range(80):
        draw = random.Random(seed)
        content = bytearray(write_text(random_table(draw), draw))
        for _ in range(draw.randint(1, 6)):
            at = draw.randrange(len(content))
            content[at : at + draw.randrange(4)] = draw.choice([b"", b'"', b"\n", b",", b";", b" ", b"\0", b"\xff"])
        try:
            table = read(bytes(content))
        except InputError:
            refused += 1
        else:
            assert len(table.records(0, 99)) == len(table) > 0
    assert 0 < refused < 80


EXAMPLES = {
    "feeding_trials": ("functional-response/fit", {"models": ["holling2"]}),
    "prey_choice": ("switching/fit", {}),
    "stock_rations": ("qb/population", {}),
    "stomachs": ("daily-ration/evacuation", {"digestion_time": 5}),
}


def _typed(cell):
    for kind in (int, float):
        try:
            return kind(cell)
        except ValueError:
            pass
    return cell


@pytest.mark.parametrize(("example", "save"), list(zip(EXAMPLES, [xlsx, xls, ods, xlsx], strict=True)))
def test_the_examples_saved_otherwise_give_the_same_result(example, save):
    path, request = EXAMPLES[example]
    clean = (ROOT / "examples" / f"{example}_simulated.csv").read_text()
    header, *body = csv.reader(io.StringIO(clean))
    rows = [[name.split("(")[0].upper() + "".join(name.partition("(")[1:]) for name in header]]
    rows += [[_typed(cell) for cell in row] for row in body]
    expected = numbers(analyse_table(path, read(clean), interval="none", **request))
    variants = [write_text(rows, random.Random(seed)) for seed in range(5)]
    for content in [*variants, save(data=[["Simulated"], [], *rows, ["Total", 99]])]:
        assert numbers(analyse_table(path, read(content), interval="none", **request)) == expected
