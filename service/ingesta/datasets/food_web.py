"""Gathers the Q/B and diets of several results into the groups of one food web."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from math import fsum
from typing import Annotated, Any, Literal, Self

from pydantic import Field, StringConstraints, model_validator

from ingesta.analyses.frame.request import NotNegative, Positive
from ingesta.analyses.frame.result import distinct
from ingesta.analyses.frame.validation import Strict
from ingesta.analyses.inputs.stomachs.table import prey_key
from ingesta.datasets.food_web_files import IMPORT, UNASSIMILATED, Kind, Program, WebGroup
from ingesta.errors import refuse
from ingesta.tables.bind.roles import listed
from ingesta.tables.cells import quoted

MOST_GROUPS = 500
# These estimates by prey are in proportion to the weight eaten. The preferred one comes first.
DIET_ESTIMATES = ("percent_weight", "consumption_by_prey", "daily_intake")
UNNAMED = "Predator"

Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200)]
Row = Mapping[str, Any]


class FoodWebSource(Strict):
    """A result with Q/B, a diet, or both. Each of its groups is a predator, named by its `group_by` values."""

    result_id: str = Field(description="A stored result.")
    predator: Name | None = Field(None, description="The name of its one predator. Needed if it has no `group_by`.")
    model: str | None = Field(None, description="The model to take, if it has several.")
    take: Literal["qb", "diet", "both"] = Field("both", description="What to take, of what it has.")
    diet_estimate: Name | None = Field(
        None, description=f"The estimate by prey that gives the diet. By default one of {', '.join(DIET_ESTIMATES)}."
    )


class FoodWebGroup(Strict):
    """A functional group, with what you know of it from elsewhere."""

    name: Name = Field(description="A predator or prey of this name belongs to it, in any case and spacing.")
    type: Kind = Field("consumer", description="What it is.")
    members: list[Name] = Field(default_factory=list, max_length=5000, description="Other names that belong to it.")
    biomass: Positive | None = Field(None, description="In t per km².")
    pb: NotNegative | None = Field(None, description="Production over biomass, per year.")
    qb: Positive | None = Field(None, description="Q/B per year, for a consumer that no source covers.")
    ee: float | None = Field(None, ge=0, le=1, description="Ecotrophic efficiency, as a fraction.")
    unassimilated: float = Field(UNASSIMILATED, ge=0, lt=1, description="The share of a consumer's food that it loses.")

    @model_validator(mode="after")
    def _eats_only_if_a_consumer(self) -> Self:
        if self.qb is not None and self.type != "consumer":
            raise ValueError("Only a consumer has a `qb`.")
        return self


class FoodWebExport(Strict):
    """The results to gather, and the groups to gather them in."""

    format: Program = Field(description="The layout: that of Ecopath with Ecosim, or of Rpath.")
    sources: list[FoodWebSource] = Field(min_length=1, max_length=MOST_GROUPS, description="Results to take from.")
    groups: list[FoodWebGroup] = Field(
        default_factory=list, max_length=MOST_GROUPS, description="In the order of the files, consumers first."
    )
    other_prey: Literal["group", "import"] = Field(
        "group", description="A prey that is no group and no predator becomes a consumer group, or counts as import."
    )


class FoodWeb:
    """The groups gathered so far, with `notes` that say where the numbers came from and what is still to do."""

    def __init__(self, declared: Sequence[FoodWebGroup] = ()) -> None:
        self.groups: list[WebGroup] = []
        self.notes: list[str] = []
        self._by_name: dict[str, WebGroup] = {}
        self._eaten: dict[str, dict[str, float]] = {}
        for index, each in enumerate(declared):
            group = WebGroup(each.name, each.type, each.biomass, each.pb, each.qb, each.ee, each.unassimilated)
            self._add(group, each.members, f"groups.{index}")

    def take(self, result: Row, source: FoodWebSource, place: str) -> None:
        """Add a result's Q/B values and diets. `place` is the prefix of the source's fields in messages."""
        rows, field = _chosen_rows(result, source, place), f"{place}result_id"
        by_predator: dict[tuple[str, ...], list[Row]] = defaultdict(list)
        for row in rows:
            by_predator[tuple(f"row {v}" if k == "row" else v for k, v in row["group"].items())].append(row)
        if source.predator and len(by_predator) > 1:
            message = f"`{place}predator` names one predator, but the result has {len(by_predator)} groups."
            raise refuse(f"{message} Name them in `groups`, by `members`.", f"{place}predator")
        for labels, own in by_predator.items():
            if not (name := source.predator or " ".join(labels)):
                raise refuse(f"`{place}predator` is needed, since the result has no `group_by`.", f"{place}predator")
            group = self._by_name.get(prey_key(name)) or self._add(WebGroup(name), (), field)
            self._feed(group, own, field)
        taken = " and ".join(dict.fromkeys(row["name"] for row in rows))
        self.notes.append(f"Result {result['id']} ({result['analysis']}) gave {taken}.")
        self.notes += dict.fromkeys(f"  It warns ({each['code']}): {each['message']}" for each in result["warnings"])

    def close(self, other_prey: str = "group") -> None:
        """Turn the amounts eaten into diet shares, now that every predator is known."""
        outside: dict[str, None] = {}
        for predator in [group for group in self.groups if group.name in self._eaten]:
            total = fsum(self._eaten[predator.name].values())
            for prey, amount in self._eaten[predator.name].items():
                group = self._by_name.get(prey_key(prey))
                if group is None:
                    outside[prey] = None
                    if other_prey == "group" and prey_key(prey) != prey_key(IMPORT):
                        group = self._add(WebGroup(prey), (), "groups")
                name = group.name if group else IMPORT
                predator.diet[name] = predator.diet.get(name, 0.0) + amount / total
        consumers = [group for group in self.groups if group.kind == "consumer"]
        fate = "were taken as consumers" if other_prey == "group" else "count as import"
        for opening, names in (
            (f"These prey are not in `groups`, and {fate}", list(outside)),
            ("No Q/B is known for", [group.name for group in consumers if group.qb is None]),
            ("No diet is known for", [group.name for group in consumers if not group.diet]),
        ):
            if names:
                self.notes.append(f"{opening}: {listed(names, 'and', MOST_GROUPS)}.")

    def _add(self, group: WebGroup, members: Sequence[str], field: str) -> WebGroup:
        if len(self.groups) == MOST_GROUPS:
            raise refuse(f"A food web can have {MOST_GROUPS} `groups`. Merge names by their `members`.", field)
        for name in (group.name, *members):
            if prey_key(name) == prey_key(IMPORT):
                raise refuse(f"`{field}`: {quoted(name)} is the programs' word for food from outside.", field)
            if self._by_name.setdefault(prey_key(name), group) is not group:
                raise refuse(f"`{field}`: {quoted(name)} belongs to two groups.", field)
        self.groups.append(group)
        return group

    def _feed(self, group: WebGroup, rows: Sequence[Row], field: str) -> None:
        about = f"`{field}`: {quoted(group.name)}"
        if group.kind != "consumer":
            raise refuse(f"{about} eats, so its `type` must be consumer.", field)
        qb = [row["value"] for row in rows if row["name"] == "qb"]
        eaten = {row["term"]: row["value"] for row in rows if row["name"] != "qb"}
        if len(qb) + (group.qb is not None) > 1 or (eaten and group.name in self._eaten):
            advice = "They cannot be averaged without biomasses: analyse the group as one, or set `take`."
            raise refuse(f"{about} would have two Q/B values or two diets. {advice}", field)
        if eaten and (min(eaten.values()) < 0 or max(eaten.values()) == 0):
            raise refuse(f"{about} has a negative amount of a prey, or none of any, which makes no diet.", field)
        group.qb = qb[0] if qb else group.qb
        if eaten:
            self._eaten[group.name] = eaten


def _chosen_rows(result: Row, source: FoodWebSource, place: str) -> list[Row]:
    """Select a result's `qb`, and the one estimate that gives its diet, each from a single model."""
    by_prey = {row["name"] for row in result["estimates"] if "term" in row}
    diet = source.diet_estimate or next((name for name in DIET_ESTIMATES if name in by_prey), None)
    if source.diet_estimate and diet not in by_prey:
        message = (
            f"`{place}diet_estimate` must be an estimate by prey. The result has {listed(sorted(by_prey)) or 'none'}."
        )
        raise refuse(message, f"{place}diet_estimate")
    wanted = [name for name, part in (("qb", "qb"), (diet, "diet")) if source.take in (part, "both")]
    rows = [row for row in result["estimates"] if row["name"] in wanted and ("term" in row) != (row["name"] == "qb")]
    if not rows:
        raise refuse(
            f"`{place}result_id`: this result of {result['analysis']} has nothing to take. A food web needs `qb`, or a "
            f"diet by weight ({', '.join(DIET_ESTIMATES)}).",
            f"{place}result_id",
        )
    models = distinct(rows, "model")
    if len(models) > 1 if source.model is None else source.model not in models:
        raise refuse(f"`{place}model` must be {listed(models) or 'left out'} for this result.", f"{place}model")
    return [row for row in rows if source.model in (None, row.get("model"))]
