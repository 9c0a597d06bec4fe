from itertools import combinations

import numpy as np
import pytest

from ingesta.science.diet.composition import equations
from tests.support import analyse, value

RNG = np.random.default_rng(3)
PREY = ["crab", "krill", "sprat"]
NUMBER = RNG.multinomial(RNG.integers(1, 5, 36), [0.2, 0.5, 0.3]).astype(float)
WEIGHT = NUMBER * RNG.lognormal(0, 1, NUMBER.shape)
HAUL = np.arange(36) // 6
CATCH, STRATUM, STRATUM_WEIGHT = np.array([5.0, 80, 12, 40, 7, 21]), np.array([0, 0, 1, 1, 1, 1]), np.array([3.0, 1.0])
INDICES = {
    "percent_occurrence": (equations.frequency_of_occurrence, NUMBER),
    "percent_number": (equations.share_of_total, NUMBER),
    "percent_weight": (equations.share_of_total, WEIGHT),
    "mean_percent_number": (equations.mean_share, NUMBER),
    "mean_percent_weight": (equations.mean_share, WEIGHT),
}


def diet(by_fish=None, **request):
    table = [
        {"stomach": fish, "prey": PREY[prey], "prey_number": NUMBER[fish, prey], "prey_weight": WEIGHT[fish, prey]}
        | {name: column[fish] for name, column in (by_fish or {}).items()}
        for fish, prey in zip(*NUMBER.nonzero(), strict=True)
    ]
    return analyse("diet/composition", rows=table, interval="none", **request)


def shares(result, name, prey=PREY):
    return np.array([value(result, name, term=each) for each in prey]) / 100


@pytest.mark.parametrize("name", INDICES)
def test_an_index_is_the_printed_one(name):
    index, amounts = INDICES[name]
    assert shares(diet(), name) == pytest.approx(index(amounts))


@pytest.mark.parametrize("name", INDICES)
def test_hauls_count_by_their_catch_and_strata_by_their_weight(name):
    index, amounts = INDICES[name]
    by_haul = np.array([index(amounts[haul == HAUL]) for haul in range(6)])
    by_stratum = np.array([equations.cluster_estimator(by_haul[s == STRATUM], CATCH[s == STRATUM]) for s in (0, 1)])
    stratum = STRATUM[HAUL]
    result = diet({"haul": HAUL, "catch": CATCH[HAUL], "stratum": stratum, "stratum_weight": STRATUM_WEIGHT[stratum]})
    assert shares(result, name) == pytest.approx(equations.stratified_share(by_stratum, STRATUM_WEIGHT))


def test_psiri_is_occurrence_times_the_prey_specific_shares():
    def specific(amounts):
        return (amounts / amounts.sum(axis=1, keepdims=True)).mean(axis=0, where=amounts > 0)

    expected = (NUMBER > 0).mean(axis=0) * (specific(NUMBER) + specific(WEIGHT)) / 2
    assert shares(diet(), "percent_psiri") == pytest.approx(expected)


def test_the_chance_of_finding_a_prey_is_that_among_all_draws():
    for holding in range(7):
        counted = [np.mean([min(drawn) < holding for drawn in combinations(range(6), k)]) for k in range(1, 7)]
        assert equations.chance_of_finding(6, np.array(holding), np.arange(1, 7)) == pytest.approx(counted)
