import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import special, stats

from tests.support import SHARED, analyse, codes, estimate, needs_shared, one, refusal, rows, value

PATH = "diet/diel"
RNG = np.random.default_rng(7)
HAUL = np.repeat(np.arange(32), 25)
HOURS, AREA = HAUL % 8 * 3, HAUL // 16
ANGLE = 2 * np.pi * HOURS / 24
WAVES = np.column_stack([np.ones(800), np.cos(ANGLE), np.sin(ANGLE)])
CRAB = RNG.random(800) < special.expit(1.5 * np.cos(ANGLE) - AREA + RNG.normal(0, 0.7, 32)[HAUL])
KRILL = RNG.random(800) < special.expit(-1 + np.sin(ANGLE + AREA * 2))


def table(crab=CRAB, krill=KRILL, **columns):
    fish = pd.DataFrame({"stomach": range(800), "time": [f"{hour}:00" for hour in HOURS], **columns})
    parts = fish[crab].assign(prey="crab"), fish[krill].assign(prey="krill"), fish[~crab & ~krill].assign(prey="empty")
    return pd.concat(parts).to_dict("records")


def peer(holds, *columns):
    return sm.GLM(holds * 1.0, np.column_stack(columns), sm.families.Binomial()).fit(tol=1e-12)


def test_test_peak_and_overlap_agree_with_statsmodels():
    result, crab, krill = analyse(PATH, rows=table()), peer(CRAB, WAVES), peer(KRILL, WAVES)
    assert one(result["tests"], term="crab")["statistic"] == pytest.approx(crab.null_deviance - crab.deviance)
    assert one(result["fits"], term="crab")["log_likelihood"] == pytest.approx(crab.llf)
    _, a, b = crab.params
    peak, slope = estimate(result, "peak_time", term="crab"), np.array([0, -b, a]) / (a * a + b * b) * 12 / np.pi
    assert peak["value"] == pytest.approx(np.arctan2(b, a) * 12 / np.pi % 24, abs=1e-4)
    assert peak["se"] == pytest.approx((slope @ crab.cov_params() @ slope) ** 0.5, rel=0.08)
    assert 0 < peak["upper"] - peak["lower"] < 3
    angle = np.linspace(0, 2 * np.pi, 1000, endpoint=False)
    curves = [fit.predict(np.column_stack([np.ones(1000), np.cos(angle), np.sin(angle)])) for fit in (crab, krill)]
    overlap = 1 - np.abs(curves[0] / curves[0].sum() - curves[1] / curves[1].sum()).sum() / 2
    assert value(result, "overlap", term="crab: krill") == pytest.approx(overlap, abs=1e-3)


def test_dispersion_is_that_among_hauls_of_one_time():
    result, fit = analyse(PATH, rows=table(haul=HAUL), prey=["CRAB"]), peer(CRAB, WAVES)
    found = CRAB.reshape(4, 8, 25).sum(axis=2)
    share = found.mean(axis=0) / 25
    dispersion = found.var(axis=0, ddof=1).sum() / (25 * share * (1 - share)).sum()
    assert one(result["fits"])["dispersion"] == pytest.approx(dispersion)
    assert dispersion > 2
    assert one(result["tests"])["statistic"] == pytest.approx((fit.null_deviance - fit.deviance) / dispersion)
    resampled = analyse(PATH, rows=table(haul=HAUL), prey=["crab"], interval="bootstrap")
    assert estimate(resampled, "peak_time")["se"] == pytest.approx(estimate(result, "peak_time")["se"], rel=0.3)


def test_one_haul_at_each_time_gets_a_second_test_and_a_warning():
    result = analyse(PATH, rows=table(haul=HOURS), prey=["crab"])
    found = CRAB.reshape(4, 8, 25).sum(axis=(0, 2))
    fit = sm.GLM(np.column_stack([found, 100 - found]), WAVES[:200:25], sm.families.Binomial()).fit()
    plain, cautious = (one(result["tests"], name=name) for name in ("diel_pattern", "diel_pattern_among_hauls"))
    assert plain["statistic"] == pytest.approx(fit.null_deviance - fit.deviance)
    assert cautious["p_value"] > 1e6 * plain["p_value"]
    assert "assumption" in codes(result)


def test_hauls_without_any_scatter_are_tested_as_independent_fish():
    # Each period has the same share in all of its hauls. Only the two at dawn are neither all nor none.
    found = {"05:00": 50, "06:00": 50, "12:00": 100, "18:00": 0, "23:00": 0}
    stomachs = [
        {"haul": haul, "time": time, "stomach": fish, "prey": "crab" if fish < count else "empty"}
        for haul, (time, count) in enumerate(found.items())
        for fish in range(100)
    ]
    starts = {"dawn": "04:00", "day": "08:00", "dusk": "17:00", "night": "21:00"}
    result = analyse(PATH, rows=stomachs, models=["periods"], period_starts=starts)
    gain = 2 * (200 * np.log(0.5) - 200 * np.log(0.4) - 300 * np.log(0.6))
    assert [test["statistic"] for test in result["tests"]] == pytest.approx([gain] * 2, rel=1e-6)


