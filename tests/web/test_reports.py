"""Reports, written by the command and opened as files."""

import json
import shlex
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.jobs import FAILING, QUEUE, SDE, queue_truth
from tests.web.reading import (
    BREAKOUT,
    MARKUP,
    assert_drawn,
    assert_fits_a_phone,
    download,
    numbers_in,
    shown_estimate,
    ticks,
)


def open_report(page, name):
    page.goto(Path(name).absolute().as_uri())


def follow_its_instructions(page, rms):
    download(page, "Save job.json").save_as("job.json")
    return rms(*shlex.split(page.locator(".command").inner_text())[1:], "--json", "--workers", 1).json


def test_a_report_keeps_text_as_text_and_can_be_reproduced(page, rms, server, submit):
    labels = {"note": BREAKOUT}
    job = submit({"model": SDE["model"], "query": SDE["query"], "name": MARKUP, "labels": labels})
    result = job.wait()
    assert rms("report", job.id, "--server", server.url).code == 0
    open_report(page, f"{job.id}.html")

    expect(page.locator("h1")).to_have_text(MARKUP)
    assert page.title() == f"{MARKUP} · rms"
    expect(page.locator(".label").first).to_have_text(f"note={BREAKOUT}")
    assert page.locator("main script, img").count() == 0
    assert shown_estimate(page) == pytest.approx(result["estimate"], rel=0.01)
    assert_drawn(page, ["convergence", "tail", "paths", "levels", "replicas", "independence", "origins"])
    assert_fits_a_phone(page)
    assert follow_its_instructions(page, rms)["estimate"] == result["estimate"]


def test_a_doubtful_result_is_flagged_even_without_scripts(page, browser, rms):
    job = SDE | {
        "name": BREAKOUT,
        "model": SDE["model"] | {"drift": {"x": "0*q"}},
        "stop": {"max_steps": 2e6},
    }
    assert rms("report", job, "--workers", 1).code == 0
    open_report(page, "job.html")
    expect(page.locator(".heading .badge")).to_have_text("Doubtful")
    warning = page.locator(".notice p").first.inner_text()

    with browser.new_context(java_script_enabled=False) as context:
        plain = context.new_page()
        open_report(plain, "job.html")
        assert warning in plain.locator("main").inner_text()
        assert json.loads(plain.locator("pre").inner_text())["name"] == BREAKOUT


def test_a_failure_is_reported_too(page, rms):
    ran = rms("report", FAILING, "--workers", 1, "-o", "failed.html")
    open_report(page, "failed.html")
    assert ran.code == 1
    assert page.locator(".notice.error p").inner_text() in ran.err


def test_a_sweep_over_three_hundred_decades(page, rms):
    model = QUEUE["model"] | {"parameters": {"lambda": 0.1, "mu": 1, "capacity": 2}}
    job = QUEUE | {"model": model, "method": {"parameters": {"lambda": 1, "mu": 0.1}}}
    rms("sweep", job, "-p", "capacity", "--values", "3,150,298", "--workers", 1, "-o", "sweep.json")
    rows = json.loads(Path("sweep.json").read_text())["rows"]
    assert rms("report", "sweep.json").code == 0
    open_report(page, "sweep.html")

    assert_drawn(page, ["sweep", "effort"])
    assert {"10⁻⁵⁰", "10⁻²⁵⁰"} <= set(ticks(page, "sweep", "y"))
    shown = [numbers_in(text)[0] for text in page.locator("td:nth-child(2)").all_inner_texts()]
    assert shown == pytest.approx([row["estimate"] for row in rows], rel=0.01, abs=0)
    assert_fits_a_phone(page)
    assert follow_its_instructions(page, rms)["rows"] == rows


def test_a_coverage_study_against_a_wrong_truth(page, rms):
    rms("coverage", QUEUE, "--truth", 2 * queue_truth(), "--runs", 4, "--workers", 1, "-o", "study.json")
    assert rms("report", "study.json").code == 0
    open_report(page, "study.html")

    expect(page.locator(".headline")).to_have_text("0%")
    expect(page.locator(".meaning")).to_contain_text("Too low.")
    expect(page.locator("tbody tr")).to_have_count(4)
    assert_drawn(page, ["runs", "coverage"])
    assert follow_its_instructions(page, rms) == json.loads(Path("study.json").read_text())
