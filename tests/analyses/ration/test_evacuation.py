import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import solve_ivp

from tests.support import analyse, codes, estimate, numbers, refusal, rows, value

PATH = "daily-ration/evacuation"
HOURS = np.repeat([1.0, 5, 9, 11, 13, 20], 5)
CONTENT = np.random.default_rng(0).gamma(1.5, 1, 30) * (np.arange(30) % 7 > 0)


def simulate(times, rate, exponent):
    """A stomach that eats 0.6 g an hour from 06:00 to 14:00, or 4.8 g a day."""

    def change(hour, content):
        return 0.6 * (6 <= hour % 24 < 14) - rate * np.maximum(content, 0) ** exponent

    return solve_ivp(change, (0, times[-1]), [1.0], t_eval=times, max_step=0.25, rtol=1e-8, atol=1e-10).y[0]


@pytest.mark.parametrize(
    ("model", "exponent", "tolerance"), [("eggers", 1, 2e-3), ("elliott_persson", 1, 1e-4), ("pennington", 0.5, 2e-3)]
)
def test_a_steady_cycle_gives_back_what_was_eaten(model, exponent, tolerance):
    hours = np.arange(24.0)
    table = rows(time=hours, content=simulate(360 + hours, 0.15, exponent))
    result = analyse(PATH, rows=table, evacuation={"rate": 0.15, "exponent": exponent}, models=[model])
    assert value(result, "daily_ration") == pytest.approx(4.8, rel=tolerance)


def test_an_open_series_allows_for_the_gain_in_content():
    hours = np.arange(49)
    times = [f"2024-06-{14 + hour // 24} {hour % 24:02d}:00" for hour in hours]
    result = analyse(PATH, rows=rows(time=times, content=simulate(hours, 0.02, 1)), evacuation={"rate": 0.02})
    for model in ("eggers", "elliott_persson", "pennington"):
        assert value(result, "daily_ration", model=model) == pytest.approx(4.8, rel=1e-3)


def test_hours_with_many_stomachs_do_not_count_for_more():
    table = rows(time=["06:00"] * 9 + ["18:00"], content=[3.0] * 9 + [1.0], predator_weight=[100] * 10)
    result = analyse(PATH, rows=table, digestion_time=8)
    assert (value(result, "mean_content"), value(result, "daily_ration")) == pytest.approx((2, 6))
    assert value(result, "daily_ration_percent") == pytest.approx(6)
    assert "sampling_gap" in codes(result)


