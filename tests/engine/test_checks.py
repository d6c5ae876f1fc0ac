"""Each warning is raised by a real run, and not by that run's sound twin."""

import numpy as np
import pytest

from rms_engine import plan
from rms_engine.checks.heavy_tail import pareto_shape
from rms_engine.spec import parse_job
from tests.engine import exact
from tests.engine.problems import (
    Problem,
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
from tests.engine.running import assert_accurate, assert_agrees, finish, outcomes_of, run, warning_codes


def assert_warns(document, code):
    result = run(document).result
    assert result["verdict"] != "trusted"
    assert code in warning_codes(result)
    return next(warning["message"] for warning in result["warnings"] if warning["code"] == code)


def job_of(model, query, max_steps=1e7, **method):
    return Problem(model, query, float).job(stop={"max_steps": max_steps}, **method)


@pytest.mark.parametrize(
    ("model", "event", "variable"),
    [
        (chain("x + z", z="normal(0.01, 1)"), "x <= -30", "x"),
        (chain("x + z", z="normal(0, 1)"), "x >= 30", "x"),
        (queue_model(0, arrival=0.61), "n <= 1", "n"),
    ],
    ids=["drifting_walk", "random_walk", "overloaded_queue"],
)
def test_no_steady_state(model, event, variable):
    assert f" {variable} was still" in assert_warns(job_of(model, steady_state(event)), "no_steady_state")


def test_a_counter_that_the_event_does_not_depend_on_raises_no_doubt():
    model = jump({"n": 0, "served": 0}, ("in", 0.5, {"n": 1}), ("out", "n > 0", {"n": -1, "served": 1}))
    assert_accurate(job_of(model, steady_state("n >= 15"), 1e9), 0.5**15)


def epidemic(imported):
    return jump(
        {"n": 20}, ("infect", f"{imported} + 2*n*(1 - n/40)*(n < 40)", {"n": 1}), ("heal", "n", {"n": -1})
    )


def test_absorption():
    assert_warns(job_of(epidemic(imported=0), steady_state("n >= 35")), "absorbed")


def test_a_way_out_of_the_absorbing_state_raises_no_doubt():
    law = exact.jump_chain(
        [20], lambda n: [(2 + 2 * n * max(0, 1 - n / 40), [n + 1]), (n, [n - 1])], keep=lambda n: n < 80
    )
    assert_accurate(job_of(epidemic(2), steady_state("n >= 38"), 1e9), law.steady_state(lambda n: n >= 38))


def test_a_second_well_that_the_run_never_visits():
    """Its twin with more noise is the problem `double_well`."""
    document = job_of(sde("x - x^3", 0.15, step=0.05, start=-1), steady_state("x <= -1.3"), 5e7)
    assert "x = " in assert_warns(document, "settles_elsewhere")


def with_tilted_range(high):
    model = {**chain("x + u", u="uniform(low, high)"), "parameters": {"low": 0, "high": 1}}
    return job_of(model, at_time("x <= 0.5", 2), type="importance_sampling", parameters={"high": high})


def test_a_tilt_that_excludes_outcomes():
    assert_warns(with_tilted_range(0.4), "tilt_excludes_outcomes")


def test_a_tilt_that_keeps_all_outcomes_raises_no_doubt():
    assert_accurate(with_tilted_range(1.1), 0.125)


@pytest.mark.parametrize("code", ["few_carry_estimate", "large_skew", "other_way_in"])
def test_an_overdone_tilt(code):
    """Its twin with the rates just swapped is in test_answers.py."""
    tilt = {"lam": 0.95, "mu": 0.05}
    assert_warns(
        queue_overflow(60).job(stop={"max_steps": 5e6}, type="importance_sampling", parameters=tilt), code
    )


def test_a_tilt_whose_weights_have_no_variance():
    """The weight is e^(0.75 x) for x of rate 1: a Pareto law of shape 0.75."""
    model = {**chain("e", e="exponential(rate)"), "parameters": {"rate": 0.25}}
    document = job_of(model, at_time("x > 2", 1), 1e6, type="importance_sampling", parameters={"rate": 1})
    assert_warns({**document, "stop": {"relative_error": 0.001, "max_steps": 1e6}}, "heavy_tail")


def test_an_estimate_that_may_be_too_low_by_any_factor_has_no_upper_end():
    tilt, problem = {"lam": 0.95, "mu": 0.05}, queue_overflow(60)
    result = run(problem.job(stop={"max_steps": 5e6}, type="importance_sampling", parameters=tilt)).result
    assert result["estimate"] < problem.truth / 10
    assert result["interval"][1] == 1


def test_failure_biasing_that_never_takes_the_failure_that_matters():
    """The second kind fails 100,000 times less often than the first, yet gives half of the answer."""
    model = jump(
        {"a": 3, "b": 1},
        ("fail_a", "1e-5*a", {"a": -1}),
        ("fail_b", "2e-10*(a == 2)", {"b": -1}),
        ("repair", "a < 3", {"a": 1}),
    )
    biasing = {"failures": ["fail_a", "fail_b"], "share": 0.7, "balanced": False}
    query = hitting("a == 0 or b == 0", before="a == 3")
    assert_warns(
        job_of(model, query, 1e6, type="importance_sampling", failure_biasing=biasing), "unseen_branch"
    )


def queue_with_floods(rate):
    model = jump({"n": 1}, ("in", 0.3, {"n": 1}), ("out", "n > 0", {"n": -1}), ("flood", rate, {"n": 20}))
    law = exact.jump_chain(
        [1], lambda n: [(0.3, [n + 1]), (n > 0, [n - 1]), (rate, [n + 20])], lambda n: n < 50
    )
    query = hitting("n >= 20", before="n == 0")
    return Problem(model, query, lambda: law.hitting(lambda n: n >= 20, before=lambda n: n == 0))


def test_a_scheme_that_never_takes_the_transition_that_matters():
    assert_warns(queue_with_floods(1e-9).job(scheme="fixed_splitting"), "unseen_branch")


def test_a_transition_too_rare_to_matter_raises_no_doubt():
    problem = queue_with_floods(1e-15)
    assert_accurate(problem.job(scheme="fixed_splitting"), problem.truth)


@pytest.mark.parametrize("problem", [queue_with_floods(1e-9), repairable(1e-6)], ids=["floods", "repairable"])
def test_the_default_method_does_the_work_instead_of_warning(problem):
    assert_accurate(problem.job(), problem.truth)


def test_a_rare_change_of_regime_is_counted_or_warned_of():
    """The regime outlasts many cycles, and nearly all of the answer comes from it."""
    model = {
        "type": "chain",
        "state": {"x": 0, "storm": 0},
        "noise": {"z": "normal(0, 1)", "begins": "bernoulli(1e-9)", "ends": "bernoulli(0.01)"},
        "update": {"x": "0.8*x + z", "storm": "if(storm, 1 - ends, begins)"},
    }
    result = run(job_of(model, steady_state("x + 10*storm >= 10"), 5e7)).result
    if result["verdict"] == "trusted":
        assert_agrees(result["estimate"], result["relative_error"], 0.5e-7 + exact.normal_tail(6))
    else:
        assert warning_codes(result) & {"unseen_branch", "settles_elsewhere"}


def test_a_stage_one_shorter_than_the_models_memory():
    slow = chain("0.995*x + z", z="normal(0, 1)")
    document = job_of(slow, steady_state("x >= 30"), 5e7, burn_in=0, origins=2, replicas=200)
    assert "method.burn_in" in assert_warns(document, "stage_one_short")


def test_a_level_that_starves():
    settings = {"scheme": "fixed_splitting", "importance": "n", "levels": [22], "splitting_factors": 2000}
    document = queue_overflow(25).job(stop={"max_steps": 1.5e6}, **settings)
    assert "level 22" in assert_warns(document, "starved_level")


def test_an_importance_that_leads_to_one_of_two_ways_in():
    model = chain("0.95*x + z", z="normal(0, 1)")
    document = job_of(model, steady_state("abs(x) >= 18"), 4e7, importance="x")
    assert "Leave the method out" in assert_warns(document, "other_way_in")


def test_time_that_runs_out_in_the_search():
    """The clock stands at 80% from the start, as on a machine that is far too busy."""
    model = chain("max(0, x + e - 2)", e="exponential(1)")
    job = parse_job(job_of(model, at_time("x > 20", 200)) | {"stop": {"max_seconds": 10}})
    turn = plan.start(job)
    while turn.chunks:
        turn = plan.advance(job, turn.state, outcomes_of(job, turn), 8.0)
    assert "search_cut_short" in warning_codes(turn.result)
    assert finish(job).result["verdict"] == "trusted"


def test_a_scheme_that_never_meets_a_long_stay():
    """The queue is shut for a third of the time, in spells that a billion jumps would not meet."""
    model = jump(
        {"n": 0, "shut": 0},
        ("in", "0.4*(1 - shut)", {"n": 1}),
        ("out", "(n > 0)*(1 - shut)", {"n": -1}),
        ("toggle", "if(shut, 2e-11, 1e-11)", {"shut": "1 - 2*shut"}),
    )
    query = steady_state("n >= 12 and not shut")
    assert "too high" in assert_warns(job_of(model, query, scheme="fixed_splitting"), "time_unaccounted")
    assert_accurate(job_of(model, query, importance="n"), 2 / 3 * 0.4**12)


def two_regimes(switch, **more):
    """In the second regime x forgets more slowly: it crosses 0 less often, and gets further."""
    model = chain("if(slow, 0.95, 0.3)*x + z", z="normal(0, 1)", flip=f"bernoulli({switch})")
    model["state"] |= {"slow": 0, **dict.fromkeys(more, 0)}
    model["update"] |= {"slow": "if(flip, 1 - slow, slow)", **more}
    return model


def test_a_recurrence_set_that_half_of_the_paths_never_come_to():
    model = two_regimes("if(begun, 0, 0.5)", begun="1")
    document = job_of(
        model, steady_state("x >= 3.5"), 3e7, recurrence="x <= 0 and not slow", burn_in=50, origins=50
    )
    assert "account for" in assert_warns(document, "time_unaccounted")


def test_replicas_so_short_that_each_sees_one_regime():
    model = two_regimes(0.002)
    document = job_of(
        model, steady_state("x >= 3"), 5e7, recurrence="x <= 0", burn_in=10, origins=30, replicas=2000
    )
    assert_warns(document, "stages_dependent")


def test_a_model_that_still_drifts_in_stage_one():
    model = chain("min(0.95, age/2e5)*x + z", z="normal(0, 1)")
    model["state"]["age"], model["update"]["age"] = 0, "age + 1"
    document = job_of(
        model, steady_state("x >= 3"), 2e7, recurrence="x <= 0", burn_in=7000, origins=20_000, replicas=40
    )
    assert_warns(document, "stage_one_drifts")


def test_walkers_that_never_end():
    model = chain("if(x > 7, x + abs(z), 0.8*x + z)", z="normal(0, 1)")
    document = job_of(
        model, hitting("x < -5", before="x < -1 and t > 200"), 4e8, type="monte_carlo", replicas=20
    )
    assert_warns(document, "walkers_never_ended")


@pytest.mark.parametrize("shape", [0.2, 0.5, 1.0])
def test_the_pareto_shape_is_recovered(shape):
    quantiles = ((np.arange(400) + 0.5) / 20_000) ** -shape
    assert pareto_shape(quantiles) == pytest.approx(shape, abs=0.03)
