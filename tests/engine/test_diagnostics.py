"""Diagnostics have their promised shape for every scheme, and hold the right numbers."""

import math
from functools import cache

import pytest

from tests.engine import exact
from tests.engine.problems import (
    AR1_SD,
    PROBLEMS,
    Problem,
    ar1,
    ar1_chain,
    ar1_tail,
    queue_overflow,
    queue_tail,
    steady_state,
)
from tests.engine.running import assert_accurate, assert_agrees, run

SCHEMES = ["window", "fixed_splitting", "fixed_effort", "fixed_successes", "restart", "subsolution"]
STEADY = ar1_tail(7)
LEVEL_KEYS = {"level", "trials", "successes", "conditional_probability", "relative_error", "steps"}
SHAPES = {
    "recurrence": {"set", "frequency", "relative_error", "burn_in", "origins"},
    "pilot": {"estimate", "chosen"},
    "time_in_event": {"mean", "relative_error"},
    "replicas": {"count", "estimates", "relative_error"},
    "independence": {"observed", "predicted", "ratio", "passed"},
    "origins": {"statistic", "p_value", "passed", "variable", "all", "highest"},
    "efficiency": {"gain", "cost", "plain_cost", "basis"},
}

every_scheme = pytest.mark.parametrize("scheme", SCHEMES)


@cache
def steady_run(scheme):
    return assert_accurate(STEADY.job(0.03, scheme=scheme, recurrence="x <= 0"), STEADY.truth)


@every_scheme
def test_the_shape(scheme):
    turn = steady_run(scheme)
    found = turn.diagnostics
    for key, fields in SHAPES.items():
        assert fields <= found[key].keys(), key
    assert all(line.keys() >= LEVEL_KEYS for line in found["levels"])
    assert [line["level"] for line in found["levels"]] == [*turn.result["method"]["levels"], None]
    assert found["replicas"]["count"] == turn.result["method"]["replicas"]
    assert found["replicas"]["relative_error"] == turn.result["relative_error"]
    assert 0 < sum(line["steps"] for line in found["levels"]) < turn.result["cost"]["steps"]
    assert found["independence"]["passed"]


@every_scheme
def test_the_two_factors_of_the_estimate(scheme):
    turn, frequency = steady_run(scheme), ar1_chain(0).crossing_frequency(lambda x: x <= 0)
    recurrence, time_in_event = turn.diagnostics["recurrence"], turn.diagnostics["time_in_event"]
    assert_agrees(recurrence["frequency"], recurrence["relative_error"], frequency)
    assert_agrees(time_in_event["mean"], time_in_event["relative_error"], STEADY.truth / frequency)
    assert recurrence["frequency"] * time_in_event["mean"] == pytest.approx(turn.result["estimate"])


def test_the_factors_are_in_units_of_time():
    """An M/M/1 queue empties at the rate λ(1 − ρ)."""
    problem = queue_tail(15, arrival=40, service=100)
    found = run(problem.job(recurrence="n == 0")).diagnostics
    assert_agrees(found["recurrence"]["frequency"], found["recurrence"]["relative_error"], 24)
    assert_agrees(
        found["time_in_event"]["mean"], found["time_in_event"]["relative_error"], problem.truth / 24
    )


def assert_curve(tail, law):
    assert len(tail) >= 10
    assert tail[0]["estimate"] > 0.2
    for point in tail:
        assert_agrees(point["estimate"], point["relative_error"], law(point["threshold"]))


@every_scheme
def test_the_tail_curve(scheme):
    tail = steady_run(scheme).diagnostics["tail"]
    assert tail[-1]["threshold"] == pytest.approx(7)
    assert_curve(tail, lambda threshold: exact.normal_tail(threshold, AR1_SD))


def test_the_curve_of_a_lower_tail():
    tail = run(ar1(steady_state("x <= -7"), float).job(0.03)).diagnostics["tail"]
    assert tail[-1]["threshold"] == pytest.approx(-7)
    assert_curve(tail, lambda threshold: exact.normal_tail(-threshold, AR1_SD))