def test_a_factor_and_its_interaction_with_time():
    area = {"column": "area", "transform": "factor"}
    result = analyse(PATH, rows=table(area=AREA), covariates=[area])
    added, crossed = peer(KRILL, WAVES, AREA), peer(KRILL, WAVES, WAVES * AREA[:, None])
    effect = estimate(result, "occurrence_effect", term="krill: area=1")
    assert (effect["value"], effect["se"]) == pytest.approx((added.params[3], added.bse[3]), rel=1e-5)
    test = one(result["tests"], name="time_interaction", term="krill: area")
    assert test["p_value"] == pytest.approx(stats.chi2.sf(added.deviance - crossed.deviance, 2), rel=1e-4)
    apart = analyse(PATH, rows=table(area=AREA), covariates=[area | {"parameter": "timing"}])
    for level in (0, 1):
        _, a, b = peer(KRILL[level == AREA], WAVES[level == AREA]).params
        peak = value(apart, "peak_time", term=f"krill: area={level}")
        assert peak == pytest.approx(np.arctan2(b, a) * 12 / np.pi % 24, abs=1e-4)


def test_two_harmonics_find_feeding_at_dawn_and_dusk():
    twice = np.random.default_rng(1).random(800) < special.expit(-2 * np.cos(2 * ANGLE))
    result = analyse(PATH, rows=table(crab=twice), prey=["crab"], models=["one_harmonic", "two_harmonics"])
    best = one(result["fits"], rank=1)
    assert best["model"] == "two_harmonics"
    assert best["log_likelihood"] == pytest.approx(peer(twice, WAVES, np.cos(2 * ANGLE), np.sin(2 * ANGLE)).llf)


@pytest.mark.parametrize(
    ("fields", "day"),
    [
        ({"period_starts": {"dawn": "05:00", "day": "10:00", "dusk": "16:00", "night": "20:00"}}, [12, 15]),
        # At an equinox on the equator the sun rises at about 06:00 local time, and sets at about 18:00.
        ({"constants": {"latitude": 0, "longitude": 0, "date": "2024-03-20"}}, [9, 12, 15]),
        ({"constants": {"latitude": 0, "longitude": 90, "date": "2024-03-20"}}, [3, 6, 9]),
        ({"constants": {"latitude": 0, "longitude": 90, "date": "2024-03-20"}, "utc_offset": 6}, [9, 12, 15]),
        # At midsummer on 70 degrees north, it is below 6 degrees only around midnight.
        ({"constants": {"latitude": 70, "longitude": 0, "date": "2024-06-21"}}, [3, 6, 9, 12, 15, 18, 21]),
    ],
)
def test_periods_by_the_clock_and_by_the_sun(fields, day):
    result = analyse(PATH, rows=table(), models=["periods"], **fields)
    assert value(result, "period_occurrence", term="crab: day") == pytest.approx(CRAB[np.isin(HOURS, day)].mean())


def test_a_date_time_places_the_sun():
    dated = [row | {"time": f"2024-03-20 {row['time']}", "lat": 0, "lon": 0} for row in table()]
    result = analyse(PATH, rows=dated, models=["periods"], utc_offset=0)
    assert value(result, "period_occurrence", term="crab: dusk") == pytest.approx(CRAB[HOURS == 18].mean())


def test_only_fresh_prey_count_where_freshness_is_given():
    fresh = CRAB & (np.arange(800) % 3 > 0)
    expected = analyse(PATH, rows=table(crab=fresh), prey=["crab"])["tests"]
    assert analyse(PATH, rows=table(fresh=fresh), prey=["crab"])["tests"] == expected
    staged = table(digestion_stage=np.where(fresh, 1, 3))
    assert analyse(PATH, rows=staged, prey=["crab"], fresh_stages=[0, 1])["tests"] == expected


@pytest.mark.parametrize("interval", ["wald", "bootstrap"])
def test_a_prey_of_one_hour_has_its_peak_there(interval):
    result = analyse(PATH, rows=table(crab=CRAB & (HOURS == 3), haul=HAUL), interval=interval)
    peak = estimate(result, "peak_time", term="crab")
    assert peak["value"] == pytest.approx(3, abs=0.01)
    assert peak["upper"] - peak["lower"] < 6
    assert "boundary" in codes(result)


