"""Mortality under switching."""

import numpy as np
import pytest

from ingesta.analyses.registry import ANALYSES
from tests.support import analyse, codes, estimate, one, rows, value

MORTALITY = "switching/mortality"


def test_the_regulation_limit_is_the_peak_of_mortality():
    pair = analyse(MORTALITY, switching_exponent=3, preference=0.5, other_density=80, total_intake=6)
    assert value(pair, "regulation_limit") == pytest.approx(80 * (2 / 0.5) ** (1 / 3))
    assert value(pair, "mortality") == pytest.approx(6 / 3 / 80)
    prey = rows(name="abc", density=[10, 40, 25], preference=[2, 0.5, 1])
    three = analyse(MORTALITY, switching_exponent=1.8, prey=prey, densities=np.linspace(1, 100, 397))
    peak = max(one(three["series"], term="a")["points"], key=lambda point: point["y"])
    assert value(three, "regulation_limit", term="a") == pytest.approx(peak["x"], abs=0.25)


@pytest.mark.parametrize("b", [-1, 0, 0.2, 1])
def test_without_switching_mortality_only_falls(b):
    result = analyse(MORTALITY, switching_exponent=b, switching_exponent_se=0.1, preference=2, other_density=50)
    assert (np.diff([point["y"] for point in result["series"][0]["points"]]) < 0).all()
    assert "no_regulation" in codes(result)
    assert "regulation_limit" not in {row["name"] for row in result["estimates"]}


def test_mortality_follows_from_a_stored_fit(service):
    fitted = service.analyse("switching/fit", **ANALYSES["switching/fit"].example)
    b, preference = value(fitted, "switching_exponent"), value(fitted, "preference", term="mysid")
    for interval in ("bootstrap", "profile", "wald"):
        held = [{"name": "amphipod", "density": 200}]
        result = service.analyse(MORTALITY, result_id=fitted["id"], prey=held, interval=interval)
        limit = estimate(result, "regulation_limit", term="mysid")
        assert limit["value"] == pytest.approx(200 * ((b - 1) / preference) ** (1 / b))
        assert 0 < limit["lower"] < limit["value"] < limit["upper"] < 400
    assert service.analyse(MORTALITY, **result["request"])["estimates"] == result["estimates"]
    wrong = service.client.post(f"/v1/{MORTALITY}", json={"result_id": result["id"]})
    assert wrong.status_code == 422
    assert "a result of switching/fit, not of switching/mortality" in wrong.json()["detail"]
