import json
import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from rms_client import Client
from tests.jobs import QUEUE, SDE, changed
from tests.web.reading import (
    assert_drawn,
    assert_fits_a_phone,
    assert_usable_by_keyboard,
    numbers_in,
    plot,
    shown_estimate,
    wait_for_all_of_the_job,
)

ALL_PLOTS = ("convergence", "tail", "paths", "levels", "replicas", "independence", "origins")


@pytest.fixture
def editor(page, server):
    page.goto(f"{server.url}/#/new")
    expect(page.locator("#problems")).to_have_text("Ready to run.")
    return page.get_by_label("The job, as JSON or YAML")


def test_from_an_example_to_a_drawn_result_by_keyboard(page, server, editor):
    page.get_by_label("Start from an example").select_option("mm1_overflow")
    assert json.loads(editor.input_value())["model"]["type"] == "jump"
    page.get_by_label("Start from an example").select_option("ou")
    editor.fill(json.dumps(json.loads(editor.input_value()) | {"seed": 1}))
    page.keyboard.press("Tab")
    expect(page.get_by_role("button", name="Run")).to_be_focused()
    page.keyboard.press("Enter")

    expect(page.locator(".answer")).to_contain_text("Trusted.")
    expect(page.locator(".question")).to_have_text("Long-run share of time with x >= u, for u = 3.7")
    with Client(server.url) as client:
        result = client.job(page.url.rpartition("/")[2]).result
    assert shown_estimate(page) == pytest.approx(result["estimate"], rel=1e-3, abs=0)
    interval = numbers_in(page.locator(".interval span").inner_text())
    assert interval == pytest.approx(result["interval"], rel=1e-3, abs=0)
    expect(page.locator(".headline")).to_contain_text("standard error")
    assert_drawn(page, ALL_PLOTS)
    wait_for_all_of_the_job(page)
    assert_usable_by_keyboard(page)
    assert_fits_a_phone(page)


def test_errors_are_shown_at_their_place_while_typing(page, editor, watch):
    watch.expect_failed_requests("422")
    escaped = changed(SDE, {"model.parameters.σ": 1, "model.drift.x": "-σ*x + σ*speed"})
    in_a_list = changed(QUEUE, {"model.transitions.1.rate": "mu*m"})
    for text, field, marked in [
        (json.dumps(escaped, indent=2), "model.drift.x", "speed"),
        (json.dumps(in_a_list, indent=2), "model.transitions[1].rate", "m"),
        (json.dumps(changed(SDE, {"sead": 2}), indent=2), "sead", '"sead": 2'),
        (json.dumps(changed(SDE, {"query.event": None}), indent=2), "query.event", '"query": {'),
        ('{"name": "😀",\n "seed": 1, "x": "😀", oops}', "Line 2", "oops"),
    ]:
        editor.fill(text)
        place = page.locator("#problems").get_by_role("button", name=field)
        expect(place).to_be_visible()
        assert page.locator("mark").all_text_contents() == [marked]
        expect(editor).to_have_attribute("aria-invalid", "true")
        line = page.locator(".copy > div").nth(int(place.inner_text().split()[1]) - 1)
        assert line.locator("mark").count() == 1
        place.press("Enter")
        assert editor.evaluate("box => box.value.slice(box.selectionStart, box.selectionEnd)") == marked

    editor.press("Control+Enter")
    editor.fill(json.dumps(SDE))
    expect(page.locator("#problems")).to_have_text("Ready to run.")
    assert page.url.endswith("#/new")
    assert page.locator("mark").count() == 0
    assert_fits_a_phone(page)


def test_typed_text_survives_a_reload_an_example_and_a_file(page, editor):
    mine = json.dumps(SDE | {"name": "mine"})
    editor.fill(mine)
    page.reload()
    expect(editor).to_have_value(mine)

    page.get_by_label("Start from an example").select_option("tandem_queue")
    page.get_by_role("button", name="Bring back my text").click()
    expect(editor).to_have_value(mine)

    for encoding in ("utf-8-sig", "utf-16", "cp1252"):
        text = json.dumps(SDE | {"name": f"Größe in {encoding}"}, ensure_ascii=False)
        file = {"name": "job.json", "mimeType": "text/plain", "buffer": text.encode(encoding)}
        page.locator("input[type=file]").set_input_files(file)
        expect(editor).to_have_value(text)


def test_an_edited_example_can_be_chosen_afresh(page, editor):
    chooser = page.get_by_label("Start from an example")
    expect(chooser).to_have_value("ou")
    editor.press("Space")
    expect(chooser).to_have_value("")
    plot(page, "preview")  # which brings controls of its own
    assert_usable_by_keyboard(page)


def test_the_reference_gives_each_law_the_manuals_arguments(page, editor):
    manual = (
        (Path(__file__).parents[2] / "docs/jobs.md").read_text().partition("### Laws")[2].partition("###")[0]
    )
    laws = re.findall(r"^\| `(\w+\(.*?\))` \|", manual, re.MULTILINE)
    lines = page.locator("details", has=page.get_by_text("Noise", exact=True)).locator("dl > div")
    assert "exponential(rate)" in laws
    assert [text.partition(")")[0] + ")" for text in lines.all_text_contents()] == laws


def test_a_lost_answer_does_not_make_a_second_job(page, server, editor, watch):
    watch.expect_failed_requests("ERR_FAILED")
    page.route("**/v1/jobs", lambda route: (route.fetch(), route.abort()), times=1)
    editor.fill(json.dumps(QUEUE | {"labels": {"page": "lost answer"}}))
    page.get_by_role("button", name="Run").click()
    expect(page.locator("#problems")).to_contain_text("does not answer")
    page.get_by_role("button", name="Run").click()
    expect(page.locator(".answer")).to_be_visible()
    with Client(server.url) as client:
        assert len(list(client.jobs(labels={"page": "lost answer"}))) == 1
