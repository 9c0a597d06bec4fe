from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from tests.support import SHARED, analyse, codes, estimate, needs_shared, one, refusal, rows, value

PATH = "diet/composition"
SMALL = rows(
    stomach=[1, 1, 2, 3, 3, 4],
    prey=["Sand eel", "krill", "krill", "sandeel", "SAND EEL", None],
    prey_number=[1, 9, 5, 2, 3, None],
    prey_weight=[3, 1, 2, 1, 3, 0],
)


@pytest.fixture(scope="module")
def survey():
    rng = np.random.default_rng(5)
    haul = np.repeat(np.arange(36), 20)
    frame = pd.DataFrame({"haul": haul, "stomach": rng.integers(8, size=720), "stratum": haul % 3})
    frame["prey"] = np.where(rng.random(720) < rng.beta(2, 2, 36)[haul], "fish", rng.choice(["crab", "worm"], 720))
    frame["prey_weight"], frame["prey_number"] = rng.gamma(2, size=720), rng.integers(1, 9, 720)
    return frame.assign(catch=rng.integers(50, 200, 36)[haul], stratum_weight=1.0 + haul % 3)


def test_the_indices_follow_their_definitions():
    result = analyse(PATH, rows=SMALL)
    expected = {"occurrence": 2 / 3, "number": 14 / 20, "weight": 3 / 10, "iri": 0.5, "psiri": (1.9 + 1.25) / 6}
    for name, share in expected.items():
        assert value(result, f"percent_{name}", term="krill") == pytest.approx(100 * share)
    assert [value(result, name) for name in ("percent_empty", "stomachs", "prey_types")] == [25, 4, 2]


@pytest.mark.parametrize("interval", ["bootstrap", "wald"])
def test_the_cluster_estimator_and_its_error(survey, interval):
    weights = survey.pivot_table("prey_weight", ["stratum", "haul", "catch"], "prey", "sum", fill_value=0)
    hauls = (weights["fish"] / weights.sum(axis=1)).rename("share").reset_index()
    mean = variance = 0
    for stratum, each in hauls.groupby("stratum"):
        share, weight, n = np.average(each.share, weights=each.catch), (1 + stratum) / 6, len(each)
        mean += weight * share
        variance += (
            weight**2 * ((each.catch * (each.share - share)) ** 2).sum() / (n * (n - 1) * each.catch.mean() ** 2)
        )
    row = estimate(
        analyse(PATH, rows=survey.to_dict("records"), interval=interval, resamples=19999), "percent_weight", term="fish"
    )
    assert row["value"] == pytest.approx(100 * mean)
    assert row["se"] == pytest.approx(100 * variance**0.5, rel=0.03)


def hauls_by_catch(catch):
    """Ten fish in each haul, of which more and more hold crab."""
    haul, fish = np.divmod(np.arange(10 * len(catch)), 10)
    return rows(haul=haul, stomach=fish, prey=np.where(fish <= haul, "crab", "worm").tolist(), catch=catch[haul])


def test_uneven_catches_get_the_jackknife_and_fewer_degrees_of_freedom():
    catch, share = np.array([90.0, 5, 10, 5, 20, 5, 10, 60]), np.arange(1, 9) / 10
    mean = np.average(share, weights=catch)
    without = np.array([np.average(np.delete(share, haul), weights=np.delete(catch, haul)) for haul in range(8)])
    se, effective = np.sqrt(7 / 8 * ((without - mean) ** 2).sum()), catch.sum() ** 2 / (catch @ catch)
    reach = stats.t.ppf(0.975, 7 / 8 * effective) * se / (mean * (1 - mean))
    for interval in ("wald", "bootstrap"):
        result = analyse(PATH, rows=hauls_by_catch(catch), interval=interval)
        row = estimate(result, "percent_occurrence", term="crab")
        assert row["se"] == pytest.approx(100 * se)
        limits = special.logit(mean) + np.array([-reach, reach])
        assert [row["lower"], row["upper"]] == pytest.approx(100 * special.expit(limits))
        assert f"count as {effective:.1f}" in one(result["warnings"], code="poorly_determined")["message"]
    assert "poorly_determined" not in codes(analyse(PATH, rows=hauls_by_catch(catch + 50)))


