"""Steady states whose time goes where plain paths do not look. Each is asked of the graph, and of splitting too."""

import math

import pytest
from scipy import stats

from tests.engine import exact
from tests.engine.problems import Problem, ar1_tail, chain, jump, steady_state
from tests.engine.running import assert_accurate, assert_agrees, run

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
