"""One simulated survey, the many ways in which people would write it down, and what becomes of each.

`python -m tests.analyses.inputs.layouts FIRST LAST` tries the seeds in that range, and counts the outcomes.
"""

import random
import sys
from collections import Counter
from dataclasses import dataclass
from math import isclose
from statistics import fmean

from ingesta.errors import InputError
from tests.support import analyse, numbers

PREY = ("krill", "sprat", "brown shrimp", "Nereis", "goby", "hermit crab")
RATE = 0.1
REQUESTS = {
    "diet/composition": {},
    "daily-ration/by-prey": {"evacuation": {"rate": RATE, "exponent": 1}},
    "daily-ration/evacuation": {"evacuation": {"rate": RATE}, "models": ["eggers"]},
}
USUAL_STATIONS = ("station", "Stn", "Set No", "tow", "Haul", "site", "cruise", "trawl_id")
ODD_STATIONS = ("Stasjon", "lance", "Fangplatz", "event", "gear_op", "area", "location")
KNOWN_EMPTIES = ("empty", "EMPTY STOMACH", "no food", "None", "no catch", "tom", "Leer", "vide", "vacío", None)
ODD_EMPTIES = ("MT", "kosong", "üres")
UNITS = {"prey_weight": 1, "Prey weight (mg)": 1e3, "mg_prey_weight": 1e3, "PreyWt_kg": 1e-3, "Prey Weight Grams": 1}


@dataclass(frozen=True)
class Fish:
    serial: int
    station: int
    number: int
    hour: int
    length: int
    sex: str
    # The grams of each prey.
    meal: dict[str, float]