def test_the_curve_of_both_tails():
    tail = run(ar1(steady_state("abs(x) >= 7"), float).job(0.03)).diagnostics["tail"]
    assert_curve(tail, lambda threshold: 2 * exact.normal_tail(threshold, AR1_SD))


def test_paths_keep_their_shape_far_from_zero():
    model = {**STEADY.model, "state": {"x": 1e7}, "update": {"x": "2e6 + 0.8*x + z"}}
    paths = run(Problem(model, steady_state("x >= 1e7 + 7"), float).job()).diagnostics["paths"]
    assert len({value for path in paths for value in path["states"]["x"]}) > 10


def test_the_paths_of_a_mean_time_end_in_the_event():
    problem = Problem(STEADY.model, {"type": "mean_time", "event": "x >= 10"}, float)
    paths = run(problem.job()).diagnostics["paths"]
    assert min(path["states"]["x"][-1] for path in paths) >= 10


@pytest.mark.parametrize(("event", "excluded"), [("n >= 20", 0), ("n > 20", 1)])
def test_the_curve_of_a_whole_number_minds_strictness(event, excluded):
    tail = run({**queue_tail(20).job(0.03), "query": steady_state(event)}).diagnostics["tail"]
    assert_curve(tail, lambda threshold: (2 / 3) ** (threshold + excluded))


@pytest.mark.parametrize("scheme", ["fixed_splitting", "fixed_effort", "fixed_successes"])
def test_the_probabilities_between_levels(scheme):
    levels, problem = [3, 6, 9, 12], queue_overflow(15)
    lines = run(problem.job(0.03, scheme=scheme, importance="n", levels=levels)).diagnostics["levels"]
    reached = [1.0, *(queue_overflow(level).truth for level in [*levels, 15])]
    assert [line["level"] for line in lines] == [*levels, None]
    for line, before, after in zip(lines, reached[:-1], reached[1:], strict=True):
        assert 0 < line["successes"] < line["trials"]
        assert_agrees(line["conditional_probability"], line["relative_error"], after / before)


def test_the_probabilities_between_the_windows_bands():
    """With a recurrence set of the user's, the window looks at every step. A cycle starts at n = 0."""
    levels = [3, 6, 9, 12]
    document = queue_tail(15).job(0.03, importance="n", levels=levels, recurrence="n == 0")
    reached = [1.0, *(queue_overflow(level).truth for level in [*levels, 15])]
    for line, before, after in zip(
        run(document).diagnostics["levels"], reached[:-1], reached[1:], strict=True
    ):
        assert_agrees(line["conditional_probability"], line["relative_error"], after / before)


def test_the_plain_cost_that_the_gain_is_measured_against():
    """Plain Monte Carlo is cheap enough here to measure its cost. A variance from 60 replicas is rough."""
    problem = ar1_tail(5)
    plain = run(problem.job(0.02, type="monte_carlo")).diagnostics["efficiency"]["cost"]
    efficiency = run(problem.job(0.02)).diagnostics["efficiency"]
    assert abs(math.log(efficiency["plain_cost"] / plain)) < math.log(3)
    assert efficiency["gain"] == pytest.approx(efficiency["plain_cost"] / efficiency["cost"])


def test_a_subsolution_reports_its_particles():
    problem = PROBLEMS["tandem"]
    document = problem.job(scheme="subsolution", importance="0.93*log(4.5)*(q1 + q2)")
    particles = assert_accurate(document, problem.truth).diagnostics["particles"]
    assert 1 < particles["mean"] < particles["maximum"]
    assert particles["spread"] > 0


def test_a_learned_importance_beats_distance_where_the_state_rotates():
    problem = PROBLEMS["rotation"]
    learned = assert_accurate(problem.job(0.03), problem.truth).diagnostics
    by_distance = run(problem.job(0.15, importance="distance", steering="off")).diagnostics
    learning = learned["learning"]
    assert not learning["winner"].startswith("distance")
    assert learning["reason"]
    assert all(candidate["steps"] > 0 for candidate in learning["candidates"])
    assert learned["efficiency"]["cost"] < by_distance["efficiency"]["cost"] / 10
