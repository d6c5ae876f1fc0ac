import re
from itertools import pairwise

import pytest
from playwright.sync_api import expect

from tests.jobs import ENDLESS, QUEUE, SDE, changed
from tests.web.reading import (
    assert_drawn,
    axis_label,
    plot,
    shown_estimate,
    ticks,
    wait_for_all_of_the_job,
)


def test_the_chosen_variable_keeps_the_focus_while_plots_are_redrawn(page, show):
    job = show(
        changed(
            ENDLESS, {"model.state.y": 0, "model.drift": {"x": "y - x", "y": "-y"}, "model.diffusion.y": 1}
        )
    )
    page.get_by_label("Variable").select_option("y")
    page.get_by_label("Variable").focus()
    job.cancel()
    wait_for_all_of_the_job(page)
    expect(page.get_by_label("Variable")).to_be_focused()
    assert axis_label(page, "paths", "y") == "y"


def test_a_count_is_drawn_in_whole_steps(page, show):
    show(
        changed(
            QUEUE,
            {
                "model.parameters": {"lambda": 0.01, "mu": 1, "capacity": 4},
                "query": {"type": "steady_state", "event": "n >= capacity"},
            },
        )
    )
    wait_for_all_of_the_job(page)
    assert all(tick.isdigit() for tick in ticks(page, "paths", "y"))
    outline = plot(page, "paths").locator("[aria-label=line] path").first.get_attribute("d")
    corners = re.findall(r"([\d.]+),([\d.]+)", outline)
    assert len(corners) > 3
    assert all(here[0] == there[0] or here[1] == there[1] for here, there in pairwise(corners))
    assert page.locator("[data-plot=origins]").count() == 0, "every cycle starts from the same state"


@pytest.mark.parametrize(
    ("query", "asked", "axis"),
    [
        ({"type": "mean_time", "event": "x >= 3"}, "Mean time to x >= 3", "Mean time"),
        ({"type": "frequency", "event": "x >= 3"}, "Entries into x >= 3 in a unit of time", "Frequency"),
        (
            {"type": "steady_state", "value": "x", "event": "x < -2", "conditional": True},
            "mean of x, given x < -2",
            "Mean",
        ),
        (
            {"type": "at_time", "time": 1, "quantile": {"of": "x", "above": 1e-5}},
            "Level that x is above at time 1",
            None,
        ),
    ],
)
def test_each_quantity_is_named_and_drawn(page, show, query, asked, axis):
    job = show(SDE | {"query": query})
    wait_for_all_of_the_job(page)
    expect(page.locator(".question")).to_contain_text(asked)
    assert shown_estimate(page) == pytest.approx(job.wait()["estimate"], rel=2e-2)
    assert_drawn(page, ["convergence"] if axis else ["tail"])
    assert axis is None or axis_label(page, "convergence", "y").startswith(axis)


def test_a_deadline_gives_the_curve_by_time(page, show):
    show(SDE | {"query": {"type": "hitting", "event": "x >= u", "within": 5}})
    wait_for_all_of_the_job(page)
    assert_drawn(page, ["tail", "by_time"])


def test_a_probability_near_the_smallest_is_written_and_drawn(page, show):
    method = {"type": "importance_sampling", "parameters": {"lambda": 1, "mu": 0.1}}
    job = show(
        changed(QUEUE, {"model.parameters": {"lambda": 0.1, "mu": 1, "capacity": 298}, "method": method})
    )
    assert shown_estimate(page) == pytest.approx(job.wait()["estimate"], rel=2e-3, abs=0)
    assert_drawn(page, ["convergence", "replicas", "paths"])
    assert re.search("× 10⁻²⁹[⁷⁸]", axis_label(page, "convergence", "y"))


def test_long_names_and_long_ticks_stay_readable(page, show):
    name = "pressure_in_the_second_tank_downstream_of_the_relief_valve"
    model = {"state": {name: 1e5}, "drift": {name: f"1e5 - {name}"}, "diffusion": {name: 1}}
    show(SDE | {"model": SDE["model"] | model, "query": SDE["query"] | {"event": f"{name} >= 1e5 + u"}})
    wait_for_all_of_the_job(page)
    assert_drawn(page, ["tail", "paths"])
    assert axis_label(page, "paths", "y").startswith("pressure_in_the_sec… (× 10")


def test_an_event_that_holds_at_the_start_has_nothing_to_plot(page, show):
    show(changed(QUEUE, {"query.event": "n >= 1"}))
    wait_for_all_of_the_job(page)
    assert (shown_estimate(page), page.locator("[data-plot]").count()) == (1, 0)
