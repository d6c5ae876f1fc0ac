"""Answers against exact values, for every kind of model, query, scheme and method."""

import math

import numpy as np
import pytest
from scipy import stats

from tests.engine import exact
from tests.engine.problems import (
    AR1_SD,
    PROBLEMS,
    Problem,
    ar1,
    ar1_tail,
    at_time,
    chain,
    hitting,
    jump,
    queue_model,
    queue_overflow,
    repairable,
    sde,
    steady_state,
)
from tests.engine.running import TOO_FEW, assert_accurate, assert_honest, run, warning_codes

LEVEL_SCHEMES = ["fixed_splitting", "fixed_effort", "fixed_successes", "restart", "subsolution"]


class Autoregression:
    """The chain of the `chain_*` problems, as a black box."""

    def __init__(self):
        self.state = {"x": 0.0}
        self.parameters = {"memory": 0.8}

    def step(self, states, parameters, rng):
        return parameters["memory"] * states + rng.standard_normal(states.shape)


def as_black_box(document):
    return {**document, "model": {"type": "plugin", "name": "autoregression"}}


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_default_method_needs_no_hints(name):
    assert_accurate(PROBLEMS[name].job(0.04), PROBLEMS[name].truth)


@pytest.mark.parametrize("name", ["tandem", "chain_within", "chain_at_time"])
@pytest.mark.parametrize("scheme", LEVEL_SCHEMES)
def test_every_scheme_on_transient_queries(scheme, name):
    """Steady state is in test_diagnostics.py."""
    turn = assert_accurate(PROBLEMS[name].job(0.06, scheme=scheme), PROBLEMS[name].truth)
    assert turn.result["method"]["scheme"] == scheme


@pytest.mark.parametrize(
    ("name", "scheme"),
    [
        *((name, "window") for name in ("chain_steady", "chain_before", "chain_within", "chain_at_time")),
        *(("chain_steady", scheme) for scheme in LEVEL_SCHEMES),
    ],
)
def test_a_black_box(name, scheme):
    problem = PROBLEMS[name]
    assert_accurate(as_black_box(problem.job(0.08, scheme=scheme)), problem.truth, Autoregression())


def test_a_black_box_takes_the_jobs_parameters_and_its_own_time_step():
    plugin = Autoregression()
    plugin.time_step = 0.25
    document = as_black_box(Problem({}, at_time("x >= 8", 1), float).job(0.08))
    document["model"]["parameters"] = {"memory": 1}
    assert_accurate(document, exact.normal_tail(8, sd=2), plugin)


def test_steering_keeps_both_ways_into_the_event():
    problem = PROBLEMS["chain_two_sided"]
    result = assert_accurate(problem.job(0.005), problem.truth).result
    assert result["method"]["steering"] == "on"


def test_substeps_and_shared_noise():
    model = {
        "type": "sde",
        "state": {"x": 0, "y": 0},
        "drift": {"x": "-x", "y": "-2*y"},
        "diffusion": {"x": {"w": 1}, "y": {"w": 1, "v": 0.3}},
        "step": 0.2,
        "substeps": 4,
    }
    sd = exact.linear_sde_sd([[-1, 0], [0, -2]], [[1, 0], [1, 0.3]], 0.05, [1, -1])
    problem = Problem(model, steady_state("y - x <= -1.5"), lambda: exact.normal_tail(1.5, sd))
    assert_accurate(problem.job(), problem.truth)


@pytest.mark.parametrize(("unit", "offset"), [(1e-9, 0), (1e9, 0), (1e-3, 1e6)])
def test_the_units_of_the_state_do_not_matter(unit, offset):
    model = sde(f"{offset} - x", diffusion=unit, step=0.05, start=offset)
    problem = Problem(model, steady_state(f"x <= {offset - 3.5 * unit}"), float)
    assert_accurate(problem.job(), exact.normal_tail(3.5, exact.linear_sde_sd(-1, 1, 0.05, 1)))


