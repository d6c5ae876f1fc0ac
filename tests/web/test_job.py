import csv
import json
import re

import pytest
from playwright.sync_api import expect

from tests.jobs import CHAIN, ENDLESS, FAILING, QUEUE, SDE, changed
from tests.web.reading import (
    BREAKOUT,
    MARKUP,
    assert_fits_a_phone,
    download,
    numbers_in,
    shown_estimate,
)

IMPOSSIBLE = changed(CHAIN, {"model.noise.z": "uniform(-1, 1)"})
UNREACHABLE = changed(
    IMPOSSIBLE, {"method": {"type": "monte_carlo"}, "stop.max_steps": 2e6, "query.event": "x >= 1.999"}
)


def test_a_running_job_shows_its_progress_and_cancel_keeps_the_result(page, show):
    job = show(ENDLESS)
    expect(page.locator(".stages [aria-current]")).to_have_text("Estimating")
    expect(page.locator(".so-far")).to_contain_text("±")
    expect(page.locator(".time-left")).to_have_text(re.compile(r"\d+%, about .* left"))
    expect(page.locator("[data-plot=convergence] svg")).to_be_visible()
    assert_fits_a_phone(page)

    page.get_by_role("button", name="Cancel").press("Enter")
    expect(page.locator(".answer")).to_contain_text("Cancelled; this is the result so far")
    assert job.refresh().status == "cancelled"
    assert shown_estimate(page) == pytest.approx(job.result["estimate"], rel=job.result["relative_error"])

    page.get_by_role("button", name="Refine").click()
    offered = float(page.get_by_label("Standard error").input_value())
    assert offered == pytest.approx(100 * ENDLESS["stop"]["relative_error"]), "what it was stopped short of"


def test_a_gain_below_one_is_called_a_loss(page, show):
    job = show(changed(QUEUE, {"model.parameters.capacity": 4, "method": {"parameters": {"lambda": 0.6}}}))
    said = page.get_by_text("times more steps").inner_text()
    assert numbers_in(said)[0] == pytest.approx(1 / job.diagnostics()["efficiency"]["gain"], rel=0.05)


def test_refine_edit_a_copy_and_delete(page, server, show, watch):
    first = show(QUEUE)
    page.get_by_role("button", name="Refine").press("Enter")
    page.keyboard.press("Escape")
    expect(page.get_by_role("button", name="Refine")).to_be_focused()
    page.keyboard.press("Enter")
    page.get_by_label("Standard error").fill("1.5")
    page.keyboard.press("Enter")
    expect(page.get_by_role("link", name="refines an earlier job")).to_have_attribute(
        "href", f"#/jobs/{first.id}"
    )
    assert numbers_in(page.locator(".error-bar").inner_text())[0] <= 1.5

    page.get_by_role("link", name="Edit a copy").click()
    copy = json.loads(page.get_by_label("The job, as JSON or YAML").input_value())
    assert (copy["model"], copy["stop"]["relative_error"]) == (QUEUE["model"], 0.015)

    watch.expect_failed_requests("404")
    page.goto(f"{server.url}/#/jobs/{first.id}")
    page.get_by_role("button", name="Delete").click()
    page.get_by_role("button", name="Delete for good").click()
    expect(page.get_by_role("heading", name="Jobs", exact=True)).to_be_visible()
    page.go_back()
    expect(page.get_by_role("heading", name="No such job")).to_be_visible()


def test_a_failed_job_says_why(page, show):
    job = show(FAILING)
    expect(page.locator(".notice.error")).to_contain_text("The job failed")
    expect(page.locator(".notice.error")).to_contain_text(job.refresh().error["message"])
    assert page.locator(".answer").count() == page.get_by_role("button", name="Refine").count() == 0


def test_a_bound_is_never_shown_as_an_estimate_and_warnings_come_first(page, show):
    job = show(UNREACHABLE)
    expect(page.locator(".headline")).to_contain_text("below")
    result = job.refresh().result
    assert result["interval"][1] <= shown_estimate(page) <= 1.1 * result["interval"][1]
    assert page.locator(".notice p").all_inner_texts() == [each["message"] for each in result["warnings"]]
    assert page.locator(".notice").last.bounding_box()["y"] < page.locator(".answer").bounding_box()["y"]
    assert page.locator("[data-plot=convergence], [data-plot=replicas]").count() == 0
    expect(page.locator("[data-plot=tail] figcaption")).to_contain_text("stops short of the event")


def test_an_impossible_event_is_called_so(page, show):
    show(IMPOSSIBLE)
    expect(page.locator(".headline")).to_have_text("0")
    expect(page.locator(".meaning")).to_contain_text("Impossible.")
    expect(page.locator(".notice").first).to_contain_text("x stays between")


def test_the_answer_says_which_ways_were_found(page, show):
    result = show(changed(CHAIN, {"query.event": "x >= 6 or x <= -6"})).wait()
    expect(page.locator(".answer")).to_contain_text(result["explanation"])
    assert page.locator(".answer dd code").all_inner_texts() == [way["way"] for way in result["ways"]] != []


def test_a_users_text_stays_text_in_the_page_and_its_downloads(page, server, show):
    job = show(SDE | {"name": MARKUP, "labels": {"sum": "=1+1", "page text": BREAKOUT}})
    expect(page.locator("h1")).to_have_text(MARKUP)
    assert page.title() == f"{MARKUP} · rms"

    (row,) = csv.DictReader(download(page, "CSV").path().read_text().splitlines())
    assert (row["name"], row["label.sum"]) == (MARKUP, "'=1+1")
    assert float(row["estimate"]) == job.refresh().result["estimate"]
    page.get_by_label("Table").select_option("levels")
    levels = download(page, "JSON")
    assert levels.suggested_filename == f"rms-{job.id}-levels.json"
    assert json.loads(levels.path().read_text()) == job.diagnostics()["levels"]
    everything = json.loads(download(page, "Everything (JSON)").path().read_text())
    assert everything == job.to_dict() | {"diagnostics": job.diagnostics()}
    assert "&lt;script&gt;alert(1)" in download(page, "Report (HTML)").path().read_text()

    page.goto(f"{server.url}/#/?label=page text")
    expect(page.locator("tbody .name")).to_have_text(MARKUP)
    page.get_by_role("link", name=BREAKOUT).click()
    expect(page.get_by_label("Label")).to_have_value(f"page text={BREAKOUT}")
    expect(page.locator("tbody tr")).to_have_count(1)
    assert page.locator("main script, main img").count() == 0


def test_a_hidden_tab_gives_up_its_connection_and_catches_up(page, show):
    with page.expect_response("**/events") as stream:
        job = show(ENDLESS)
    with page.expect_event("requestfailed", lambda request: request == stream.value.request):
        page.evaluate("Object.defineProperty(document, 'hidden', {value: true, configurable: true})")
    job.cancel()
    page.evaluate("delete document.hidden")
    expect(page.locator(".heading .badge").first).to_have_text("Cancelled")
