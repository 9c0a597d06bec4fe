"""The day loop is rearranged for speed. It must agree with the printed equations, and those with the peer."""

import numpy as np
import pytest

from ingesta.science.budget.fish import equations
from ingesta.science.budget.fish.species import SPECIES
from tests.peers import wisconsin
from tests.support import analyse, one

PARAMETERS = {name: species.parameters for name, species in SPECIES.items()}
PARAMETERS["the variants that no preset has"] = PARAMETERS["walleye_adult"] | {
    "EGEQ": 4,
    "EXEQ": 4,
    "PREDEDEQ": 3,
    "Alpha1": 2700,
    "Beta1": 0.15,
}
TEMPERATURE = np.linspace(5, 17, 13)
PREY_ENERGY, INDIGESTIBLE, P = 3600, 0.12, 0.7


def by_day(values):
    return [{"day": day, "value": each} for day, each in enumerate(values)]


@pytest.mark.parametrize("initial_weight", [60, 5000])
@pytest.mark.parametrize("name", PARAMETERS)
def test_each_day_of_a_run_follows_the_printed_equations(name, initial_weight):
    par, density = PARAMETERS[name], np.linspace(4500, 4630, 14)
    result = analyse(
        "budget/fish",
        parameters=par,
        first_day=0,
        last_day=12,
        initial_weight=initial_weight,
        feeding={"proportion_of_max": P},
        temperature=by_day(TEMPERATURE),
        diet=[{"prey": "fry", "proportion": 1, "energy_density": PREY_ENERGY, "indigestible": INDIGESTIBLE}],
        predator_energy_density=by_day(density) if par["PREDEDEQ"] == 1 else [],
        spawning=[{"day": 6, "value": 0.1}],
    )

    def series(**where):
        return np.array([point["y"] for point in one(result["series"], **where)["points"]])

    weights = np.r_[initial_weight, series(name="weight")]
    weight, density = weights[:-1], density if par["PREDEDEQ"] == 1 else equations.energy_density(weights, par)
    c = P * equations.maximum_consumption(weight, TEMPERATURE, par) * PREY_ENERGY
    f = c * equations.egested_share(TEMPERATURE, P, INDIGESTIBLE, par)
    u = (c - f) * equations.excreted_share(TEMPERATURE, P, par)
    r = equations.respiration(weight, TEMPERATURE, par)
    for term, rate in {"consumption": c, "egestion": f, "excretion": u, "respiration": r}.items():
        assert series(name="energy", term=term) == pytest.approx(rate * weight, rel=1e-11)
    g, spawned = equations.growth(c, f, u, r, par["SDA"]), 0.1 * (np.arange(13) == 6)
    energy = equations.energy_after_a_day(weight, density[:-1], g, spawned)
    assert (weights * density)[1:] == pytest.approx(energy, rel=1e-11)


@pytest.mark.parametrize("name", SPECIES)
def test_the_effects_of_temperature_equal_the_peers(name):
    par, temperatures = PARAMETERS[name], np.arange(0.0, 42.0)
    appetite = [wisconsin.appetite(t, par) for t in temperatures]
    respiration = [wisconsin.respiration(t, 200, par) for t in temperatures]
    assert equations.consumption_factor(temperatures, par) == pytest.approx(appetite, rel=1e-11)
    assert equations.respiration(200, temperatures, par) == pytest.approx(respiration, rel=1e-11)