@pytest.mark.parametrize("start", [-1e6, 20], ids=["far_from_the_bulk", "inside_the_event"])
def test_a_steady_state_does_not_depend_on_the_start(start):
    problem = ar1_tail(7, start)
    assert_accurate(problem.job(), problem.truth)


@pytest.mark.parametrize("threshold", [-3, 0, 2])
def test_an_event_that_is_not_rare(threshold):
    problem = ar1_tail(threshold)
    assert_accurate(problem.job(0.01), problem.truth)


@pytest.mark.parametrize(
    "query",
    [steady_state("x >= -100"), hitting("x >= 0", before="x >= 0"), at_time("x < 100", 3)],
    ids=["steady_state", "from_time_0_and_winning_the_tie", "at_time"],
)
def test_an_event_that_is_certain(query):
    result = assert_accurate(ar1(query, float).job(), 1.0).result
    assert result["interval"][1] == 1


def test_a_start_inside_before_means_before_returning():
    problem = Problem(queue_model(0), hitting("n >= 30", before="n == 0"), float)
    assert_accurate(problem.job(), queue_overflow(30).truth)


@pytest.mark.parametrize(
    ("event", "truth"), [("x >= 60", stats.binom.sf(59, 100, 0.3)), ("x <= 8", stats.binom.cdf(8, 100, 0.3))]
)
def test_a_deadline_for_a_sum_that_drifts(event, truth):
    assert_accurate(Problem(chain("x + c", c="bernoulli(0.3)"), at_time(event, 100), float).job(), truth)


def test_a_chain_that_is_nearest_to_the_event_when_it_is_farthest_away():
    problem = Problem(chain("-0.9*x + z", z="normal(0, 1)"), steady_state("x >= 11"), float)
    assert_accurate(problem.job(), exact.normal_tail(11, exact.linear_chain_sd(-0.9, 1, 1)))


def test_a_periodic_chain():
    model = {**chain("0.8*x + z", z="normal(0, 1)"), "state": {"x": 0, "odd": 0}}
    model["update"]["odd"] = "1 - odd"
    assert_accurate(Problem(model, steady_state("x >= 7 and odd"), float).job(), ar1_tail(7).truth / 2)


@pytest.mark.parametrize(
    "problem",
    [
        ar1_tail(3),
        ar1(at_time("x >= 3", 10), lambda: exact.normal_tail(3, AR1_SD * math.sqrt(1 - 0.8**20))),
        queue_overflow(8),
        Problem(PROBLEMS["jump_steady"].model, steady_state("n >= 14"), lambda: stats.poisson.sf(13, 8)),
    ],
    ids=["steady_state", "at_time", "hitting", "weighed_by_holding_time"],
)
def test_plain_monte_carlo(problem):
    result = assert_accurate(problem.job(0.01, type="monte_carlo"), problem.truth).result
    assert result["method"]["type"] == "monte_carlo"


SUM_OF_NORMALS = Problem(
    {**chain("x + z", z="normal(m, 1)"), "parameters": {"m": 0}},
    at_time("x >= 30", 25),
    lambda: exact.normal_tail(30, sd=5),
)
BROWNIAN = Problem(
    {**sde("m", step=0.05), "parameters": {"m": 0}}, at_time("x >= 6", 1), lambda: exact.normal_tail(6)
)
COUNTER = Problem(
    jump({"n": 0}, ("count", "r", {"n": 1}), r=1), at_time("n >= 12", 1), lambda: stats.poisson.sf(11, 1)
)
PURE_DEATH = Problem(
    jump({"n": 20}, ("die", "n", {"n": -1})), at_time("n == 0", 0.5), lambda: (1 - math.exp(-0.5)) ** 20
)
SWAPPED = {"lam": 0.6, "mu": 0.4}


