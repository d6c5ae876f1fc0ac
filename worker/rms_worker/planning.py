"""Between stored jobs and the engine's plan.

The plan is imported where it is used: it brings in Numba, which a process that only watches should not pay
for.
"""

import logging
from dataclasses import replace

from rms_engine.errors import EstimationError, JobError
from rms_engine.spec import NO_LIMITS, Job, parse_job
from rms_engine.turn import Turn
from rms_engine.version import ENGINE_VERSION
from rms_store.database import Database, StoreError
from rms_store.recovery import start_over
from rms_store.stopping import StopReason, record_stop, request_stop
from rms_store.waves import Wave, read_document, read_wave

log = logging.getLogger(__name__)


class JobGoneError(LookupError):
    """The job was deleted while a process still worked on it."""


def load_job(database: Database, number: int, max_seconds: float) -> Job:
    """The stored job, held to the running time that it was granted."""
    document = read_document(database, number)
    if document is None:
        raise JobGoneError(number)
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
    outcomes = [outcome for outcome in wave.outcomes if outcome is not None]
    return _noting_cap(job, plan.advance(job, wave.state, outcomes, wave.run.seconds))


def stop_job(database: Database, number: int, job_id: str, reason: StopReason) -> None:
    """End the job with the result so far. One of another engine version is left to that version."""
    request_stop(database, number, reason)
    wave = read_wave(database, number)
    if wave is None or wave.run.engine_version not in (None, ENGINE_VERSION):
        return
    nothing_to_keep = wave.run.wave_size == 0 and wave.run.stopping == "cancelled"
    try:
        turn = None if nothing_to_keep else _conclude(load_job(database, number, wave.run.max_seconds), wave)
        status = record_stop(database, wave.run, turn)
    except JobGoneError:
        return
    except Exception as failure:
        error = job_error(failure, job_id)
        if wave.run.stopping != "cancelled" and retry_afresh(database, wave, error, job_id):
            return
        status = record_stop(database, wave.run, None, error)
    if status:
        log.info("job ended", extra={"job": job_id, "status": status, "stopped_by": wave.run.stopping})


def retry_afresh(database: Database, wave: Wave, error: dict[str, str], job_id: str) -> bool:
    """Start the job over from its document if stored work may be what the engine stumbled on.

    Damaged bytes can raise anything, so every unexplained failure counts. A fault that is the engine's own
    comes back, and then fails the job.
    """
    if error["code"] != "internal_error" or wave.state is None or wave.run.retried:
        return False
    if start_over(database, wave.run.job_number, wave.run.wave, as_retry=True):
        log.warning("job starts over: the engine failed on its stored work", extra={"job": job_id})
    return True


def job_error(failure: BaseException, job_id: str) -> dict[str, str]:
    """What the job's user is told. A failure that is not the job's own is raised again."""
    if isinstance(failure, StoreError | JobGoneError):
        raise failure
    if isinstance(failure, EstimationError):
        return {"code": failure.code, "message": failure.message}
    if isinstance(failure, JobError):
        return {"code": "invalid_job", "message": f"The worker cannot run this job. {failure}"}
    if isinstance(failure, SystemExit):
        return {"code": "worker_crashed", "message": f"The plugin called exit({failure.code!r})."}
    if isinstance(failure, MemoryError):
        return {"code": "out_of_memory", "message": "The worker ran out of memory. Use a smaller model."}
    log.error("the engine failed", exc_info=failure, extra={"job": job_id})
    message = (
        f"The engine failed ({type(failure).__name__}). The server's log has the details under this job's id."
    )
    return {"code": "internal_error", "message": message}


def _conclude(job: Job, wave: Wave) -> Turn:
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
