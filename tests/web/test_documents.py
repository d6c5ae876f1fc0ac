import json
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.formats.jani import full_share, long_run, queue
from tests.formats.sbml import IMMIGRATION, species
from tests.web.reading import assert_fits_a_phone, shown_estimate, wait_for_all_of_the_job

DROP = """(form, [name, text]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([text], name));
  form.dispatchEvent(new DragEvent("drop", { dataTransfer, cancelable: true }));
}"""
MARKUP = "<img src=x onerror=alert(1)>"


def dropped(page, server, name, text):
    page.goto(f"{server.url}/#/new")
    page.locator("form.editor").evaluate(DROP, [name, text])
    return page.get_by_label("The job, as JSON or YAML")


def test_a_dropped_sbml_file_offers_its_species_and_outlasts_a_reload(page, server):
    source = IMMIGRATION.replace("<listOfSpecies>", f"<listOfSpecies>{species('S', 1)}")
    editor = dropped(page, server, "cell.xml", source)
    page.get_by_label("Species").select_option(label="X")
    editor.fill(json.dumps(json.loads(editor.input_value()) | {"seed": 1, "stop": {"relative_error": 0.005}}))
    page.reload()
    expect(page.locator("#problems")).to_have_text("Ready to run.")
    assert_fits_a_phone(page)
    page.get_by_role("button", name="Run").click()
    wait_for_all_of_the_job(page)
    expect(page.locator(".question")).to_have_text("Mean of X at time 10")
    assert shown_estimate(page) == pytest.approx(4, rel=4.5 * 0.005)
    with page.expect_download() as download:
        page.get_by_role("button", name="Save model.xml").click()
    assert Path(download.value.path()).read_text() == source


def test_a_dropped_jani_file_asks_for_its_constants_and_its_names_stay_text(page, server, watch):
    watch.expect_failed_requests("422")
    source = queue(long_run("n"))
    source["properties"].append(queue(long_run("full"))["properties"][0] | {"name": MARKUP})
    editor = dropped(page, server, "queue.jani", json.dumps(source).replace('"n"', json.dumps(MARKUP)))
    page.get_by_label("Property").select_option(label=MARKUP)
    expect(page.locator("#problems")).to_contain_text("open constants need values: K")
    editor.fill(editor.input_value().replace("null", "20").replace("{", '{"seed": 1,', 1))
    page.get_by_role("button", name="Run").click()
    wait_for_all_of_the_job(page)
    expect(page.locator(".question")).to_have_text(f"The property {MARKUP}, for K = 20")
    assert shown_estimate(page) == pytest.approx(full_share(20), rel=4.5 * 0.05, abs=0)
    assert page.locator("main img").count() == 0
