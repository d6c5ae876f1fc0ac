"""Stopping rules, ending early, refining, overrides, and numbers that do not depend on how a job is run."""

from dataclasses import replace

import pytest

from rms_engine import codec, plan
from rms_engine.spec import parse_job, refined_document
from rms_engine.walkers import lab
from tests.engine.problems import PROBLEMS, ar1_tail
from tests.engine.running import (
    assert_accurate,
    assert_agrees,
    finish,
    outcomes_of,
    run,
    turns,
    warning_codes,
)
from tests.jobs import numbers

STEADY, TRANSIENT = PROBLEMS["chain_steady"], PROBLEMS["jump_before"]
both_kinds = pytest.mark.parametrize("problem", [STEADY, TRANSIENT], ids=["steady", "transient"])


def assert_right(result, problem):
    assert_agrees(result["estimate"], result["relative_error"], problem.truth)


@both_kinds
def test_a_run_stops_soon_after_it_reaches_the_requested_error(problem):
    result = run(problem.job(0.01)).result
    assert result["stopped_by"] == "relative_error"
    assert 0.003 < result["relative_error"] <= 0.01


@both_kinds
def test_a_step_budget_gives_the_best_result_so_far(problem):
    result = run(problem.job(1e-5, stop={"max_steps": 1e7})).result
    assert result["stopped_by"] == "max_steps"
    assert 5e6 < result["cost"]["steps"] <= 1e7
    assert_right(result, problem)


@both_kinds
@pytest.mark.parametrize("max_steps", [1, 1000, 30_000])
def test_a_tiny_budget_is_kept_and_claims_nothing_false(problem, max_steps):
    result = run(problem.job(0.01, stop={"max_steps": max_steps})).result
    assert result["stopped_by"] == "max_steps"
    assert result["cost"]["steps"] <= max_steps
    if result["verdict"] == "trusted":
        assert_right(result, problem)
    else:
        assert result["warnings"]


def with_an_estimate(job):
    """The first turn of production after a wave of replicas."""
    return next(turn for turn in turns(job) if "replicas" in turn.diagnostics)


def endless_job():
    return parse_job(STEADY.job(1e-5, stop={"max_steps": 3e7, "max_seconds": 100}))


@pytest.fixture
def small_waves(monkeypatch):
    for module in ("production", "estimators.sizing"):
        monkeypatch.setattr(f"rms_engine.{module}.CHUNK_WORK", 2e6)


@pytest.mark.usefixtures("small_waves")
def test_a_time_limit_gives_the_best_result_so_far():
    job = endless_job()
    turn = with_an_estimate(job)
    result = plan.advance(job, turn.state, outcomes_of(job, turn), 101.0).result
    assert (result["stopped_by"], result["cost"]["wall_seconds"]) == ("max_seconds", 101.0)
    assert_right(result, STEADY)


@pytest.mark.usefixtures("small_waves")
def test_cancelling_keeps_only_the_chunks_before_the_first_gap():
    """The quick chunks alone would be a biased sample. Their steps were still spent."""
    job = endless_job()
    turn = with_an_estimate(job)
    first, *others = outcomes_of(job, turn)
    nothing, late, early = (
        plan.conclude(job, turn.state, outcomes, 1.0, "cancelled").result
        for outcomes in ([None] * len(turn.chunks), [None, *others], [first] + [None] * len(others))
    )
    assert nothing["stopped_by"] == "cancelled"
    assert nothing["estimate"] == late["estimate"] == turn.progress.estimate
    assert late["cost"]["steps"] > nothing["cost"]["steps"]
    assert early["method"]["replicas"] > nothing["method"]["replicas"]
    assert_right(early, STEADY)


@both_kinds
def test_a_job_can_end_at_any_turn_and_is_not_trusted_before_its_replicas(problem):
    job = parse_job(problem.job())
    early = [turn for turn in turns(job) if "replicas" not in turn.diagnostics]
    assert plan.conclude(job, early[0].state, [None] * len(early[0].chunks), 0.0, "cancelled").result is None
    for turn in early:
        ended = plan.conclude(job, turn.state, [None] * len(turn.chunks), 1.0, "max_seconds")
        assert not ended.chunks
        assert ended.result["verdict"] != "trusted"
        assert "ended_in_pilot" in warning_codes(ended.result)
        assert ended.result["interval"][1] == 1


def test_learning_leaves_time_to_answer():
    """At so fine an error the race would go on for long. Each wave here takes a second of the twelve."""
    job = parse_job(PROBLEMS["rotation"].job(1e-4, stop={"max_seconds": 12}))
    turn, seconds = plan.start(job), 0
    while turn.progress.stage != "estimating":
        seconds += 1
        turn = plan.advance(job, turn.state, outcomes_of(job, turn), seconds)
    assert seconds == 6


def test_progress_goes_through_the_stages_to_the_end():
    progress = [turn.progress for turn in turns(parse_job(STEADY.job()))]
    stages = [each.stage for each in progress]
    assert (stages[0], stages[-2], stages[-1]) == ("warm_up", "estimating", "done")
    assert all(0 <= each.fraction <= each.fraction_after <= 1 for each in progress)
    assert progress[-1].fraction == 1


def refined(job, ended, **stop):
    further = parse_job(refined_document(job.document, stop))
    return further, plan.refine(further, ended.state)


