"""Steady states whose time goes where plain paths do not look. Each is asked of the graph, and of splitting too."""

import math

import pytest
from scipy import stats

from tests.engine import exact
from tests.engine.problems import Problem, ar1_tail, chain, jump, steady_state
from tests.engine.running import assert_accurate, assert_agrees, run, warning_codes

both_ways = pytest.mark.parametrize(
    "method", [{}, {"importance": "distance"}], ids=["automatic", "by_distance"]
)


@both_ways
@pytest.mark.parametrize("seed", [1, 2])
def test_a_count_that_changes_by_one_in_every_jump(method, seed):
    """Looked at every second step, half of the paths would never be seen in the recurrence set."""
    model = jump(
        {"n": 0, "busy": 0},
        ("arrive", "if(busy, 0.95, 0.25)", {"n": 1}),
        ("serve", "0.99*(n > 0)", {"n": -1}),
        ("serve_and_switch", "0.01*(n > 0)", {"n": -1, "busy": "1 - 2*busy"}),
    )

    def successors(n, busy):
        served = [(0.99 * (n > 0), [n - 1, busy]), (0.01 * (n > 0), [n - 1, 1 - busy])]
        return [((0.25, 0.95)[busy], [n + 1, busy]), *served]

    truth = exact.jump_chain([0, 0], successors, lambda n, _: n < 250).steady_state(lambda n, _: n >= 90)
    assert_accurate(Problem(model, steady_state("n >= 90"), float).job(0.05, seed, **method), truth)


@both_ways
def test_an_event_that_is_seldom_entered_and_long_held(method):
    model = jump({"n": 0}, ("in", "0.2*(n < 12)", {"n": 1}), ("out", "if(n == 12, 1e-8, n > 0)", {"n": -1}))
    full = 0.2**12 / 1e-8
    truth = full / (full + sum(0.2**n for n in range(12)))
    assert_accurate(Problem(model, steady_state("n == 12"), float).job(0.03, **method), truth)


def birth_and_death(birth, death):
    return jump({"n": 40}, ("birth", birth, {"n": 1}), ("death", death, {"n": -1}))


def birth_and_death_chain(birth, death):
    return exact.jump_chain([40], lambda n: [(birth(n), [n + 1]), (death(n), [n - 1])], lambda n: n <= 100)


def pace(n):
    return 1e-6 if n >= 75 else 1


SLOW_BASINS = {
    # Extinct for 63% of the time, which ever smaller rates lead to.
    "epidemic": Problem(
        birth_and_death("(0.016*n + 1e-6)*(100 - n)", "n"),
        steady_state("n >= 75"),
        lambda: birth_and_death_chain(lambda n: (0.016 * n + 1e-6) * (100 - n), lambda n: n).steady_state(
            lambda n: n >= 75
        ),
    ),
    # Dormant for 34% of the time, which ever larger rates lead to.
    "dormancy": Problem(
        birth_and_death("40*if(n >= 75, 1e-6, 1)", "n*if(n >= 75, 1e-6, 1)"),
        steady_state("n <= 8"),
        lambda: birth_and_death_chain(lambda n: 40 * pace(n), lambda n: n * pace(n)).steady_state(
            lambda n: n <= 8
        ),
    ),
}


@pytest.mark.parametrize("name", SLOW_BASINS)
def test_a_basin_of_few_steps_and_much_time(name):
    problem = SLOW_BASINS[name]
    turn = assert_accurate(problem.job(importance="distance"), problem.truth)
    assert turn.result["cost"]["steps"] < 1e8  # plain paths would take far longer to get there


def test_plain_paths_that_seldom_meet_such_a_basin_say_so():
    problem = Problem(SLOW_BASINS["epidemic"].model, steady_state("n >= 40"), float)
    result = run(problem.job(stop={"max_steps": 1e7}, type="monte_carlo")).result
    assert "time_unaccounted" in warning_codes(result)


def test_a_slow_mode_that_no_variable_shows_at_first():
    """x and y are the sum and the difference of a fast mode and a faint, slow one."""
    fast, slow = "(0.4*(x - y)/2 + z)", "(0.9995*(x + y)/2 + 0.014*w)"
    model = {
        "type": "chain",
        "state": {"x": 0, "y": 0},
        "noise": {"z": "normal(0, 1)", "w": "normal(0, 1)"},
        "update": {"x": f"{slow} + {fast}", "y": f"{slow} - {fast}"},
    }
    sd = math.hypot(exact.linear_chain_sd(0.4, 1, 1), exact.linear_chain_sd(0.9995, 0.014, 1))
    turn = assert_accurate(
        Problem(model, steady_state("x >= 4.5"), float).job(0.07), exact.normal_tail(4.5, sd)
    )
    assert turn.diagnostics["warm_up"]["memory_steps"] > 2000


def test_an_event_that_plain_paths_never_move_toward():
    """There is no crossing to count, so every return to the bulk is a cycle."""
    model = chain("if(u < 1e-7, e, 0)", u="uniform(0, 1)", e="exponential(1)")
    assert_accurate(Problem(model, steady_state("x > 2"), float).job(), 1e-7 * stats.expon.sf(2))


def test_replicas_that_keep_no_origin_are_allowed_for(monkeypatch):
    monkeypatch.setattr("rms_engine.estimators.sizing.KEPT_NUMBERS", 4e4)
    problem = ar1_tail(5)
    turn = run(problem.job(0.02, replicas=4000))
    assert turn.diagnostics["recurrence"]["origins"] < 4000
    assert turn.result["verdict"] == "trusted"
    assert_agrees(turn.result["estimate"], turn.result["relative_error"], problem.truth)


def test_the_cycles_add_up_to_all_of_the_time():
    found = assert_accurate(ar1_tail(7).job(0.01), ar1_tail(7).truth).diagnostics
    assert found["recurrence"]["cycle_sum"] == pytest.approx(1, abs=0.05)


def test_the_last_stride_of_short_paths_is_no_drift():
    job = Problem(
        chain("0.9*x + z", z="normal(0, 1)"), {"type": "steady_state", "value": "x - x^2"}, float
    ).job
    for seed in range(4):
        result = run(job(0.006, seed)).result
        assert "stage_one_drifts" not in warning_codes(result)
        assert_agrees(result["estimate"], result["relative_error"], -1 / (1 - 0.9**2))
