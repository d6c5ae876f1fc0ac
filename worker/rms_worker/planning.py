"""Between stored jobs and the engine's plan.

The plan is imported where it is used: it brings in Numba, which a process that only watches should not pay
for.
"""

from dataclasses import replace
from typing import Any

from rms_engine.errors import EstimationError
from rms_engine.spec import NO_LIMITS, Job, parse_job
from rms_engine.turn import Turn
from rms_store.stopping import StopReason
from rms_store.waves import Wave


def granted_job(document: dict[str, Any], max_seconds: float) -> Job:
    """A stored job, held to the running time that it was granted."""
    job = parse_job(document, limits=NO_LIMITS)
    return replace(job, stop=replace(job.stop, max_seconds=max_seconds))


def next_turn(job: Job, wave: Wave) -> Turn:
    """Begin the plan, or advance it past a complete wave."""
    from rms_engine import plan

    if wave.error:
        raise EstimationError(**wave.error)
    if wave.state is None:
        return plan.start(job)
    if wave.run.wave_size == 0:
        return plan.refine(job, wave.state)
    return turn_after(
        job, wave.state, [outcome for outcome in wave.outcomes if outcome is not None], wave.run.seconds
    )


def turn_after(job: Job, state: bytes, outcomes: list[bytes], seconds: float) -> Turn:
    from rms_engine import plan

    return _noting_cap(job, plan.advance(job, state, outcomes, seconds))


def last_turn(job: Job, wave: Wave) -> Turn:
    """End the plan in a wave that was asked to stop."""
    from rms_engine import plan

    state, outcomes = wave.state, wave.outcomes
    if wave.error or state is None or wave.run.wave_size == 0:
        first = next_turn(job, wave)
        if not first.chunks:
            return first
        state, outcomes = first.state, [None] * len(first.chunks)
    reason: StopReason = "cancelled" if wave.run.stopping == "cancelled" else "max_seconds"
    return _noting_cap(job, plan.conclude(job, state, outcomes, wave.run.seconds, reason))


def _noting_cap(job: Job, turn: Turn) -> Turn:
    """Say so when it was the operator's cap that ended the job, since raising `max_seconds` will not help."""
    if turn.result is None or turn.result["stopped_by"] != "max_seconds":
        return turn
    if parse_job(job.document, limits=NO_LIMITS).stop.max_seconds <= job.stop.max_seconds:
        return turn
    warning = {
        "code": "server_time_limit",
        "message": f"This server stops a job after {job.stop.max_seconds:g} s of running time. "
        "Refine the job to go on from here, or ask the operator to raise RMS_MAX_JOB_SECONDS.",
    }
    return replace(turn, result={**turn.result, "warnings": [*turn.result["warnings"], warning]})