@both_kinds
def test_refining_goes_on_from_the_finished_work(problem):
    job = parse_job(problem.job(0.05))
    ended = finish(job)
    error = min(0.008, ended.result["relative_error"] / 2)
    further, turn = refined(job, ended, relative_error=error)
    assert (turn.progress.stage, turn.progress.estimate) == ("estimating", ended.result["estimate"])
    result = finish(further, turn).result
    assert result["relative_error"] <= error
    assert result["method"]["replicas"] > ended.result["method"]["replicas"]
    assert_right(result, problem)


def test_refining_to_an_error_already_reached_costs_nothing():
    job = parse_job(TRANSIENT.job(0.03))
    ended = finish(job)
    assert numbers(refined(job, ended, relative_error=0.1)[1].result) == numbers(ended.result)


def test_refining_a_job_that_ended_in_its_pilot_gives_an_answer():
    job = parse_job(STEADY.job(stop={"max_steps": 1000}))
    result = finish(*refined(job, finish(job), relative_error=0.05, max_steps=1e9)).result
    assert result["stopped_by"] == "relative_error"
    assert_right(result, STEADY)


def test_refining_the_state_of_another_version_starts_afresh(monkeypatch):
    job = parse_job(STEADY.job())
    ended = finish(job)
    monkeypatch.setattr(codec, "ENGINE_VERSION", "another")
    assert plan.refine(job, ended.state).chunks == plan.start(job).chunks


def test_the_seed_decides_the_numbers_and_the_order_of_chunks_does_not():
    job = parse_job(STEADY.job(0.01))
    turn = plan.start(job)
    while turn.chunks:
        backwards = outcomes_of(replace(job), replace(turn, chunks=turn.chunks[::-1]))
        turn = plan.advance(job, turn.state, backwards[::-1], 0.0)
    assert numbers(turn.result) == numbers(finish(job).result)
    assert turn.result["estimate"] != run(STEADY.job(0.01, seed=2)).result["estimate"]


@pytest.mark.parametrize(
    "document",
    [STEADY.job(), STEADY.job(0.1, scheme="fixed_successes"), PROBLEMS["jump_within"].job(scheme="restart")],
    ids=["window", "level_by_level", "restart"],
)
def test_tasks_that_pause_and_resume_give_the_same_numbers(document, monkeypatch):
    job = parse_job(document)
    straight = list(turns(job))
    monkeypatch.setattr(lab, "_PAUSE_WORK", 1e6)
    paused = list(turns(job))
    assert len(paused) > len(straight) + 3
    assert numbers(paused[-1].result) == numbers(straight[-1].result)
    assert paused[-1].diagnostics == straight[-1].diagnostics


def test_the_papers_settings_are_honoured_and_reported():
    given = {
        "scheme": "fixed_splitting",
        "importance": "2*x",
        "recurrence": "x <= 0.5",
        "levels": [4, 7, 9.5, 12],
        "splitting_factors": [3, 4, 5, 6],
        "replicas": 40,
        "burn_in": 77,
        "origins": 500,
    }
    turn = run(STEADY.job(**given))
    result, found = turn.result, turn.diagnostics
    assert {key: result["method"][key] for key in given} == given
    assert result["stopped_by"] == "replicas"
    assert len(found["replicas"]["estimates"]) == 40
    assert found["recurrence"]["origins"] == pytest.approx(40 * 500, rel=0.3)
    # Every arrival at the first level, short of a leap past the second, starts 3 trials.
    assert 2 < found["levels"][1]["trials"] / found["levels"][0]["successes"] <= 3
    assert_right(result, STEADY)


@pytest.mark.parametrize(
    "scheme", ["window", "fixed_splitting", "fixed_effort", "fixed_successes", "restart"]
)
def test_a_number_of_levels_is_honoured(scheme):
    turn = run(STEADY.job(0.1, scheme=scheme, levels=5))
    assert len(turn.result["method"]["levels"]) == 5 == len(turn.diagnostics["levels"]) - 1
    assert_right(turn.result, STEADY)


@pytest.mark.parametrize("scheme", ["fixed_splitting", "restart"])
def test_levels_are_placed_to_suit_a_given_factor(scheme):
    method = run(STEADY.job(0.1, scheme=scheme, splitting_factors=2)).result["method"]
    assert set(method["splitting_factors"]) == {2}
    assert 10 <= len(method["levels"]) <= 16  # a cycle reaches the event about once in 2^14


def test_steering_and_learning_can_be_turned_off():
    problem = PROBLEMS["chain_two_sided"]
    turn = assert_accurate(problem.job(importance="distance", steering="off"), problem.truth)
    assert (turn.result["method"]["importance"], turn.result["method"]["steering"]) == ("distance", "off")
    tried = {(entry["importance"], entry["steered"]) for entry in turn.diagnostics["learning"]["candidates"]}
    assert tried == {("distance", False)}


def test_every_automatic_choice_is_reported_in_a_form_that_can_be_given_back():
    method = run(STEADY.job(scheme="fixed_splitting")).result["method"]
    keys = (
        "scheme",
        "importance",
        "recurrence",
        "levels",
        "splitting_factors",
        "replicas",
        "burn_in",
        "origins",
    )
    given = {key: method[key] for key in keys}
    again = run(STEADY.job(**given)).result
    assert {key: again["method"][key] for key in keys} == given
    assert_right(again, STEADY)


def test_the_confidence_sets_the_interval_and_nothing_else():
    narrow, wide = (run({**ar1_tail(3).job(), "confidence": level}).result for level in (0.8, 0.99))
    assert (narrow["estimate"], wide["confidence"]) == (wide["estimate"], 0.99)
    assert wide["interval"][0] < narrow["interval"][0] < narrow["interval"][1] < wide["interval"][1]
