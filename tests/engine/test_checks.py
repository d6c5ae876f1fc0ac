"""Each check fires on the fault that it is for, and stays quiet on a sound twin.

Where a job shows the fault on every seed, the test runs that job. Elsewhere it spoils a sound run's evidence.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from rms_engine.arrays import norm
from rms_engine.checks import concentration, heavy_tail, independence, skew, stage_one, starvation, unfinished
from rms_engine.checks.evidence import Evidence
from rms_engine.checks.examination import examine
from rms_engine.codec import decode
from rms_engine.estimators.replicas.summary import summarise
from rms_engine.estimators.replicas.tally import largest_of
from rms_engine.spec import parse_job
from tests.engine import exact
from tests.engine.problems import (
    PROBLEMS,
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
from tests.engine.running import assert_accurate, assert_agrees, run, turns, warning_codes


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


def test_an_overdone_tilt():
    """Its twin with the rates just swapped is in test_answers.py."""
    tilt = {"lam": 0.95, "mu": 0.05}
    result = run(
        queue_overflow(60).job(stop={"max_steps": 5e6}, type="importance_sampling", parameters=tilt)
    ).result
    assert result["verdict"] == "doubtful"
    assert warning_codes(result) & {"few_carry_estimate", "heavy_tail"}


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


@cache
def sound_evidence():
    document = PROBLEMS["chain_steady"].job(0.03)
    turn = assert_accurate(document, PROBLEMS["chain_steady"].truth)
    production = decode(turn.state).production
    tally = production.tally
    return Evidence(parse_job(document), production.design, tally, summarise(tally), production.order)


def with_replicas(evidence, **columns):
    tally = replace(evidence.tally, replicas=replace(evidence.tally.replicas, **columns))
    return replace(evidence, tally=tally, summary=summarise(tally))


def with_counts(evidence, **counts):
    return replace(evidence, tally=replace(evidence.tally, counts=replace(evidence.tally.counts, **counts)))


def with_roots(evidence, shares):
    """As if the same total had come from roots in these proportions."""
    shares = shares / shares.sum() * evidence.tally.replicas.score.sum()
    tally = replace(
        evidence.tally,
        counts=replace(evidence.tally.counts, roots=len(shares), scoring_roots=len(shares)),
        largest=largest_of(shares),
        size=norm(shares),
        spread=norm(shares - shares.mean()),
    )
    return replace(evidence, tally=tally, summary=summarise(tally))


def pareto_quantiles(shape, count=20_000):
    return ((np.arange(count) + 0.5) / count) ** -shape


def one_root_carries_half(evidence):
    return with_roots(evidence, np.append(np.ones(1000), 1000))


def infinite_variance(evidence):
    return with_roots(evidence, pareto_quantiles(0.8))


def one_replica_far_above(evidence):
    score = evidence.tally.replicas.score
    return with_replicas(evidence, score=np.append(score[:-1], score.sum()))


def stages_move_together(evidence):
    replicas = evidence.tally.replicas
    luck = np.resize([0.7, 1.3], len(replicas))
    return with_replicas(evidence, crossings=luck * replicas.time, score=luck**2 * replicas.time)


def crossings_come_early(evidence):
    return with_replicas(evidence, early_crossings=1.3 * evidence.tally.replicas.early_crossings)


def few_reach_the_second_level(evidence):
    arrivals = evidence.tally.counts.arrivals.copy()
    arrivals[1] = 5
    return with_counts(evidence, arrivals=arrivals)


def some_walkers_were_dropped(evidence):
    return with_counts(evidence, cuts=3)


@pytest.mark.parametrize(
    ("module", "code", "spoil"),
    [
        (unfinished, "walkers_never_ended", some_walkers_were_dropped),
        (concentration, "few_carry_estimate", one_root_carries_half),
        (heavy_tail, "heavy_tail", infinite_variance),
        (skew, "large_skew", one_replica_far_above),
        (independence, "stages_dependent", stages_move_together),
        (stage_one, "stage_one_drifts", crossings_come_early),
        (starvation, "starved_level", few_reach_the_second_level),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_check_is_quiet_on_a_sound_run_and_fires_once_it_is_spoiled(module, code, spoil):
    assert module.check(sound_evidence()) is None
    assert code in {doubt.code for doubt in examine(spoil(sound_evidence()))}


def test_a_pareto_tail_of_finite_variance_raises_no_doubt():
    assert heavy_tail.check(with_roots(sound_evidence(), pareto_quantiles(0.3))) is None


@pytest.mark.parametrize("shape", [0.2, 0.5, 1.0])
def test_the_pareto_shape_is_recovered(shape):
    assert heavy_tail.pareto_shape(pareto_quantiles(shape)[:400]) == pytest.approx(shape, abs=0.03)


def test_the_probe_measures_what_comes_through_rare_draws():
    """The state is the last draw. It is itself rare, or one of the two before it in its cycle was, on average."""
    problem = Problem(chain("z", z="normal(0, 1)"), steady_state("x >= 2.5"), float)
    job = parse_job(problem.job(0.001, scheme="fixed_splitting", recurrence="x < 0"))
    designed = next(turn for turn in turns(job) if turn.progress.stage == "estimating")
    probe, rare = decode(designed.state).production.design.probe, exact.normal_tail(3.9)
    truth = rare + 2 * (2 * rare) * exact.normal_tail(2.5)
    assert probe.error < 0.1 * truth
    assert_agrees(probe.through_rare, probe.error / probe.through_rare, truth)
