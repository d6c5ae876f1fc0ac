import csv
import json
import struct
from pathlib import Path
from xml.etree import ElementTree

import pytest
from playwright.sync_api import expect

from tests.formats.jani import long_run, queue
from tests.jobs import QUEUE, SDE, is_near
from tests.web.reading import (
    BREAKOUT,
    assert_drawn,
    assert_fits_a_phone,
    download,
    plot,
    wait_for_all_of_the_job,
)


@pytest.fixture
def sweep(page, server, watch):
    watch.expect_failed_requests("429")

    def start(job, *typed):
        page.goto(f"{server.url}/#/new")
        page.get_by_label("The job, as JSON or YAML").fill(json.dumps(job))
        if not page.get_by_label("Values", exact=True).is_visible():
            page.get_by_text("Sweep a parameter").click()
        for label, text in zip(
            ("Parameter", "Values", "Second parameter", "Its values, for a grid"), typed, strict=False
        ):
            page.get_by_label(label, exact=True).fill(text)
        page.get_by_role("button", name="Run the sweep").click()

    return start


def saved(page, title, suffix):
    return Path(download(page, f"Save {title} as {suffix}").path())


def test_a_grid_is_drawn_and_saved_and_its_name_stays_text(page, server, sweep):
    sweep(QUEUE | {"name": BREAKOUT}, "capacity", "4:12:4", "lambda", "1, 0.5")
    expect(page.get_by_text("6 of 6 ended")).to_be_visible()
    expect(page.get_by_role("heading", level=1)).to_have_text(BREAKOUT)
    assert_drawn(page, ["sweep", "effort"])
    assert plot(page, "sweep").locator("[aria-label=line] path").count() == 2
    rows = list(csv.DictReader(saved(page, "Probability by capacity", "CSV").read_text().splitlines()))
    assert len(rows) == 6
    for row in rows:
        found = {key: float(row[key]) for key in ("capacity", "lambda", "estimate", "relative_error")}
        odds = 2 / found["lambda"]
        assert is_near(found, (odds - 1) / (odds ** found["capacity"] - 1))
    assert "lambda = 0.5" in saved(page, "Probability by capacity", "SVG").read_text()
    assert BREAKOUT not in Path(download(page, "Report (HTML)").path()).read_text()
    assert_fits_a_phone(page)
    page.get_by_role("link", name="8, 0.5").click()
    expect(page.get_by_role("heading", level=1)).to_have_text(f"capacity = 8, lambda = 0.5: {BREAKOUT}")
    page.get_by_role("link", name="part of a sweep").click()
    expect(page.get_by_text("6 of 6 ended")).to_be_visible()


def test_the_plot_fills_in_and_the_rest_can_be_cancelled(page, sweep):
    sweep(SDE, "stop.relative_error", "0.2, 0.1, 1e-7")
    expect(page.get_by_text("2 of 3 ended")).to_be_visible()
    expect(plot(page, "sweep").locator("circle")).to_have_count(2)
    page.get_by_role("button", name="Cancel the rest").click()
    expect(page.get_by_text("3 of 3 ended")).to_be_visible()


def test_a_sweep_that_cannot_run_says_why_and_starts_nothing(page, sweep, watch):
    watch.expect_failed_requests("422")
    faults = {
        ("<b>u</b>", "1"): "no parameter <b>u</b>",
        ("u", "1:2"): "first:last:step",
        ("u", "1:1e9:1"): "rms sweep",
        ("model.step", "0.1, -1"): "model.step",
    }
    for typed, said in faults.items():
        sweep(SDE, *typed)
        expect(page.locator(".sweep .fault")).to_contain_text(said)
    assert page.url.endswith("#/new")


def test_every_plot_of_a_job_is_saved_with_its_data(page, show):
    job = show(SDE)
    wait_for_all_of_the_job(page)
    titles = page.locator("figure h2").all_inner_texts()
    assert len(titles) >= 6
    for title in titles:
        text = saved(page, title, "SVG").read_text()
        drawing = ElementTree.fromstring(text)
        assert drawing.find("{*}title").text == title
        assert "var(" not in text, "it must not need the page's styles"
        assert json.loads(drawing.find("{*}metadata").text)
    png = saved(page, "Tail curve", "PNG").read_bytes()
    width, height = struct.unpack(">II", png[16:24])
    assert (png[1:4], width > 1000, height > 800, len(png) > 20_000) == (b"PNG", True, True, True)
    table = csv.DictReader(saved(page, "Tail curve", "CSV").read_text().splitlines())
    assert [float(row["estimate"]) for row in table] == [
        each["estimate"] for each in job.diagnostics()["tail"]
    ]


def test_a_saved_plot_keeps_a_users_text_as_text(page, sweep):
    name = '=<x>&"'
    model = {"type": "jani", "source": queue_with_constant(name)}
    sweep(
        {"model": model | {"parameters": {name: 3}}, "query": {"type": "property", "name": "p"}}, name, "3, 4"
    )
    expect(page.get_by_text("2 of 2 ended")).to_be_visible()
    title = page.locator("[data-plot=sweep] h2").inner_text()
    assert ElementTree.parse(saved(page, title, "SVG")).find("{*}title").text.endswith(name)
    assert next(csv.reader(saved(page, title, "CSV").read_text().splitlines()))[0] == f"'{name}"


def queue_with_constant(name):
    source = queue(long_run("full"))
    source["properties"][0]["name"] = "p"
    return json.dumps(source).replace('"K"', json.dumps(name))
