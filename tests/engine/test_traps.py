"""Jobs on which a plain run is confidently wrong. The answer must be right, or warned of."""

import pytest

from tests.engine import exact
from tests.engine.problems import AR1_SD, Problem, ar1, at_time, chain, jump, repairable, sde, steady_state
from tests.engine.running import TOO_FEW, assert_accurate, assert_honest

BUDGET = {"max_steps": 4e7}


def queue_with_a_rare_regime(arrival, service, begins, ends, size):
    """`arrival` and `service` hold the rates in the usual regime and in the rare one."""
    model = jump(
        {"n": 0, "k": 0},
        ("arrive", f"if(k, {arrival[1]}, {arrival[0]})", {"n": 1}),
        ("serve", f"if(k, {service[1]}, {service[0]})*(n > 0)", {"n": -1}),
        ("switch_on", f"{begins}*(1 - k)", {"k": 1}),
        ("switch_off", f"{ends}*k", {"k": -1}),
    )

    def successors(n, k):
        return [(arrival[k], [n + 1, k]), (service[k] * (n > 0), [n - 1, k]), ((begins, ends)[k], [n, 1 - k])]

    def solve():
        return exact.jump_chain([0, 0], successors, lambda n, k: n < 300).steady_state(lambda n, k: n >= size)

    return Problem(model, steady_state(f"n >= {size}"), solve)


def shocked(shock, **noise):
    """A shock of 30 comes once in 1e11 steps, and fades by 0.8 a step. Two in a row are too rare to count."""
    model = chain(f"0.8*x + z + 30*({shock})", z="normal(0, 1)", **noise)
    after_one = sum(exact.normal_tail(12 - 30 * 0.8**age, AR1_SD) for age in range(60))
    return Problem(model, steady_state("x >= 12"), lambda: exact.normal_tail(12, AR1_SD) + 1e-11 * after_one)


def left_of_two_wells():
    left = exact.euler_chain(-1, lambda x: x - x**3, 0.01, 0.05, [-1.05, -1.025, -0.95])
    return left.steady_state(lambda x: x <= -1.025) / 2


TRAPS = {
    "rare_breakdown": queue_with_a_rare_regime((0.3, 0.3), (1, 0), 1e-7, 0.02, size=22),
    "rare_burst_that_outlasts_its_cycle": queue_with_a_rare_regime((0.3, 0.7), (1, 1), 1e-6, 0.003, size=20),
    "shock_by_a_coin": shocked("c", c="bernoulli(1e-11)"),
    "shock_by_a_uniform": shocked("u > 1 - 1e-11", u="uniform(0, 1)"),
    "shock_by_a_count": shocked("c", c="poisson(1e-11)"),
    "shock_by_two_coins": shocked("c*d", c="bernoulli(1e-5)", d="bernoulli(1e-6)"),
    "two_wells_with_faint_noise": Problem(
        sde("x - x^3", 0.01, step=0.05, start=-1), steady_state("x <= -1.025"), left_of_two_wells
    ),
}


@pytest.mark.parametrize("name", TRAPS)
def test_what_a_run_would_never_sample(name):
    assert_honest(TRAPS[name].job(0.03, stop=BUDGET), TRAPS[name].truth, ["settles_elsewhere", *TOO_FEW])


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_failure_that_steering_would_pass_by(seed):
    """A quarter of the answer comes from the kind that fails a hundred times less often."""
    problem = repairable(1e-4, within=100)
    assert_accurate(problem.job(0.03, seed), problem.truth)


def test_a_rare_regime_with_a_further_climb_is_learned_afresh():
    problem = queue_with_a_rare_regime((0.3, 0.7), (1, 1), 1e-6, 0.01, size=14)
    assert_accurate(problem.job(0.1), problem.truth)


def test_an_importance_that_sees_one_of_two_ways_in():
    problem = ar1(steady_state("abs(x) >= 9"), lambda: 2 * exact.normal_tail(9, AR1_SD))
    assert_honest(problem.job(0.03, stop=BUDGET, importance="x"), problem.truth, ["other_way_in", *TOO_FEW])


def test_a_tilt_that_sees_one_of_two_ways_in():
    model = {**chain("x + z", z="normal(m, 1)"), "parameters": {"m": 0}}
    problem = Problem(model, at_time("abs(x) >= 30", 25), lambda: 2 * exact.normal_tail(30, sd=5))
    document = problem.job(0.03, stop=BUDGET, type="importance_sampling", parameters={"m": 1.2})
    assert_honest(document, problem.truth, ["other_way_in"])


def test_a_tilt_that_sees_the_larger_of_two_ways_in():
    model = {**chain("x + z", z="normal(m, 1)"), "parameters": {"m": 0}}
    truth = exact.normal_tail(30, sd=5) + exact.normal_tail(31, sd=5)
    problem = Problem(model, at_time("x >= 30 or x <= -31", 25), float)
    assert_honest(
        problem.job(0.03, type="importance_sampling", parameters={"m": 1.2}), truth, ["other_way_in"]
    )
