import csv
import json
import re

import pytest
from playwright.sync_api import expect

from tests.jobs import CHAIN, ENDLESS, FAILING, QUEUE, SDE, changed
from tests.web.reading import (
    BREAKOUT,
    MARKUP,
    assert_drawn,
    assert_fits_a_phone,
    axis_label,
    download,
    numbers_in,
    shown_estimate,
)

UNREACHABLE = changed(CHAIN, {"model.noise.z": "uniform(-1, 1)", "stop.max_steps": 2e6})


@pytest.fixture
def show(page, server, submit):
    def show(document):
        job = submit(document)
        page.goto(f"{server.url}/#/jobs/{job.id}")
        return job

    return show


def test_a_running_job_shows_its_progress_and_cancel_keeps_the_result(page, show):
    job = show(ENDLESS)
    expect(page.locator(".stages [aria-current]")).to_have_text("Estimating")
    expect(page.locator(".so-far")).to_contain_text("±")
    expect(page.locator(".time-left")).to_have_text(re.compile(r"\d+%, about .* left"))
    assert_drawn(page, ["convergence"])
    assert_fits_a_phone(page)

    page.get_by_role("button", name="Cancel").press("Enter")
    expect(page.locator(".answer")).to_contain_text("Cancelled; this is the result so far")
    assert job.refresh().status == "cancelled"
    assert shown_estimate(page) == pytest.approx(job.result["estimate"], rel=job.result["relative_error"])


def test_refine_edit_a_copy_and_delete(page, server, show, watch):
    first = show(QUEUE)
    page.get_by_role("button", name="Refine").press("Enter")
    page.keyboard.press("Escape")
    expect(page.get_by_role("button", name="Refine")).to_be_focused()
    page.keyboard.press("Enter")
    page.get_by_label("Relative error").fill("1.5")
    page.keyboard.press("Enter")
    expect(page.get_by_role("link", name="refines an earlier job")).to_have_attribute(
        "href", f"#/jobs/{first.id}"
    )
    assert numbers_in(page.locator(".error-bar").inner_text())[0] <= 1.5

    page.get_by_role("link", name="Edit a copy").click()
    copy = json.loads(page.get_by_label("The job, as JSON").input_value())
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
    expect(page.locator(".answer .figure")).to_contain_text("below")
    result = job.refresh().result
    assert result["interval"][1] <= shown_estimate(page) <= 1.1 * result["interval"][1]
    assert page.locator(".notice p").all_inner_texts() == [each["message"] for each in result["warnings"]]
    assert page.locator(".notice").last.bounding_box()["y"] < page.locator(".answer").bounding_box()["y"]
    assert page.locator("[data-plot=convergence], [data-plot=replicas]").count() == 0


def test_a_probability_near_the_smallest_is_written_and_drawn(page, show):
    method = {"type": "importance_sampling", "parameters": {"lambda": 1, "mu": 0.1}}
    job = show(
        changed(QUEUE, {"model.parameters": {"lambda": 0.1, "mu": 1, "capacity": 298}, "method": method})
    )
    assert shown_estimate(page) == pytest.approx(job.wait()["estimate"], rel=2e-3, abs=0)
    assert_drawn(page, ["convergence", "replicas", "paths"])
    assert re.search("× 10⁻²⁹[⁷⁸]", axis_label(page, "convergence", "y"))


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


def test_the_list_is_live_and_its_filters_are_in_the_address(page, server, submit, watch):
    page.goto(server.url)
    page.get_by_label("Label").fill("page=list")
    expect(page.get_by_text("No job matches")).to_be_visible()

    labels = {"labels": {"page": "list"}}
    submit(QUEUE | labels | {"name": "short"})
    expect(page.locator("tbody .badge")).to_have_text(["Trusted"])
    page.get_by_role("link", name="short").focus()
    long = submit(ENDLESS | labels | {"name": "long"})
    expect(page.locator("tbody .badge")).to_have_text([re.compile("Running"), "Trusted"])
    long.cancel()
    expect(page.locator("tbody .badge").first).to_have_text("Cancelled")
    expect(page.get_by_role("link", name="short")).to_be_focused()

    page.get_by_label("Status").select_option("succeeded")
    page.reload()
    expect(page.locator("tbody .name")).to_have_text(["short"])
    assert_fits_a_phone(page)

    watch.expect_failed_requests("ERR_INTERNET_DISCONNECTED")
    page.context.set_offline(True)
    expect(page.get_by_text("The server does not answer.")).to_be_visible()
    expect(page.locator("tbody .name")).to_have_text(["short"])
    page.context.set_offline(False)
    expect(page.get_by_text("The server does not answer.")).to_be_hidden()


def test_the_reference_loads_nothing_from_outside_and_can_try_a_route(page, server):
    page.goto(f"{server.url}/docs")
    page.get_by_text("/v1/examples").click()
    page.get_by_role("button", name="Try it out").click()
    page.get_by_role("button", name="Execute").click()
    expect(page.locator(".live-responses-table")).to_contain_text('"items"')
    page.locator(".opblock-post").first.click()
    expect(page.get_by_text("Idempotency-Key").first).to_be_visible()


def test_the_policy_stops_markup_even_if_a_view_let_it_through(page, server, watch):
    watch.expected.append(".*Trusted")
    page.goto(server.url)
    with pytest.raises(Exception, match="TrustedHTML"):
        page.evaluate("text => { document.body.innerHTML = text }", BREAKOUT)


def test_a_hidden_tab_gives_up_its_connection_and_catches_up(page, show):
    with page.expect_response("**/events") as stream:
        job = show(ENDLESS)
    with page.expect_event("requestfailed", lambda request: request == stream.value.request):
        page.evaluate("Object.defineProperty(document, 'hidden', {value: true, configurable: true})")
    job.cancel()
    page.evaluate("delete document.hidden")
    expect(page.locator(".heading .badge").first).to_have_text("Cancelled")
