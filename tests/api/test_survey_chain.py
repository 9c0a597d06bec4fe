"""From simulated single fish to their functional response and switching, over HTTP."""

import re
import runpy
import shutil
import subprocess
from types import SimpleNamespace

import numpy as np
import pytest

from tests.support import ROOT, codes, estimate, one, value
from tests.tools import code_of

STUDY = SimpleNamespace(**runpy.run_path(str(ROOT / "examples/simulate_survey.py")))
RATIONS = np.array([STUDY.true_intake(location).sum() for location in STUDY.LOCATIONS])


def derive(service, keys, *sources):
    answer = service.client.post("/v1/datasets/derive", json={"keys": keys, "sources": sources})
    assert answer.status_code == 201, answer.text
    return answer.json()["id"]


def column(result, name, header, **more):
    return {"result_id": result["id"], "estimates": [{"name": name, "column": header}], **more}


def rations(result, model):
    return np.array([value(result, "daily_ration", model=model, group={"location": at}) for at in STUDY.LOCATIONS])


def covers(row, truth):
    return row["lower"] <= truth <= row["upper"]


@pytest.fixture(scope="module")
def chain(service):
    """Another survey than the one in examples/, from the same fish."""
    files = STUDY.tables(np.random.default_rng(1))
    ids = {name.split("_")[1]: service.upload(text, name)["id"] for name, text in files.items()}
    prey = {"dataset_id": ids["prey"], "on_duplicate": "expand"}
    stomachs = derive(service, ["stomach"], {"dataset_id": ids["fish"]}, prey)
    covariates = [{"column": "temperature", "centre": 10}]
    tank = service.analyse("evacuation/fit", dataset_id=ids["tank"], covariates=covariates, interval="wald")

    def by_prey(**fields):
        return service.analyse(
            "daily-ration/by-prey",
            dataset_id=stomachs,
            group_by=["location"],
            evacuation={"result_id": tank["id"]},
            prey=[{"name": name, "rate_factor": about[1]} for name, about in STUDY.PREY.items()],
            seed=1,
            **fields,
        )

    def density(*group_by):
        request = {"dataset_id": ids["trawl"], "group_by": group_by, "models": ["sample_mean"], "seed": 1}
        return column(service.analyse("survey/density", **request), "mean_catch", "density")

    return SimpleNamespace(**ids, stomachs=stomachs, by_prey=by_prey, density=density, intake=by_prey())


def test_intake_is_recovered_and_repeats(chain, service):
    assert rations(chain.intake, "individual") == pytest.approx(RATIONS, rel=0.15)
    covered = [
        covers(estimate(chain.intake, "daily_intake", term=prey, group={"location": location}), truth)
        for location in STUDY.LOCATIONS
        for prey, truth in zip(STUDY.PREY, STUDY.true_intake(location), strict=True)
    ]
    assert sum(covered) >= 13
    assert service.analyse("daily-ration/by-prey", **chain.intake["request"])["estimates"] == chain.intake["estimates"]


def test_the_three_shortcuts_are_biased(chain):
    shortcuts = chain.by_prey(models=["pooled", "ignoring_other_food"], interval="none")
    daylight = chain.by_prey(filter=[{"column": "time", "min": "09:00", "max": "15:00"}], interval="none")
    assert np.mean(rations(chain.intake, "individual") / RATIONS) == pytest.approx(1, abs=0.07)
    assert np.mean(rations(shortcuts, "pooled") / RATIONS) > 1.1
    assert np.mean(rations(shortcuts, "ignoring_other_food") / RATIONS) > 1.25
    assert np.mean(rations(daylight, "individual") / RATIONS) < 0.8
    assert "sampling_gap" in codes(daylight)


def test_feeding_hours_are_recovered(chain, service):
    cycle = service.analyse("daily-ration/cycle", dataset_id=chain.fish, models=["constant_1"], resamples=199, seed=1)
    for name, truth in zip(("feeding_start", "feeding_end"), STUDY.FEEDING_HOURS, strict=True):
        assert any(covers(estimate(cycle, name), truth + day) for day in (-24, 0, 24))
    diel = service.analyse("diet/diel", dataset_id=chain.stomachs, interval="none")
    for prey, (*_, (start, end)) in STUDY.PREY.items():
        seen = one(diel["series"], kind="observed", term=prey)["points"]
        feeding = [hour for hour in STUDY.HOURS if 0 < (hour - start) % 24 <= end - start]
        assert [point["x"] for point in seen if point["y"] > 0] == pytest.approx(feeding)
        # Samples are 3 hours apart, and food stays fresh for an hour.
        assert abs((value(diel, "peak_time", term=prey) - (start + end) / 2 + 12) % 24 - 12) < 2


def test_the_type_ii_response_is_recovered(chain, service):
    table = derive(service, ["location"], chain.density("location"), column(chain.intake, "daily_ration", "eaten"))
    request = {"constants": {"replaced": True}, "models": ["holling1", "holling2", "holling3"], "seed": 1}
    result = service.analyse("functional-response/fit", dataset_id=table, **request)
    assert one(result["fits"], rank=1)["model"] == "holling2"
    for name, truth in (("attack_rate", STUDY.ATTACK_RATE), ("handling_time", STUDY.HANDLING_TIME)):
        assert covers(estimate(result, name, model="holling2"), truth)
        assert value(result, name, model="holling2") == pytest.approx(truth, rel=0.2)


def test_negative_switching_is_recovered(chain, service):
    eaten = column(chain.intake, "daily_intake", "eaten", term_column="prey")
    table = derive(service, ["location", "prey"], chain.density("location", "prey"), eaten)
    request = {"columns": {"sample": "location"}, "constants": {"replaced": True}, "models": ["power"], "seed": 1}
    exponent = estimate(service.analyse("switching/fit", dataset_id=table, **request), "switching_exponent")
    assert covers(exponent, STUDY.SWITCHING_EXPONENT)
    assert exponent["upper"] < 0.75


def test_only_a_stored_evacuation_fit_can_be_the_model(chain, service):
    for result_id, status in ((chain.intake["id"], 422), ("none", 404)):
        request = {"dataset_id": chain.stomachs, "evacuation": {"result_id": result_id}}
        answer = service.client.post("/v1/daily-ration/by-prey", json=request)
        assert (answer.status_code, "evacuation.result_id" in answer.json()["detail"]) == (status, True)


@pytest.mark.skipif(not (shutil.which("jq") and shutil.which("curl")), reason="the walk-through needs curl and jq")
def test_the_walk_through_runs(service):
    script = code_of("docs/walk-through.md", "sh", service.url)
    shell = subprocess.run(["bash", "-euo", "pipefail", "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert shell.returncode == 0, shell.stderr
    lower, upper = re.findall(r"power\tswitching_exponent\t\S+\t(\S+)\t(\S+)", shell.stdout)[0]
    assert float(lower) < STUDY.SWITCHING_EXPONENT < float(upper) < 1
