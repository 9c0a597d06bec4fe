"""The workbench in Chromium. SCREENSHOTS names a folder for pictures of it."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from ingesta.analyses.registry import ANALYSES
from ingesta.store.database import connected, migrate
from ingesta.store.keys import create_key
from tests.jobs.work import long_job, start
from tests.processes import Service
from tests.support import ROOT, numbers
from tests.tables.formats.ices_files import saved_in
from tests.tools import tool

pytestmark = pytest.mark.slow

HOSTILE = "<img src=x onerror=\"document.title='run'\">$(id)'`\\"
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    program = tool("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def page(browser):
    """Fails the test on any script error, and on any request to another host."""
    page, faults = browser.new_page(viewport={"width": 1360, "height": 900}), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on(
        "request", lambda sent: "://127.0.0.1:" in sent.url or sent.url.startswith("data:") or faults.append(sent.url)
    )
    yield page
    page.close()
    assert not faults


def picture(page, name):
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=Path(folder, f"{name}.png"), full_page=True)


def run(page):
    page.get_by_role("button", name="Run").click()
    expect(page.locator("#result table, #run-error:not(:empty)").first).to_be_visible()
    assert not page.locator("#run-error").text_content()
    return page.url.partition("#")[2]


def test_a_surveys_files_are_chosen_together(page, service, tmp_path):
    page.goto(service.url)
    page.set_input_files("#file", saved_in(tmp_path))
    expect(page.locator("#table")).to_contain_text("uploads.csv: 7 rows")


def assert_runs_the_same(page, service, first):
    page.get_by_role("button", name="Run").click()
    page.wait_for_function("(id) => location.hash !== `#${id}`", arg=first["id"])
    again = service.client.get(f"/v1/results/{page.url.partition('#')[2]}").json()
    assert (numbers(again), again["reading"]) == (numbers(first), first["reading"])


def test_from_a_file_to_a_figure_a_download_and_back(page, service):
    page.goto(service.url)
    page.set_input_files("#file", ROOT / "examples/stomachs_simulated.csv")
    expect(page.locator("#table")).to_contain_text("180 rows")
    page.select_option("#analysis", label=ANALYSES["daily-ration/cycle"].question)
    page.get_by_role("checkbox", name="constant_1").check()
    page.get_by_label("content (needed)").select_option(label="predator_weight (g)")
    page.get_by_label("Unit of content").select_option("mg")
    run(page)
    expect(page.locator("#result")).to_contain_text("content from “predator_weight (g)”")

    page.get_by_label("content (needed)").select_option(label="content (g)")
    page.get_by_label("Unit of content").select_option("")
    result_id = run(page)
    expect(page.get_by_role("row", name="daily_ration 4.62")).to_be_visible()
    expect(page.locator("figure img")).to_be_visible()
    picture(page, "cycle")
    with page.expect_download() as saving:
        page.get_by_role("button", name="CSV", exact=True).click()
    assert "daily_ration" in Path(saving.value.path()).read_text()

    page.goto(service.url)
    page.locator(f'#earlier a[href="#{result_id}"]').click()
    expect(page.get_by_role("row", name="daily_ration 4.62")).to_be_visible()
    expect(page.get_by_role("checkbox", name="constant_1")).to_be_checked()


def test_the_account_is_shown_and_a_reopened_request_runs_the_same(page, service):
    rows = ANALYSES["functional-response/fit"].example["rows"]
    rows = [row | {"PredNo": 2, "duration_h": 6, "observer": "AB"[at == 0]} for at, row in enumerate(rows)]
    without_b = [{"column": "observer", "values": ["B"], "exclude": True}]
    request = {"constants": {"replaced": False}, "models": ["holling2"], "filter": without_b}
    first = service.analyse("functional-response/fit", rows=rows, **request)
    page.goto(f"{service.url}/#{first['id']}")
    expect(page.locator("#account")).to_contain_text("Used 19 of 20 rows; 1 did not pass the filter.")
    expect(page.locator("#account")).to_contain_text("duration from “duration_h” in h; replaced = false.")
    expect(page.locator("#account")).to_contain_text("Not used: “PredNo”.")
    expect(page.get_by_label("replicates", exact=True)).to_be_hidden()
    expect(page.locator("figure img")).to_be_visible()
    picture(page, "account")
    assert_runs_the_same(page, service, first)


def test_a_reopened_request_keeps_its_prey_columns_and_ids(page, service):
    fish = [{"trip": at // 4, "set": at // 2 % 2, "krill": at % 3, "sprat": at % 2} for at in range(8)]
    fields = {
        "id_columns": {"haul": ["trip", "set"]},
        "prey_range": {"first": "krill", "last": "sprat", "role": "prey_number"},
    }
    first = service.analyse("diet/composition", rows=fish, **fields)
    page.goto(f"{service.url}/#{first['id']}")
    expect(page.locator("#account")).to_contain_text("They hold 8 fish, 4 hauls and 2 empty stomachs.")
    assert_runs_the_same(page, service, first)


def test_every_example_goes_through_its_form_unchanged(page, service):
    page.route("**/plot?*", lambda route: route.abort())
    page.goto(service.url)
    for path, analysis in ANALYSES.items():
        page.select_option("#example", path)
        expect(page.locator("#table")).to_contain_text(f"The example of {path}:")
        result = service.client.get(f"/v1/results/{run(page)}").json()
        assert result["analysis"] == path
        assert numbers(result) == numbers(
            service.analyse(path, **{"seed": result["request"]["seed"]} | analysis.example)
        ), path


@pytest.fixture
def hostile_result(page, service, tmp_path):
    """Of a dropped file whose name, a header and a label hold markup and shell syntax."""
    label = HOSTILE.replace('"', '""')
    table = f'time,content,"{label}"\n' + "".join(f'{hour}:00,{hour + 1},"{label}"\n' for hour in (0, 6, 12, 18))
    page.goto(service.url)
    expect(page.locator("main")).to_be_visible()
    transfer = page.evaluate_handle(
        "(text) => { const t = new DataTransfer(); t.items.add(new File([text], '<i>.csv')); return t }", table
    )
    page.dispatch_event("#drop", "drop", {"dataTransfer": transfer})
    expect(page.locator("#table")).to_contain_text("<i>.csv: 4 rows")
    page.select_option("#analysis", "daily-ration/evacuation")
    page.get_by_label("digestion time").fill("7,5")
    page.get_by_text("Filter and groups").click()
    page.get_by_role("button", name="Add to group by").click()
    page.get_by_label("group by", exact=True).select_option(HOSTILE)
    return service.client.get(f"/v1/results/{run(page)}").json()


def test_labels_stay_text_in_the_page_and_in_the_copied_calls(page, hostile_result):
    assert hostile_result["request"]["digestion_time"] == 7.5
    expect(page.locator("#result td").first).to_have_text(HOSTILE)
    expect(page.locator("figure img")).to_be_visible()
    picture(page, "labels")
    assert (page.title(), page.locator("main img").count(), page.locator("main i").count()) == ("Ingesta", 1, 0)

    shell = subprocess.run(
        [tool("sh"), "-c", page.text_content("#call")], capture_output=True, check=tool("curl") is not None
    )
    assert json.loads(shell.stdout)["estimates"] == hostile_result["estimates"]
    page.get_by_label("Language").select_option("Python")
    python = subprocess.run([sys.executable, "-c", page.text_content("#call")], capture_output=True, text=True)
    assert python.stdout.strip() == f"successful {hostile_result['estimates']}"


def test_the_copied_r_call_runs(page, hostile_result, r_environment):
    page.get_by_label("Language").select_option("R")
    script = (
        page.text_content("#call")
        + '\ncat("\\n", result$estimates[[1]][1], format(result$estimates$value[1], digits = 9))'
    )
    r = subprocess.run([tool("Rscript"), "-"], input=script, env=r_environment, capture_output=True, text=True)
    assert r.stdout.endswith(f"{HOSTILE} 32"), r.stderr


def test_a_refusal_is_shown_and_a_job_can_be_cancelled(page, service):
    page.goto(service.url)
    page.select_option("#example", "qb/empirical")
    expect(page.locator("#table")).to_contain_text("1 row")
    page.select_option("#analysis", "daily-ration/cycle")
    page.get_by_role("button", name="Run").click()
    expect(page.locator("#run-error")).to_contain_text("`time` is needed")

    page.goto(f"{service.url}/#{start(service, long_job())['id']}")
    expect(page.get_by_role("progressbar")).to_be_visible()
    page.get_by_role("button", name="Cancel").click()
    expect(page.locator("#result")).to_contain_text("cancelled")


def test_with_a_key_by_keyboard_on_a_narrow_screen(page, new_database):
    url = new_database()
    with connected(url) as engine:
        migrate(engine)
        secret = create_key(engine, "lab", "write")
    with Service(database_url=url) as service:
        page.set_viewport_size({"width": 360, "height": 740})
        page.goto(service.url)
        for typed, then in (("wrong", "#key-error"), (secret, "main")):
            expect(page.locator("#key")).to_be_focused()
            page.keyboard.type(f"{typed}\n")
            expect(page.locator(then)).to_be_visible()

        def tab_to(wanted):
            for _ in range(60):
                page.keyboard.press("Tab")
                if page.evaluate("document.activeElement.id") == wanted:
                    return
            pytest.fail(f"Tab never reaches {wanted}")

        tab_to("example")
        page.keyboard.press("ArrowDown")
        expect(page.locator("#table table")).to_be_visible()
        tab_to("run")
        page.keyboard.press("Enter")
        expect(page.locator("figure img")).to_be_visible()
        expect(page.locator("#result-heading")).to_be_focused()
        picture(page, "narrow")
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        assert secret not in page.content()


def test_swagger_works_offline(page, service):
    page.goto(f"{service.url}/docs")
    expect(page.get_by_text(ANALYSES["qb/empirical"].title)).to_be_visible()