def test_many_clock_times_are_pooled_in_three_hour_bins():
    hours = np.append(np.arange(1.5, 24, 3), np.linspace(12.5, 14.5, 20))
    result = analyse(PATH, rows=rows(time=hours, content=np.where(hours // 3 == 4, 9.0, 1.0)), digestion_time=24)
    assert value(result, "mean_content") == pytest.approx(2)


@pytest.mark.parametrize(
    ("evacuation", "constants", "coefficient", "exponent"),
    [
        (
            {"preset": "andersen_cod"},
            {"predator_length": 50, "temperature": 8, "energy_density": 5},
            0.00224 * 50**1.3 * np.exp(0.664) / 5**0.85,
            0.5,
        ),
        (
            {"preset": "temming_cod", "rate": 0.00424},
            {"predator_weight": 1000, "temperature": 10},
            0.00424 * 1000**0.305 * np.exp(1.1),
            0.5,
        ),
        ({"preset": "kiorboe_flounder"}, {"temperature": 10}, 0.14, 1),
        ({"preset": "kiorboe_flounder"}, {"temperature": 15}, 0.21, 1),
    ],
)
def test_presets(evacuation, constants, coefficient, exponent):
    table = rows(time=[0, 8, 16], content=[4, 4, 4])
    result = analyse(PATH, rows=table, evacuation=evacuation, constants=constants, models=["pennington"])
    assert value(result, "daily_ration") == pytest.approx(24 * coefficient * 4**exponent, rel=1e-4)


def test_a_preset_gives_one_ration_in_grams_and_in_percent():
    request = {
        "evacuation": {"preset": "temming_cod", "rate": 0.01},
        "constants": {"temperature": 9, "predator_weight": 400},
    }
    grams = analyse(PATH, rows=rows(time=HOURS, content=CONTENT), **request)
    percent = analyse(
        PATH, rows=rows(time=HOURS, content=CONTENT / 4), units={"content": "percent_body_weight"}, **request
    )
    assert value(percent, "daily_ration") == pytest.approx(value(grams, "daily_ration_percent"))


def test_one_sampling_time_gives_students_error():
    content = CONTENT[:12]
    result = analyse(PATH, rows=rows(time=[6] * 12, content=content), digestion_time=24, interval="wald")
    ration = estimate(result, "daily_ration")
    assert ration["se"] == pytest.approx(stats.sem(content))
    assert np.log(ration["upper"] / ration["value"]) == pytest.approx(
        stats.t.ppf(0.975, 11) * ration["se"] / content.mean()
    )


@pytest.mark.parametrize("interval", ["wald", "bootstrap"])
def test_the_rates_error_adds_to_the_sampling_error(interval):
    exact, uncertain = (
        estimate(
            analyse(
                PATH, rows=rows(time=HOURS, content=CONTENT), evacuation={"rate": 0.2, "rate_se": se}, interval=interval
            ),
            "daily_ration",
            model="eggers",
        )
        for se in (0, 0.03)
    )
    assert uncertain["se"] == pytest.approx(np.hypot(exact["se"], 0.15 * exact["value"]), rel=0.08)


def test_fish_that_are_alike_within_hauls_count_as_their_hauls():
    hauls = np.repeat(np.arange(30), 10)
    request = {"digestion_time": 10, "interval": "wald"}
    cloned = analyse(PATH, rows=rows(time=HOURS[hauls], content=CONTENT[hauls], haul=hauls), **request)
    assert numbers(cloned) == pytest.approx(numbers(analyse(PATH, rows=rows(time=HOURS, content=CONTENT), **request)))


@given(st.permutations(range(30)), st.integers(0, 95))
def test_neither_row_order_nor_the_clock_matters(order, quarters):
    request = {"evacuation": {"rate": 0.2}, "digestion_time": 9, "interval": "wald", "units": {"time": "hours"}}
    moved = analyse(PATH, rows=rows(time=(HOURS[order] + quarters / 4) % 24, content=CONTENT[order]), **request)
    assert numbers(moved) == pytest.approx(numbers(analyse(PATH, rows=rows(time=HOURS, content=CONTENT), **request)))


@pytest.mark.parametrize(
    ("request_", "named"),
    [
        ({}, "`evacuation`"),
        ({"evacuation": {"rate": 0.1, "exponent": 0.5}, "models": ["eggers"]}, "evacuation.exponent"),
        ({"evacuation": {"rate": 0.1}, "models": ["bajkov"]}, "digestion_time"),
        ({"evacuation": {"preset": "andersen_cod", "rate_se": 0.1}}, "`rate_se`"),
        ({"evacuation": {"preset": "temming_cod"}}, "`rate`"),
        ({"evacuation": {"preset": "kiorboe_flounder"}}, "`temperature` is needed"),
    ],
)
def test_what_is_lacking_is_named(request_, named):
    assert named in str(refusal(PATH, rows=rows(time=HOURS, content=CONTENT), **request_))


def test_the_upper_limit_allows_for_scatter_that_grows_with_the_mean():
    content = np.array([1.0, 2, 3, 4, 5])
    ration = estimate(analyse(PATH, rows=rows(time=[6] * 5, content=content), digestion_time=24), "daily_ration")
    assert ration["interval"] == "bootstrap"
    assert ration["upper"] == pytest.approx(3 * np.exp(stats.t.ppf(0.975, 4) * stats.sem(content) / 3))
