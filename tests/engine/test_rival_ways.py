"""An event with two ways in that are plain to see. A run that loses one is steady, and gives half."""

import math

import pytest

from tests.engine import exact
from tests.engine.problems import Problem, at_time, hitting, sde, steady_state
from tests.engine.running import TOO_FEW, assert_accurate, assert_honest, run
from tests.random_models import random_problem

SEEDS = (1, 2, 3)


def brownian_within(event, condition, edges):
    def solve():
        return exact.euler_chain(0.0, lambda x: 0 * x, 1.0, 0.02, edges).hitting(condition, within=1)

    return Problem(sde(0, step=0.02), hitting(event, within=1), solve)


WITHIN = {
    "one_side": brownian_within("x > 6.5", lambda x: x > 6.5, [-6, 6.5, 8]),
    "both_sides": brownian_within("abs(x) > 6.5", lambda x: abs(x) > 6.5, [-8, -6.5, 6.5, 8]),
}
BY_LEAPS = {
    "two_steps": Problem(
        sde(0, step=1), at_time(f"abs(x) > {6 * math.sqrt(2)}", 2), lambda: 2 * exact.normal_tail(6)
    ),
    "soon_forgotten": Problem(
        sde("-0.5*x", step=1),
        steady_state(f"abs(x) > {5.5 / math.sqrt(0.75)}"),
        lambda: 2 * exact.normal_tail(5.5),
    ),
}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", WITHIN)
def test_a_random_walk_hits_within_a_deadline(name, seed):
    """An importance that is blind to the clock stalls on some seeds, or keeps one side."""
    problem = WITHIN[name]
    assert_accurate(problem.job(0.06, seed, stop={"max_steps": 4e7}), problem.truth)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", BY_LEAPS)
def test_a_side_whose_pilot_gets_stuck_is_not_dropped(name, seed):
    problem = BY_LEAPS[name]
    assert_honest(problem.job(0.05, seed, stop={"max_steps": 4e7}), problem.truth, TOO_FEW)


@pytest.mark.parametrize("event", ["abs(x) > 6", "x*x > 36"])
def test_steering_starves_neither_of_two_ways_to_a_deadline(event):
    """The path has too many draws for a mixture of them."""
    problem = Problem(sde(0, step=0.005), at_time(event, 1), lambda: 2 * exact.normal_tail(6))
    for seed in SEEDS:
        assert_accurate(problem.job(0.06, seed), problem.truth)


def test_one_way_to_a_deadline_is_steered():
    job = Problem(sde(0, step=0.02), at_time("x > 6", 1), float).job(0.1)
    assert any(line["steered"] for line in run(job).diagnostics["learning"]["candidates"])


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_way_of_one_step_to_either_side_is_not_starved(seed):
    """A slope leans toward one side at a time, and part of this answer is a single step to the other."""
    problem = random_problem(12)
    result = assert_accurate(problem.job(0.05, seed), problem.truth).result
    assert result["method"]["importance"] == "linear"