@pytest.mark.parametrize(
    ("problem", "parameters"),
    [
        pytest.param(queue_overflow(60), SWAPPED, id="jump"),
        pytest.param(queue_overflow(60), {"lam": "if(n < 3, 0.7, 0.6)", "mu": 0.4}, id="by_state"),
        pytest.param(queue_overflow(60), "auto", id="jump_by_cross_entropy"),
        pytest.param(PROBLEMS["queue_steady"], SWAPPED, id="steady_state_by_cycles"),
        pytest.param(COUNTER, {"r": 12}, id="jump_with_a_deadline"),
        pytest.param(SUM_OF_NORMALS, {"m": 1.2}, id="chain"),
        pytest.param(SUM_OF_NORMALS, "auto", id="chain_by_cross_entropy"),
        pytest.param(BROWNIAN, {"m": 6}, id="sde"),
        pytest.param(queue_overflow(300, 0.1, 1), {"lam": 1, "mu": 0.1}, id="9e-300"),
    ],
)
def test_importance_sampling(problem, parameters):
    document = problem.job(0.02, type="importance_sampling", parameters=parameters)
    method = assert_accurate(document, problem.truth).result["method"]
    assert method["type"] == "importance_sampling"
    assert method["parameters"].keys() == problem.model["parameters"].keys()


@pytest.mark.parametrize(("balanced", "failure_rate"), [(False, 0.05), (True, 1e-8)])
def test_failure_biasing(balanced, failure_rate):
    problem = repairable(failure_rate)
    biasing = {"failures": ["fail_a", "fail_b"], "share": 0.7, "balanced": balanced}
    turn = assert_accurate(
        problem.job(0.02, type="importance_sampling", failure_biasing=biasing), problem.truth
    )
    assert turn.result["method"]["failure_biasing"] == biasing


def test_a_probability_below_1e_300_is_said_to_be_so():
    problem = queue_overflow(400, 0.1, 1)
    tilt = {"lam": 1, "mu": 0.1}
    result = run(problem.job(stop={"max_steps": 1e7}, type="importance_sampling", parameters=tilt)).result
    assert result["verdict"] != "trusted"
    assert "below_smallest_probability" in warning_codes(result)


@pytest.mark.parametrize("seed", [10, 20, 30])
@pytest.mark.parametrize("problem", [COUNTER, PURE_DEATH], ids=["counter", "pure_death"])
def test_jumps_that_come_just_before_the_deadline_are_not_lost(problem, seed):
    """A normal forecast makes them look far rarer than they are. Whether it wins depends on the seed."""
    assert_accurate(problem.job(0.02, seed, stop={"max_steps": 1e8}), problem.truth)


def test_large_draws_that_come_just_before_the_deadline_are_not_lost():
    problem = Problem(chain("x + c", c="poisson(0.2)"), at_time("x >= 15", 10), float)
    assert_accurate(problem.job(0.005, stop={"max_steps": 1e8}), stats.poisson.sf(14, 2))


@pytest.mark.parametrize(
    "problem",
    [
        Problem(
            sde("if(x > 0, -x, 1)", step=0.05),
            steady_state("x >= 3.7 or x <= -8"),
            lambda: exact.euler_chain(
                0, lambda x: np.where(x > 0, -x, 1), 1, 0.05, [-16, -8, 0, 3.7, 6]
            ).steady_state(lambda x: x >= 3.7 or x <= -8),
        ),
        Problem(
            chain("x + e", e="exponential(1)"),
            at_time("x >= 50 or x <= 4.5", 20),
            lambda: stats.gamma.sf(50, 20) + stats.gamma.cdf(4.5, 20),
        ),
    ],
    ids=["steady_state", "at_time"],
)
def test_a_way_in_with_a_heavier_tail_than_the_normal_is_not_lost(problem):
    assert_honest(problem.job(0.03, stop={"max_steps": 3e7}), problem.truth, TOO_FEW)