def test_rare_prey_are_skipped_and_the_order_of_rows_is_immaterial():
    given = table(krill=np.arange(800) < 3, haul=HAUL)
    first, second = (analyse(PATH, rows=each, interval="bootstrap") for each in (given, given[::-1]))
    assert "krill" in one(first["warnings"], code="prey_skipped")["message"]
    assert first["estimates"] == second["estimates"]


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"filter": [{"column": "time", "values": ["0:00", "12:00"]}]}, "3 or more hours"),
        ({"constants": {"time": "12:00"}, "models": ["periods"]}, "nothing to compare"),
        ({"constants": {"stomachs": 5}}, "pool"),
        ({"prey": ["squid"]}, "No `prey`"),
        ({"fresh_stages": ["1"]}, "digestion_stage"),
        ({"period_starts": {"day": "04:00"}}, "order"),
        ({"constants": {"latitude": 0, "longitude": 0, "date": "20 March"}, "models": ["periods"]}, "`date`"),
    ],
)
def test_refusals(fields, named):
    assert named in str(refusal(PATH, rows=table(), **fields))


def test_stomachs_that_are_all_empty_are_refused():
    assert "No `prey`" in str(
        refusal(PATH, rows=rows(stomach=[1, 2, 3], time=["1:00", "9:00", "17:00"], prey=["empty"] * 3))
    )


@needs_shared
def test_simulated_crabs_peak_after_their_night_of_feeding():
    result = analyse(PATH, SHARED / "data/stomachs/simulated_three_prey.csv")
    assert 2 < value(result, "peak_time", term="crab") < 10
    assert one(result["tests"], name="diel_pattern", term="krill")["p_value"] < 0.001


def test_a_period_with_one_haul_keeps_the_error_of_its_fish_in_the_bootstrap():
    """Every resample gives such a period the same share."""
    result = analyse(PATH, rows=table(haul=HOURS), prey=["crab"], models=["periods"], interval="bootstrap")
    for period, hour in (("dawn", 6), ("dusk", 18)):
        share = CRAB[hour == HOURS].mean()
        se = estimate(result, "period_occurrence", term=f"crab: {period}")["se"]
        assert se == pytest.approx((share * (1 - share) / 100) ** 0.5, rel=0.1)


def test_groups_with_a_covariate_get_what_they_would_alone():
    """One has replicate hauls, one has none, and one has no hauls and an abrupt pattern."""
    covariates = [{"column": "area", "transform": "factor", "parameter": "timing"}]
    request = {"covariates": covariates, "models": ["two_harmonics", "periods"], "group_by": ["lake"]}
    cases = (CRAB, HAUL), (CRAB[::-1], HOURS), (HOURS == 6, 0)
    lakes = [table(crab, haul=haul, area=AREA, lake=at) for at, (crab, haul) in enumerate(cases)]
    among = analyse(PATH, rows=[row for lake in lakes for row in lake], interval="none", **request)
    alone = [analyse(PATH, rows=lake, interval="none", **request) for lake in lakes]
    for name in ("estimates", "fits", "tests", "series"):
        assert among[name] == [row for each in alone for row in each[name]]


def test_a_volume_shows_presence():
    table = {"stomach": range(12), "time": ["00:00"] * 6 + ["12:00"] * 6, "prey": ["crab"] * 12}
    table |= {"prey_weight": [0] * 12, "prey_volume": [1, 2, 1, 3, 0, 0, 2, 0, 0, 0, 0, 0]}
    result = analyse("diet/diel", rows=rows(**table), models=["periods"])
    assert value(result, "period_occurrence", term="crab: night") == pytest.approx(4 / 6)


def equinox_in_alaska(time, **more):
    """Give ten stomachs at local midnight and ten at noon, with krill in eight and in two."""
    hours, prey = [0] * 10 + [12] * 10, ["krill"] * 8 + ["empty"] * 10 + ["krill"] * 2
    table = rows(stomach=range(20), time=[time.format(hour) for hour in hours], prey=prey)
    return {"rows": [row | more | {"latitude": 57, "longitude": -135} for row in table], "models": ["periods"]}


@pytest.mark.parametrize(
    ("time", "more"), [("2024-03-20 {:02d}:00:00-0900", {}), ("{:02d}:00-09:00", {"date": "2024-03-20"})]
)
def test_a_written_offset_places_the_sun_unless_the_request_gives_one(time, more):
    result = analyse("diet/diel", **equinox_in_alaska(time, **more))
    assert value(result, "period_occurrence", term="krill: night") == pytest.approx(0.8)
    assert not any("UTC" in warning["message"] for warning in result["warnings"])
    overruled = analyse("diet/diel", **equinox_in_alaska(time, **more), utc_offset=3)
    assert value(overruled, "period_occurrence", term="krill: night") == pytest.approx(0.2)


@pytest.mark.parametrize(
    "date", ["2024/03/20", "20.03.2024", "3/20/24", "20-Mar-2024", "March 20, 2024", 20240320, 45371]
)
def test_a_date_may_be_written_in_any_usual_way(date):
    plain, other = (equinox_in_alaska("{:02d}:00", date=each) | {"utc_offset": -9} for each in ("2024-03-20", date))
    assert analyse("diet/diel", **other)["estimates"] == analyse("diet/diel", **plain)["estimates"]