def test_unlike_groups_get_together_what_each_gets_alone(survey):
    groups = [
        survey[:200].assign(prey_weight=None),
        survey[200:220].assign(prey="empty", prey_weight=0, prey_number=0),
        survey[300:500].assign(stomachs=lambda frame: 1 + frame.stomach % 2),
        survey[500:540].assign(prey_number=0, prey=lambda frame: frame.prey.replace({"crab": None})),
        survey[600:640].assign(catch=range(40)),
        survey[660:].assign(stratum=7, stratum_weight=1),
    ]
    table = [row | {"part": index} for index, each in enumerate(groups) for row in each.to_dict("records")]
    spread = [{"name": "fish", "members": ["crab"], "spread": True}]
    request = {"rows": table, "group_by": ["part"], "interval": "none", "prey_groups": spread}
    together = analyse(PATH, **request)
    assert one(together["warnings"], code="group_failed")["group"] == {"part": "4"}
    for part in "01235":
        alone = analyse(PATH, **request, filter=[{"column": "part", "values": [part]}])
        for name in ("estimates", "series"):
            assert [row for row in together[name] if row["group"] == {"part": part}] == alone[name]


def test_copies_of_a_fish_within_its_haul_add_no_certainty(survey):
    plain = survey[["haul", "stomach", "prey", "prey_weight"]]
    doubled = pd.concat([plain, plain.assign(stomach=plain.stomach + 100)])
    once, twice = (
        estimate(analyse(PATH, rows=each.to_dict("records")), "percent_weight", term="fish")
        for each in (plain, doubled)
    )
    assert twice["se"] == pytest.approx(once["se"])


def test_the_order_of_rows_is_immaterial(survey):
    shuffled = survey.sample(frac=1, random_state=1)
    first, second = (analyse(PATH, rows=each.to_dict("records")) for each in (survey, shuffled))
    assert (first["estimates"], first["series"]) == (second["estimates"], second["series"])


def test_strata_of_one_haul_still_give_an_error():
    table = rows(stomach=[1] * 4, haul=range(4), stratum=list("abcd"), prey=list("xxxy"))
    result = analyse(PATH, rows=table)
    assert estimate(result, "percent_occurrence", term="x")["se"] == pytest.approx(
        100 * np.std([1, 1, 1, 0], ddof=1) / 2
    )
    for words in ("single sample", "occurrence alone"):
        assert any(words in warning["message"] for warning in result["warnings"])


def test_names_are_merged_and_the_unidentified_are_spread():
    table = rows(
        stomach=[1, 1, 2, 3, 4], prey=["crab", "Shrimp", "cod", "herring", "fish"], prey_weight=[1, 1, 1, 3, 4]
    )
    groups = [
        {"name": "fish", "members": ["cod", "herring", "sprat"], "spread": True},
        {"name": "crustaceans", "members": ["crab", "shrimp"]},
    ]
    result = analyse(PATH, rows=table, prey_groups=groups)
    shares = {row["term"]: row["value"] for row in result["estimates"] if row["name"] == "percent_weight"}
    assert shares == pytest.approx({"cod": 20, "herring": 60, "crustaceans": 20})
    assert value(result, "percent_occurrence", term="crustaceans") == 25
    assert "sprat" in one(result["warnings"], code="prey_unmatched")["message"]
    alone = analyse(PATH, rows=table, prey_groups=[{"name": "fish", "members": ["sprat"], "spread": True}])
    assert value(alone, "percent_weight", term="fish") == pytest.approx(40)


def test_accumulation_is_the_mean_over_all_subsets():
    held = [{"a"}, {"a", "b"}, {"c"}, {"a", "d"}, {"a", "b"}]
    table = [{"stomach": fish, "prey": prey} for fish, each in enumerate(held) for prey in each]
    expected = [np.mean([len(set().union(*some)) for some in combinations(held, k)]) for k in range(1, 6)]
    points = one(analyse(PATH, rows=table)["series"], name="accumulation")["points"]
    assert [point["y"] for point in points] == pytest.approx(expected)


def test_pooled_records_count_by_weight_but_not_by_occurrence():
    table = rows(
        stomach=[1, 2, 3],
        prey=["a", "b", "b"],
        prey_weight=[6, 1, 1],
        prey_number=[1, 1, 1],
        stomachs=[10, 1, 1],
        stomachs_with_food=[6, 1, 1],
        regurgitated=[1, 0, 0],
    )
    result = analyse(PATH, rows=table)
    assert value(result, "percent_weight", term="a") == pytest.approx(75)
    assert value(result, "percent_occurrence", term="b") == pytest.approx(100)
    assert not [row for row in result["estimates"] if (row["name"], row.get("term")) == ("percent_occurrence", "a")]
    assert value(result, "percent_empty") == pytest.approx(25)
    assert "percent_iri" not in {row["name"] for row in result["estimates"]}


