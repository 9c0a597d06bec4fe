"""Q/B of a stock from scattered rations, and gill area among species."""

from functools import cache, partial

import numpy as np
from scipy import integrate

from tests.calibration.study import Study
from tests.support import rows

W_INF, K, Z, BETA = 2400.0, 0.25, 0.6, 0.09


@cache
def true_qb() -> float:
    def weight(age: float) -> float:
        return W_INF * (1 - np.exp(-K * age)) ** 3

    def food(age: float) -> float:
        return growth(weight(age)) / (1 - (weight(age) / W_INF) ** BETA)

    eaten, biomass = (integrate.quad(lambda age, f=f: f(age) * np.exp(-Z * age), 0, 60)[0] for f in (food, weight))
    return eaten / biomass


def growth(weight: np.ndarray) -> np.ndarray:
    return 3 * K * (W_INF ** (1 / 3) * weight ** (2 / 3) - weight)


def stock(fish: int, scatter: float, stated: bool, rng: np.random.Generator, mean: bool = False) -> tuple[dict, dict]:
    """The true ration is the median of those measured, or else their `mean`."""
    weight = np.exp(rng.uniform(np.log(80), np.log(1500), fish))
    ration = (
        growth(weight) / 365 / (1 - (weight / W_INF) ** BETA) * rng.lognormal(-mean * scatter**2 / 2, scatter, fish)
    )
    k, z = K * rng.lognormal(0, 0.08), Z * rng.lognormal(0, 0.2)
    table = rows(weight=weight, ration=ration, **({"ration_se": scatter * ration} if stated else {}))
    request = {"rows": table, "constants": {"w_inf": W_INF, "k": k, "k_se": 0.08 * k, "z": z, "z_se": 0.2 * z}}
    return request, {"qb": true_qb(), "beta": BETA}


def species(effect: float, count: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Activity raises both the fin's aspect ratio and, by `effect`, the gill area."""
    activity = rng.choice([0, 1, -1], count, p=[0.6, 0.2, 0.2])
    weight = rng.lognormal(6.2, 1.1, count)
    return {
        "weight": weight,
        "gill_area": np.exp(2.6 + effect * activity + rng.normal(0, 0.25, count)) * weight**-0.18,
        "aspect_ratio": rng.lognormal(0.6 + 0.45 * activity, 0.35),
        "activity": np.array(["intermediate", "active", "sluggish"])[activity],
    }


@cache
def true_fin_line(effect: float) -> dict[str, float]:
    many = species(effect, 1_000_000, np.random.default_rng(0))
    x, residual = np.log(many["aspect_ratio"]), many["gill_area"] - np.exp(2.6) * many["weight"] ** -0.18
    return {
        "aspect_ratio_slope": np.polyfit(x, residual, 1)[0],
        "aspect_ratio_correlation": np.corrcoef(x, residual)[0, 1],
    }


def gills(effect: float, rng: np.random.Generator) -> tuple[dict, dict]:
    table = rows(**{name: column.tolist() for name, column in species(effect, 30, rng).items()})
    return {"rows": table}, {"weight_exponent": -0.18} | (true_fin_line(effect) if effect else {})


STUDIES = [
    Study("qb/population", "4 size classes, rations with stated errors of 20%", partial(stock, 4, 0.2, True)),
    Study("qb/population", "12 fish whose rations scatter by 30%", partial(stock, 12, 0.3, False)),
    Study("qb/population", "6 fish whose rations scatter by 30%", partial(stock, 6, 0.3, False)),
    Study(
        "qb/population", "40 rations that scatter by 30% about their mean", partial(stock, 40, 0.3, False, mean=True)
    ),
    Study("qb/gill-area", "30 species, skewed gill areas that rise with activity", partial(gills, 0.65)),
    Study("qb/gill-area", "30 species, no effect of activity", partial(gills, 0.0), ["aspect_ratio_slope"]),
]
