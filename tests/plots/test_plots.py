import io
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from PIL import Image

from ingesta.analyses.registry import ANALYSES
from ingesta.plots.curves import curve_panels, draw_curves
from ingesta.plots.dots import dot_panels, draw_dots
from ingesta.plots.figure import render
from ingesta.plots.style import SETTINGS
from tests.support import analyse, estimate, rows, value

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def example(path, **changes):
    return analyse(path, **ANALYSES[path].example | {"resamples": 199} | changes)


@pytest.fixture(autouse=True)
def our_style():
    with matplotlib.rc_context(SETTINGS):
        yield


@pytest.mark.parametrize("path", ANALYSES)
def test_every_analysis_has_a_figure(path):
    pixels = np.asarray(Image.open(io.BytesIO(render(example(path), "png").content)).convert("RGB"), dtype=int)
    # Text and axes are grey, so only data have colour.
    assert (np.ptp(pixels, axis=2) > 60).sum() > 30


def test_feeding_across_midnight_is_shaded_on_both_sides():
    result = example("daily-ration/cycle/predict", periods=[{"start": "22:00", "end": "3:00"}])
    (axes,) = draw_curves(curve_panels(result, residuals=False)).axes
    assert sorted((patch.get_x(), patch.get_width()) for patch in axes.patches) == [(-2, 5), (22, 5)]
    assert (axes.get_xlim(), axes.get_ylabel()) == ((0, 24), "Stomach content (g)")


def test_switching_is_log_log_with_the_line_of_no_switching():
    result = example("switching/fit")
    axes = draw_curves(curve_panels(result, residuals=False)).axes[0]
    slopes = [np.polyfit(*np.log(line.get_xydata().T), 1)[0] for line in axes.lines if line.get_linestyle() != "None"]
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "log")
    assert slopes == pytest.approx([value(result, "switching_exponent"), 1])


def test_dots_stand_at_the_estimates_and_bars_at_their_limits():
    result = example("qb/empirical", models=["palomares_pauly_1998"])
    qb, (axes,) = estimate(result, "qb"), draw_dots(dot_panels(result)).axes
    assert axes.lines[0].get_xdata() == [qb["value"]]
    assert list(axes.collections[0].get_segments()[0][:, 0]) == [qb["lower"], qb["upper"]]


def test_over_http_groups_get_pages_and_labels_stay_text(service, client):
    labels = [rf"<script>$\nope{{{i}$ &" + "\x07魚" for i in range(13)]
    table = rows(time=[6, 18] * 13, content=range(26), area=np.repeat(labels, 2).tolist())
    result = service.analyse("daily-ration/evacuation", rows=table, digestion_time=5, group_by=["area"])
    place = f"/v1/results/{result['id']}/plot"
    svg = client.get(place, params={"format": "svg", "page": 2})
    assert (svg.headers["content-type"], svg.headers["x-pages"]) == ("image/svg+xml", "2")
    assert not [node for node in ElementTree.fromstring(svg.content).iter() if "script" in node.tag]
    assert client.get(place, params={"format": "pdf", "view": "estimates"}).content.startswith(b"%PDF")
    assert client.get(place, params={"view": "residuals", "page": 2}).content.startswith(b"\x89PNG")
    assert "`page`" in client.get(place, params={"page": 3}).json()["detail"]
