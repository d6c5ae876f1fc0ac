"""A second way into the event that nothing near the bulk points to. Without scouts, runs miss much of it."""

import math

import pytest

from rms_engine.importance.directions import directions
from rms_engine.spec import parse_job
from rms_engine.walkers.simulator import Simulator
from tests.engine import exact
from tests.engine.problems import PROBLEMS, Problem, at_time, hitting, sde, steady_state
from tests.engine.running import TOO_FEW, assert_accurate, assert_honest, run


def standard_normals(names, **more):
    """Independent chains whose stationary law is the standard normal, and `more` variables by their updates."""
    return {
        "type": "chain",
        "state": dict.fromkeys([*names, *more], 0),
        "noise": {f"z{name}": "normal(0, 1)" for name in names},
        "update": {**{name: f"0.9*{name} + sqrt(0.19)*z{name}" for name in names}, **more},
    }


def flood():
    """Five sixths of it comes from the storm."""
    return exact.mean_over_normal(lambda storm: exact.normal_tail(6 - 0.001 * math.exp(1.5 * storm)))


def portfolio():
    """All but 4% of it comes from the holding that starts at a thousandth of the other."""

    def given(draw):
        lacking = 300 - 0.1 * math.exp(1.1 * draw)
        return exact.normal_tail(math.log(lacking / 100), 0.15) if lacking > 0 else 1.0

    return exact.mean_over_normal(given)


TWO_PRICES = {
    "type": "sde",
    "state": {"a": 0, "b": 0},
    "diffusion": {"a": 0.15, "b": 1.1},
    "step": 0.02,
}
HIDDEN = {
    "in_a_heavier_tail": Problem(standard_normals("xy"), steady_state("x + 0.001*exp(1.5*y) > 6"), flood),
    "in_the_dynamics": Problem(
        standard_normals("xy", level="x + 0.001*exp(1.5*y)"), steady_state("level > 6"), flood
    ),
    "in_a_mixture": Problem(
        standard_normals("xyv"), steady_state("x + 0.001*exp(1.5*(y + v)/sqrt(2)) > 6"), flood
    ),
    "behind_a_switch": Problem(
        standard_normals("x"), steady_state("x + 100*(x < -5.5) >= 5.5"), lambda: 2 * exact.normal_tail(5.5)
    ),
    "at_a_deadline": Problem(TWO_PRICES, at_time("100*exp(a) + 0.1*exp(b) > 300", 1), portfolio),
}


@pytest.mark.parametrize("name", HIDDEN)
def test_a_hidden_way_is_found_and_counted(name):
    turn = assert_accurate(HIDDEN[name].job(0.06), HIDDEN[name].truth)
    assert any("scouted" in line["importance"] for line in turn.diagnostics["learning"]["candidates"])


@pytest.mark.parametrize(("kept", "seed"), [(0.5, 6), (0.7, 108), (0.7, 109)])
def test_a_way_that_is_climbed_by_leaps_is_not_passed_over(kept, seed):
    """On these seeds a scout rates the storm far too rare, and a run that believes it gives a sixth."""
    model = standard_normals("xy")
    model["update"] = {
        "x": f"0.99*x + {math.sqrt(1 - 0.99**2)}*zx",
        "y": f"{kept}*y + {math.sqrt(1 - kept**2)}*zy",
    }
    problem = Problem(model, steady_state("x + 0.001*exp(1.5*y) > 6"), flood)
    assert_honest(problem.job(0.05, seed, stop={"max_steps": 1e8}), problem.truth, TOO_FEW)


def test_the_learning_says_why_a_steady_candidate_lost():
    learning = run(HIDDEN["behind_a_switch"].job(0.1)).diagnostics["learning"]
    assert "scouted" in learning["winner"]
    assert "would miss a way" in learning["candidates"][0]["note"]


def test_a_distance_that_the_user_asked_for_is_held_to_the_evidence():
    problem = HIDDEN["at_a_deadline"]
    assert_honest(
        problem.job(0.1, stop={"max_steps": 6e7}, importance="distance"),
        problem.truth,
        ["other_way_in", "event_never_reached"],
    )


@pytest.mark.parametrize(
    ("name", "count"), [("rotation", 0), ("chain_two_sided", 0), ("double_well", 0), ("tandem", 4)]
)
def test_no_scout_is_sent_where_no_way_can_hide(name, count):
    assert len(directions(Simulator(parse_job(PROBLEMS[name].job())))) == count


def test_growth_by_factors_is_forecast_in_logarithms():
    """A straight forecast of this price loses its way, and a distance is blind to the clock."""
    problem = Problem(sde(0, 1.1, step=0.02), at_time("0.1*exp(x) > 300", 1), float)
    for seed in (1, 2, 3):
        document = problem.job(0.1, seed, stop={"max_steps": 5e7})
        result = assert_accurate(document, exact.normal_tail(math.log(3000), 1.1)).result
        assert result["method"]["importance"] != "distance"


@pytest.mark.parametrize("sliding", [0, 5.2], ids=["far_from_the_event", "near_it"])
def test_a_way_that_leads_over_a_hill_and_down_again(sliding):
    """A walk that gets to 16 slides back down, and into the event. On average, one other step ends above 0."""
    model = {
        "type": "chain",
        "state": {"x": 0, "y": 1, "slides": 0},
        "noise": {"z": "normal(0, 1)", "up": "bernoulli(0.25)"},
        "update": {
            "x": f"if(slides or y == 16, if(y == 2, 9, {sliding}), z*(up or y > 1))",
            "y": "y + if(slides or y == 16, -1, 2*up - 1)",
            "slides": "slides or y == 16",
        },
    }
    truth = 2 / (3**16 - 1) + exact.normal_tail(5.3)
    assert_accurate(Problem(model, hitting("x > 5.3", before="y == 0"), float).job(), truth)