def test_a_blank_amount_is_an_occurrence_and_a_zero_is_not():
    result = analyse(PATH, rows=rows(stomach=[1, 2, 3, 4], prey=list("aaab"), prey_weight=[1, None, 0, 3]))
    assert value(result, "percent_occurrence", term="a") == pytest.approx(200 / 3)
    assert value(result, "percent_weight", term="a") == pytest.approx(25)
    assert sum(warning["code"] == "assumption" for warning in result["warnings"]) == 2
    traces = analyse(PATH, rows=rows(stomach=[1, 2], prey=list("ab"), prey_weight=[0, 3]), zero_is_trace=True)
    assert value(traces, "percent_occurrence", term="a") == 50


def test_degenerate_samples():
    empty = analyse(PATH, rows=rows(stomach=[1, 2], prey=["empty", None], prey_weight=[0, 0]))
    assert (value(empty, "percent_empty"), codes(empty)) == (100, {"boundary", "doubtful_reading"})
    lone = analyse(PATH, rows=SMALL[:1])
    assert value(lone, "percent_iri") == 100
    assert "no_interval" in codes(lone)


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"constants": {"catch": 5}}, "needs a `haul`"),
        ({"columns": {"stratum": "prey_number", "prey_number": ""}}, "differ in `stratum`"),
        ({"prey_groups": [{"name": "a", "members": ["krill"]}, {"name": "b", "members": ["Krill"]}]}, "two groups"),
        ({"prey_groups": [{"name": "a", "members": ["empty"]}]}, "no prey"),
    ],
)
def test_refusals(fields, named):
    assert named in str(refusal(PATH, rows=SMALL, **fields))


@needs_shared
def test_kodiak_cod_agree_with_pandas():
    path = SHARED / "data/stomachs/kodiak_cod_prey_counts_weights.csv"
    columns = {"stomach": "FISHID", "prey": "PreySpecies", "prey_number": "PreyCount", "prey_weight": "Prey_WW_g"}
    result = analyse(PATH, path, columns=columns)
    raw = pd.read_csv(path).query("PreySpecies != 'EMPTY'")
    by_prey = raw.groupby(raw.PreySpecies.str.upper())
    importance = by_prey.FISHID.nunique() * sum(by_prey[c].sum() / raw[c].sum() for c in ("PreyCount", "Prey_WW_g"))
    ours = {row["term"].upper(): row["value"] for row in result["estimates"] if row["name"] == "percent_iri"}
    assert ours == pytest.approx((100 * importance / importance.sum()).to_dict())
    assert value(result, "percent_occurrence", term="CLADOCERA") > 0


@needs_shared
def test_every_pooled_cod_of_1991_is_counted():
    assert value(analyse(PATH, SHARED / "data/formats/cod_stom_1991.csv"), "stomachs") == 9660


def test_groups_may_be_a_mapping():
    table = rows(stomach=[1, 2, 3], prey=["sprat", "herring", "crab"], prey_weight=[1, 2, 7])
    result = analyse("diet/composition", rows=table, prey_groups={"fish": ["sprat", "herring"]})
    assert value(result, "percent_weight", term="fish") == pytest.approx(30)


def test_volumes_have_their_own_indices_and_stand_in_for_weights():
    table = {"stomach": [1, 1, 2], "prey": ["crab", "krill", "krill"], "prey_number": [1, 3, 4]}
    result = analyse("diet/composition", rows=rows(**table, prey_volume=[6, 2, 2]))
    assert value(result, "percent_volume", term="crab") == pytest.approx(60)
    assert value(result, "mean_percent_volume", term="crab") == pytest.approx(37.5)
    assert value(result, "percent_psiri", term="crab") == pytest.approx((12.5 + 37.5) / 2)
    crab, krill = (12.5 + 60) * 50, (87.5 + 40) * 100
    assert value(result, "percent_iri", term="crab") == pytest.approx(100 * crab / (crab + krill))
    assert any("take `prey_volume`" in warning["message"] for warning in result["warnings"])

    weighed = analyse("diet/composition", rows=rows(**table, prey_volume=[6, 2, 2], prey_weight=[1, 1, 1]))
    assert value(weighed, "percent_psiri", term="crab") == pytest.approx((12.5 + 25) / 2)
    assert not any("take `prey_volume`" in warning["message"] for warning in weighed["warnings"])
