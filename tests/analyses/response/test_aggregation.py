import numpy as np
import pytest
from scipy import stats

from tests.support import analyse, estimate, numbers, one, refusal, rows, value

PATH = "functional-response/aggregation"
RNG = np.random.default_rng(1)
PREY = RNG.lognormal(3, 1.5, 80)
PREDATORS = PREY**0.5 * RNG.lognormal(0, 0.8, 80)


def test_without_zeros_it_is_the_log_log_regression():
    peer = stats.linregress(np.log(PREY), np.log(PREDATORS))
    for interval in ("wald", "bootstrap"):
        result = analyse(PATH, rows=rows(prey_catch=PREY, predator_catch=PREDATORS), interval=interval)
        assert value(result, "aggregation_slope") == pytest.approx(peer.slope)
        assert estimate(result, "aggregation_slope")["se"] == pytest.approx(peer.stderr, rel=0.3)
        assert one(result["tests"], name="no_aggregation")["conclusion"] == "positive"


def test_ranks_with_ties_and_zeros_are_spearmans_whatever_the_units_and_order():
    prey, predators = np.floor(PREY / 5), np.floor(PREDATORS / 3)
    result, peer = analyse(PATH, rows=rows(prey_catch=prey, predator_catch=predators)), stats.spearmanr(prey, predators)
    assert value(result, "rank_correlation") == pytest.approx(peer.statistic)
    assert one(result["tests"], name="no_rank_correlation")["p_value"] == pytest.approx(peer.pvalue)
    scaled = analyse(PATH, rows=rows(prey_catch=prey * 1e6, predator_catch=predators * 1e-4)[::-1])
    assert numbers(scaled) == pytest.approx(numbers(result))


@pytest.mark.parametrize("hauls", [13, 80])
def test_errors_are_those_of_leaving_out_each_haul(hauls):
    prey, predators = np.floor(PREY[:hauls] / 5), np.floor(PREDATORS[:hauls] / 3)

    def statistics(prey, predators):
        x, caught = np.log(prey[prey > 0]), predators[prey > 0]
        positive = stats.linregress(x[caught > 0], np.log(caught[caught > 0])).slope
        presence = stats.linregress(x, caught > 0).slope / np.mean(caught > 0)
        return positive + presence, positive, presence, stats.spearmanr(prey, predators).statistic

    others = [statistics(np.delete(prey, at), np.delete(predators, at)) for at in range(hauls)]
    found = analyse(PATH, rows=rows(prey_catch=prey, predator_catch=predators), interval="wald")["estimates"]
    assert [row["value"] for row in found] == pytest.approx(statistics(prey, predators))
    assert [row["se"] for row in found] == pytest.approx(np.sqrt((hauls - 1) * np.var(others, axis=0)))


def test_predators_that_follow_prey_only_by_their_presence_are_seen():
    rng = np.random.default_rng(2)
    prey = np.exp(rng.uniform(0, 4, 3000))
    predators = rng.lognormal(0, 0.5, 3000) * (rng.random(3000) < 0.25 * prey**0.3)
    result = analyse(PATH, rows=rows(prey_catch=prey, predator_catch=predators), interval="wald")
    assert value(result, "aggregation_slope") == pytest.approx(0.3, abs=0.05)
    assert value(result, "positive_catch_slope") == pytest.approx(0, abs=0.04)


@pytest.mark.parametrize(
    ("prey", "predators", "named"),
    [(PREY, 0 * PREY, "needs 5"), (1 + 0 * PREY, PREY, "`prey_catch`"), (PREY, 1 + 0 * PREY, "`predator_catch`")],
)
def test_refusals_name_their_cause(prey, predators, named):
    assert named in str(refusal(PATH, rows=rows(prey_catch=prey, predator_catch=predators)))
