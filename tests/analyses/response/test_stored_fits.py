"""An analysis that builds on a stored fit makes it again, and says so if it ends elsewhere."""

import pytest

from ingesta.analyses.registry import ANALYSES
from tests.support import Shelf

RATION = ANALYSES["daily-ration/by-prey"].example
ROW = {"rows": [{"density": 9}]}


@pytest.mark.parametrize(
    ("fitted", "path", "request_for"),
    [
        (
            "functional-response/fit",
            "functional-response/predict",
            lambda id: ROW | {"result_id": id},
        ),
        ("functional-response/hunger", "functional-response/hunger/predict", lambda id: {"result_id": id}),
        ("switching/fit", "switching/mortality", lambda id: {"result_id": id}),
        ("evacuation/fit", "daily-ration/by-prey", lambda id: RATION | {"evacuation": {"result_id": id}}),
    ],
)
def test_a_fit_from_a_release_that_missed_the_optimum_is_not_replaced_in_silence(fitted, path, request_for):
    shelf = Shelf()
    result_id = shelf.keep(fitted, **ANALYSES[fitted].example)

    def is_told():
        warnings = shelf.analyse(path, **request_for(result_id))["warnings"]
        return any("another optimum" in each["message"] for each in warnings)

    assert not is_told()
    for fit in shelf.result(result_id)["fits"]:
        fit["log_likelihood"] -= 0.01
    assert is_told()
