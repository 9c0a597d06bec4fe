"""The carbon, nitrogen and phosphorus budget of a plankton grazer, after EcoSym's feeding mechanics.

Amounts are in mol, and rates per mol of body carbon and hour. A value that is not known is NaN, and so is all that
depends on it.
"""

from collections.abc import Mapping
from math import nan

import numpy as np

from ingesta.science.arrays import Array

# An output's name, and its term: a food's place, or an element.
Key = tuple[str, int | str | None]
ELEMENTS = ("carbon", "nitrogen", "phosphorus")
# How much better than carbon each is assimilated.
ADVANTAGE = {"carbon": 1.0, "nitrogen": 1.10, "phosphorus": 1.15}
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
    """The traits without which there is no ingestion in this water, and those that only later steps use."""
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
    """The foods' values have one more axis than the others, the last. What `water` lacks does not limit."""
    activity, maintenance_oxygen = _in_water(grazer, water)
    reach = foods["preference"] * foods["access"]
    effective = (reach * foods["concentration"]).sum(axis=-1)
    # Litres cleared of each food.
    clearance = (grazer["i_max"] * activity / (grazer["k"] + effective))[..., None] * reach
    eaten = clearance * foods["concentration"]

    in_food, in_body = _per_carbon(foods), _per_carbon(grazer)
    ingested, assimilated, faeces = {}, {}, {}
    for element in ELEMENTS:
        amount, efficiency = eaten * in_food[element], np.minimum(foods["assimilation"] * ADVANTAGE[element], 1)
        ingested[element], assimilated[element], faeces[element] = (
            (amount * share).sum(axis=-1) for share in (1, efficiency, 1 - efficiency)
        )
    sda = grazer["sda"] * assimilated["carbon"]
    limits = {each: (assimilated[each] - (sda if each == "carbon" else 0)) / in_body[each] for each in ELEMENTS}
    production = np.min(list(limits.values()), axis=0)
    surplus = {element: (limits[element] - production) * in_body[element] for element in ELEMENTS}
    maintenance = grazer["rq"] * maintenance_oxygen
    net_growth = production - maintenance

    # Production is proportional to ingestion while the mix of foods stays the same.
    saturated = production * (grazer["k"] + effective) / effective
    threshold = np.where(saturated <= maintenance, np.inf, grazer["k"] * maintenance / (saturated - maintenance))
    found: dict[Key, Array] = {
        ("activity", None): activity,
        ("effective_food", None): effective,
        ("ingestion", None): ingested["carbon"],
        **{("ingestion_by_food", food): own for food, own in enumerate(np.moveaxis(eaten, -1, 0))},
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
        found |= {
            (f"{element}_ingestion", None): ingested[element],
            (f"{element}_assimilation", None): assimilated[element],
            (f"{element}_faeces", None): faeces[element],
            (f"{element}_growth", None): net_growth * in_body[element],
            (f"{salt}_excretion", None): surplus[element] + maintenance * in_body[element],
        }
    if "biomass" in grazer:
        found |= {(f"total_{name}", None): found[name, None] * grazer["biomass"] for name in TOTALLED}
        by_food = enumerate(np.moveaxis(clearance, -1, 0))
        found |= {("grazing_mortality", food): own * grazer["biomass"] for food, own in by_food}
    return found


def _per_carbon(matter: Mapping[str, Array]) -> dict[str, Array]:
    nitrogen = 1 / matter["c_to_n"]
    return {"carbon": np.ones_like(nitrogen), "nitrogen": nitrogen, "phosphorus": nitrogen / matter["n_to_p"]}


def _in_water(grazer: Mapping[str, Array], water: Mapping[str, Array]) -> tuple[Array, Array]:
    """The factor on feeding, and the oxygen used for maintenance."""
    activity, oxygen = np.ones_like(grazer["k"]), grazer["maintenance"] * grazer["osmoregulation"]
    if "light" in water:
        activity = np.where(water["light"] < 1, grazer["night"] + (1 - grazer["night"]) * water["light"], 1.0)
    if "oxygen" in water:
        activity = activity * water["oxygen"] / (grazer["k_activity"] + water["oxygen"])
        oxygen = oxygen * water["oxygen"] / (grazer["k_respiration"] + water["oxygen"])
    if "salinity" in water:
        off = water["salinity"] - grazer["salinity_optimum"]
        activity = activity * np.where(off == 0, 1, np.exp(-((off / grazer["salinity_width"]) ** 2) / 2))
    return activity, oxygen
