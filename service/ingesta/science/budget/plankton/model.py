"""The carbon, nitrogen and phosphorus budget of a plankton grazer, after EcoSym's feeding mechanics.

Amounts are in mol, and rates per mol of body carbon and hour. A value that is not known is NaN, and so is all that
depends on it.
"""

from collections.abc import Mapping
from math import nan

import numpy as np

from ingesta.science.arrays import Array
from ingesta.science.budget.plankton import equations

# A key is an output's name and its term, which may be a food's place or an element.
Key = tuple[str, int | str | None]
ELEMENTS = ("carbon", "nitrogen", "phosphorus")
SALINITY_OPTIMUM = 0.5
TOTALLED = (
    *("ingestion", "production", "net_growth", "faeces_settled", "faeces_suspended"),
    *("oxygen_consumption", "co2_release", "ammonium_excretion", "phosphate_excretion"),
)

_TRAITS = "i_max k c_to_n n_to_p sda maintenance rq night k_activity k_respiration settled"
PRESETS = {
    name: {trait: value for trait, value in zip(_TRAITS.split(), values, strict=True) if value is not nan}
    for name, values in {
        "daphnia": (0.06, 2.5e-5, 5.0, 12, 0.20, 0.003, 0.85, 0.7, 2.0, 1.6, 0.75),
        "copepod": (0.035, 5.0e-5, 4.5, 22, 0.18, 0.0025, 0.85, 0.8, 1.6, nan, 0.65),
        "rotifer": (0.07, 2.0e-5, 5.0, 16, 0.20, 0.004, 0.85, 0.9, 1.3, 1.0, 0.30),
        "ostracod": (nan, 3.0e-5, 5.5, 20, 0.18, 0.0022, 0.85, nan, nan, nan, nan),
        "ciliate": (nan, 2.5e-5, nan, 16, 0.15, 0.004, 0.90, nan, nan, nan, nan),
        "nanoflagellate": (nan, 1.5e-5, nan, 16, 0.15, 0.005, 0.90, nan, nan, nan, nan),
    }.items()
}


def needs(water: Mapping[str, float], salinity_optimum: float) -> tuple[list[str], list[str]]:
    """List the traits without which there is no ingestion in this water, and those that only later steps use."""
    feeding, later = ["i_max", "k"], ["c_to_n", "n_to_p", "sda", "maintenance", "rq", "settled"]
    if water.get("light", 1) < 1:
        feeding.append("night")
    if "oxygen" in water:
        feeding.append("k_activity")
        later.append("k_respiration")
    if water.get("salinity", salinity_optimum) != salinity_optimum:
        feeding.append("salinity_width")
        later.append("osmoregulation")
    return feeding, later


def budget(grazer: Mapping[str, Array], foods: Mapping[str, Array], water: Mapping[str, Array]) -> dict[Key, Array]:
    """Follow each element from food to its fates. Foods lie along a last axis. What `water` lacks does not limit."""
    activity, maintenance_oxygen = _in_water(grazer, water)
    effective = equations.effective_food(foods["preference"], foods["access"], foods["concentration"])
    clearance = equations.clearance_rate(grazer["i_max"], activity, grazer["k"], effective)
    clearance = clearance[..., None] * (foods["preference"] * foods["access"])
    eaten = clearance * foods["concentration"]

    in_food, in_body = (equations.per_carbon(each["c_to_n"], each["n_to_p"]) for each in (foods, grazer))
    ingested, assimilated, faeces = {}, {}, {}
    for element in ELEMENTS:
        amount, efficiency = eaten * in_food[element], equations.assimilation_efficiency(foods["assimilation"], element)
        ingested[element], assimilated[element], faeces[element] = (
            (amount * share).sum(axis=-1) for share in (1, efficiency, 1 - efficiency)
        )
    sda = grazer["sda"] * assimilated["carbon"]
    limits = equations.production_limits(assimilated, sda, in_body)
    production = np.min(list(limits.values()), axis=0)
    surplus = {element: (limits[element] - production) * in_body[element] for element in ELEMENTS}
    maintenance = grazer["rq"] * maintenance_oxygen
    net_growth = production - maintenance

    threshold = equations.zero_growth_food(production, maintenance, grazer["k"], effective)
    outputs: dict[Key, Array] = {
        ("activity", None): activity,
        ("effective_food", None): effective,
        ("ingestion", None): ingested["carbon"],
        **{("ingestion_by_food", food): own for food, own in enumerate(eaten.T)},
        ("assimilation", None): assimilated["carbon"],
        ("sda", None): sda,
        ("production", None): production,
        **{("production_limit", element): limit for element, limit in limits.items()},
        ("surplus_respiration", None): surplus["carbon"],
        ("maintenance", None): maintenance,
        ("net_growth", None): net_growth,
        ("faeces", None): faeces["carbon"],
        ("faeces_settled", None): faeces["carbon"] * grazer["settled"],
        ("faeces_suspended", None): faeces["carbon"] * (1 - grazer["settled"]),
        ("maintenance_oxygen", None): maintenance_oxygen,
        ("oxygen_consumption", None): maintenance_oxygen + (sda + surplus["carbon"]) / grazer["rq"],
        ("co2_release", None): maintenance + sda + surplus["carbon"],
        ("zero_growth_food", None): threshold * foods["concentration"].sum(axis=-1) / effective,
        ("zero_growth_effective_food", None): threshold,
    }
    for element, salt in (("nitrogen", "ammonium"), ("phosphorus", "phosphate")):
        outputs |= {
            (f"{element}_ingestion", None): ingested[element],
            (f"{element}_assimilation", None): assimilated[element],
            (f"{element}_faeces", None): faeces[element],
            (f"{element}_growth", None): net_growth * in_body[element],
            (f"{salt}_excretion", None): surplus[element] + maintenance * in_body[element],
        }
    if "biomass" in grazer:
        outputs |= {(f"total_{name}", None): outputs[name, None] * grazer["biomass"] for name in TOTALLED}
        outputs |= {("grazing_mortality", food): own * grazer["biomass"] for food, own in enumerate(clearance.T)}
    return outputs


def _in_water(grazer: Mapping[str, Array], water: Mapping[str, Array]) -> tuple[Array, Array]:
    """Find the factor on feeding and the oxygen used for maintenance. A trait that has no effect here may be NaN."""
    activity: Array = np.ones_like(grazer["k"])
    oxygen: Array = grazer["maintenance"] * grazer["osmoregulation"]
    if "light" in water:
        activity = np.where(water["light"] < 1, equations.light_factor(water["light"], grazer["night"]), 1.0)
    if "oxygen" in water:
        activity = equations.oxygen_limited(activity, water["oxygen"], grazer["k_activity"])
        oxygen = equations.oxygen_limited(oxygen, water["oxygen"], grazer["k_respiration"])
    if "salinity" in water:
        factor = equations.salinity_factor(water["salinity"], grazer["salinity_optimum"], grazer["salinity_width"])
        activity = activity * np.where(water["salinity"] == grazer["salinity_optimum"], 1, factor)
    return activity, oxygen