def simulate(rng):
    """Simulate stations that are evenly spread round the clock, with a fed and an empty fish in the first."""
    stations, survey = rng.choice([4, 6, 8]), []
    for station in range(stations):
        for number in range(1, rng.randint(4, 13)):
            kinds = {0: 0, 1: 2}.get(len(survey) - 1, rng.choice([0, 1, 1, 2, 2, 3, 4]))
            meal = {prey: rng.randint(5, 4000) / 1000 for prey in rng.sample(PREY, kinds)}
            body = rng.randint(150, 420), rng.choice("FM")
            survey.append(Fish(len(survey) + 1, station, number, station * 24 // stations, *body, meal))
    return survey


def truth(survey, path):
    """Work out from the fish themselves what an analysis must give, by name and prey."""
    fed, food = [fish for fish in survey if fish.meal], sum(sum(fish.meal.values()) for fish in survey)
    eaten = sorted({prey for fish in fed for prey in fish.meal})
    if path == "diet/composition":
        found = {("stomachs", None): len(survey), ("percent_empty", None): 100 * (1 - len(fed) / len(survey))}
        for prey in eaten:
            found["percent_weight", prey] = 100 * sum(fish.meal.get(prey, 0) for fish in fed) / food
            found["percent_occurrence", prey] = 100 * sum(prey in fish.meal for fish in fed) / len(fed)
        return found
    times = [[fish for fish in survey if fish.hour == hour] for hour in {fish.hour for fish in survey}]
    intake = {prey: 24 * RATE * fmean(fmean(fish.meal.get(prey, 0) for fish in own) for own in times) for prey in eaten}
    by_prey = {("daily_intake", prey): grams for prey, grams in intake.items() if path.endswith("by-prey")}
    return {("daily_ration", None): sum(intake.values())} | by_prey


class Layout:
    """One way of writing a survey down, drawn at random."""

    def __init__(self, rng):
        self.rng, pick = rng, rng.choice
        self.shape = pick(["long", "long", "long", "grid", "wide"])
        self.ids = pick(["unique", "unique", "text", "restart", "restart", "two columns"])
        self.states_ids = self.ids == "two columns" and pick([True, False])
        self.id_header = pick(["stomach", "Fish ID", "fish_no", "Specimen", "PredatorID"])
        self.station = pick(pick([USUAL_STATIONS, USUAL_STATIONS, ODD_STATIONS]))
        self.order = pick(["as caught", "as caught", "shuffled", "by id", "by prey", "by station"])
        self.first_row_only = self.shape == "long" and self.order == "as caught" and pick([None, "id", "all"])
        self.weight = pick([*UNITS, "weight", "mass"] if self.shape != "wide" else [*UNITS])
        self.empty = pick(pick([KNOWN_EMPTIES] * 4 + [ODD_EMPTIES]))
        self.empty_amount = pick([0, None])
        self.length = pick([None, "predator_length", "length", "TL (mm)", "Lengde"])
        self.has_time, self.has_date = pick([True, True, False]), pick([True, False, False])
        self.joins_dates = self.has_time and pick([None, None, "named" if self.has_date else "in one column"])
        self.total = pick([None, None, None, "Total", "S"]) if self.shape == "wide" else None
        self.total_rows = pick([None] * 10 + ["of each fish", "at the end"])
        self.content = pick([None, None, "stomach content (g)"])
        self.extras = rng.sample(["observer", "comment", "sex", "digestion stage", "prey group", "depth", "row"], 3)

    def __repr__(self):
        return repr({name: each for name, each in vars(self).items() if name != "rng"})

    @property
    def is_plain(self):
        """Whether the headers are usual, and the table holds nothing that a careful reader would ask about."""
        has_known_ids = self.ids in ("unique", "text") or self.states_ids or self.station in USUAL_STATIONS
        is_known = self.shape == "wide" or (has_known_ids and (self.empty in KNOWN_EMPTIES or self.shape == "grid"))
        return is_known and not self.total_rows

    def request(self, path):
        fields = {"id_columns": {"stomach": ["trip", self.station, self.id_header]}} if self.states_ids else {}
        if self.joins_dates and path.startswith("daily-ration"):
            # The stations are days apart, so their date-times are folded into one day.
            fields |= {"closed_cycle": True, "columns": {"date": "date"} if self.has_date else {}}
        if self.shape == "wide":
            unit = {1: "g", 1e3: "mg", 1e-3: "kg"}[UNITS[self.weight]]
            span = {"first": PREY[0], "last": self.total or PREY[-1], "role": "prey_weight"}
            fields |= {"prey_range": span, "units": {"prey_weight": unit}}
        return fields

    def write(self, survey):
        rows = [(fish, row) for fish in survey for row in self._rows_of(fish)]
        self._sort(rows)
        rows = [row for _, row in rows]
        if self.total_rows == "at the end":
            amounts = [*PREY, self.total, self.weight, self.content]
            rows.append(
                {name: round(sum(row[name] or 0 for row in rows), 9) if name in amounts else None for name in rows[0]}
            )
        return [row | {"row": at} if "row" in self.extras else row for at, row in enumerate(rows, 1)]

    def _sort(self, rows):
        if self.order != "as caught":
            self.rng.shuffle(rows)
        keys = {
            "by id": lambda each: (each[1][self.id_header], each[0].station),
            "by prey": lambda each: (each[1].get("prey") or "", each[0].serial),
            "by station": lambda each: each[0].station,
        }
        if self.order in keys:
            rows.sort(key=keys[self.order])

    def _rows_of(self, fish):
        own, amounts = self._of_fish(fish), {prey: self._amount(grams) for prey, grams in fish.meal.items()}
        total = self._amount(sum(fish.meal.values()))
        if self.shape == "wide":
            cells = {prey: amounts.get(prey, self.empty_amount) for prey in PREY}
            return [own | cells | ({self.total: total} if self.total else {})]
        if self.shape == "grid":
            amounts = dict.fromkeys(PREY, 0) | amounts
        if self.total_rows == "of each fish" and fish.meal:
            amounts["TOTAL"] = total
        rows = [own | self._of_prey(*each) for each in (amounts or {self.empty: self.empty_amount}).items()]
        blanked = {"id": [self.id_header], "all": own}.get(self.first_row_only, [])
        return [rows[0], *(row | dict.fromkeys(blanked) for row in rows[1:])]

    def _amount(self, grams):
        return round(grams * UNITS.get(self.weight, 1), 9)

    def _of_fish(self, fish):
        name = {"unique": fish.serial, "text": f"GM-{fish.station}-{fish.number}"}.get(self.ids, fish.number)
        row = {self.station: 11 + fish.station, self.id_header: name}
        if self.ids == "two columns":
            row = {"trip": "AB"[fish.station % 2]} | row | {self.station: 1 + fish.station // 2}
        day = f"2024-06-{1 + 3 * fish.station:02d}"
        optional = {
            self.length: fish.length,
            self.content: round(sum(fish.meal.values()), 9),
            self.has_time and "time": f"{day} " * (self.joins_dates == "in one column") + f"{fish.hour:02d}:00",
            self.has_date and "date": day,
        }
        extras = {"observer": ["AK", "JM"][fish.serial // 9 % 2], "sex": fish.sex, "depth": 40 + 7 * fish.station}
        extras["comment"] = "torn" if fish.serial % 11 == 0 else None
        row |= {name: each for name, each in optional.items() if name}
        return row | {name: each for name, each in extras.items() if name in self.extras}

    def _of_prey(self, prey, amount):
        extras = {
            "digestion stage": self.rng.randint(1, 4),
            "prey group": "fish" if prey in ("sprat", "goby") else "other",
        }
        own = {name: each if amount else None for name, each in extras.items() if name in self.extras}
        return {"prey": prey, self.weight: amount} | own

    def suspects(self):
        """List the headers that a message about a misreading may rightly quote."""
        suspects = [] if self.ids in ("unique", "text") else [self.station, self.id_header, "trip"]
        suspects += ["prey"] * bool(self.total_rows or self.empty in ODD_EMPTIES)
        return suspects + [self.weight, self.content, PREY[0]] * (self.total_rows == "at the end")


def outcome(survey, layout, rows, path):
    """Say what an analysis makes of these rows: right, right with a doubt, told, refused, or what is wrong."""
    request = REQUESTS[path] | layout.request(path) | {"interval": "none"}
    quotes = [f"'{header}'" for header in layout.suspects()]
    try:
        result = analyse(path, rows=rows, **request)
    except InputError as error:
        is_clear = any(each in str(error) for each in [*quotes, "`time` differs between the fish's rows"])
        return "refused" if is_clear else f"WRONG: refused with {error}"
    if numbers(analyse(path, **result["request"] | {"rows": rows})) != numbers(result):
        return "WRONG: its request gives other numbers"
    doubts = [each["message"] for each in result["warnings"] if each["code"] in ("unused_column", "doubtful_reading")]
    found = {(row["name"], row.get("term")): row["value"] for row in result["estimates"] if "value" in row}
    expected, account = truth(survey, path), result["reading"]
    counts = len(survey), sum(not fish.meal for fish in survey)
    if all(isclose(found.get(key, -1), each, rel_tol=1e-7) for key, each in expected.items()):
        # A station that may be the haul would change the intervals, so to ask about that is no false alarm.
        doubts = [each for each in doubts if "`haul`" not in each and "`id_columns.haul`" not in each]
        if doubts:
            return f"WRONG: a false alarm, {doubts}" if layout.is_plain else "right, with a doubt"
        grams = sum(sum(fish.meal.values()) for fish in survey)
        if not layout.total_rows and not isclose(account["food_grams"], grams):
            return f"WRONG: the account is {account}"
        return "right" if (account["fish"], account["empty_stomachs"]) == counts else f"WRONG: the account is {account}"
    is_told = any(each in doubt for each in quotes for doubt in doubts if "looks like `haul`" not in doubt)
    return "told" if is_told else f"WRONG: silently, with {result['warnings']} and {account}"


def outcomes(seed):
    """Draw a survey and a layout, and list each analysis with its outcome."""
    rng = random.Random(seed)
    survey, layout = simulate(rng), Layout(rng)
    rows = layout.write(survey)
    for path in list(REQUESTS)[: 3 if layout.has_time else 1]:
        found = outcome(survey, layout, rows, path)
        if layout.is_plain and found in ("told", "refused"):
            found = f"WRONG: a plain layout was {found}"
        yield layout, path, found


if __name__ == "__main__":
    tally = Counter()
    for seed in range(int(sys.argv[1]), int(sys.argv[2])):
        for layout, path, found in outcomes(seed):
            tally["plain" if layout.is_plain else "odd", found.split(":")[0]] += 1
            if found.startswith("WRONG"):
                print(seed, path, found[:600], layout, sep="\n    ")
    print(*sorted(tally.items()), sep="\n")
