import json
import re

import pytest
import yaml
from playwright.sync_api import expect

from tests.formats.sbml import IMMIGRATION
from tests.jobs import CHAIN, FAILING, QUEUE, changed, queue_truth
from tests.web.reading import (
    MARKUP,
    assert_drawn,
    assert_fits_a_phone,
    numbers_in,
    shown_estimate,
    wait_for_all_of_the_job,
)
from tests.web.test_documents import dropped


@pytest.fixture
def editor(page, server):
    page.goto(f"{server.url}/#/new")
    return page.get_by_label("The job, as JSON or YAML")


def test_a_preview_follows_an_edit(page, editor, watch):
    watch.expect_failed_requests("422|429")
    preview = page.get_by_label("Preview")
    for shift in (0, 50):
        editor.fill(
            json.dumps(
                changed(CHAIN, {"model.update.x": f"a*x + z + {shift}", "query.event": f"x > {shift + 70}"})
            )
        )
        expect(preview).to_contain_text(f"x > {shift + 70}")
        median = numbers_in(preview.locator("tbody td").nth(2).inner_text())[0]
        assert median == pytest.approx(2 * shift, abs=0.1)  # five standard errors
        assert_drawn(page, ["preview"])
    assert_fits_a_phone(page)
    editor.fill("{")
    expect(preview).to_have_attribute("aria-busy", "true")
    editor.fill(json.dumps(FAILING))
    expect(preview).to_contain_text("not_finite")


def test_a_users_text_stays_text_in_a_preview(page, editor, watch):
    watch.expect_failed_requests("422|429")
    job = changed(QUEUE, {"model.transitions.0": {"name": MARKUP, "rate": "-1 - n", "change": {"n": 1}}})
    editor.fill(json.dumps(job))
    expect(page.get_by_label("Preview")).to_contain_text(MARKUP)


def test_a_job_that_never_reached_its_event_shows_ordinary_paths(page, show):
    show(changed(CHAIN, {"query.event": "x >= 40", "method.type": "monte_carlo", "stop.max_steps": 1e6}))
    wait_for_all_of_the_job(page)
    assert_drawn(page, ["preview"])
    expect(page.locator(".summary")).to_contain_text("standard deviations")


def test_a_yaml_job_has_its_errors_marked_and_runs(page, editor, watch):
    watch.expect_failed_requests("422|429")
    editor.fill(yaml.safe_dump(changed(QUEUE, {"model.transitions.1.rate": "2*moo"})))
    expect(page.locator(".copy mark")).to_have_text("moo")
    editor.fill(yaml.safe_dump(QUEUE))
    page.get_by_role("button", name="Run", exact=True).click()
    wait_for_all_of_the_job(page)
    assert shown_estimate(page) == pytest.approx(queue_truth(), rel=4.5 * 0.05)


def test_a_yaml_job_takes_the_document_that_it_names(page, server, editor, watch):
    watch.expect_failed_requests("422|429")
    editor.fill(
        "model:\n  type: sbml\n  file: cell.xml  # a comment\nquery: {type: at_time, time: 10, value: X}"
    )
    dropped(page, server, "cell.xml", IMMIGRATION)
    expect(page.locator("#problems")).to_have_text("Ready to run.")
    expect(editor).to_have_value(re.compile("a comment"))
