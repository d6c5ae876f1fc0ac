"""What becomes of an exception in a job's work: a message for its user, or a second try."""

import logging

from rms_engine.errors import EstimationError, JobError
from rms_store.database import Database, StoreError
from rms_store.recovery import start_over
from rms_store.waves import Wave

log = logging.getLogger(__name__)


def retry_afresh(database: Database, wave: Wave, error: dict[str, str], job_id: str) -> bool:
    """Start the job over from its document if stored work may be what the engine stumbled on.

    Damaged bytes can raise anything, so every unexplained failure counts. A fault that is the engine's own
    comes back, and then fails the job.
    """
    if error["code"] != "internal_error" or wave.state is None or wave.run.retried:
        return False
    if start_over(
        database, wave.run.job_number, wave.run.wave, "the engine failed on its stored work", as_retry=True
    ):
        log.warning("job starts over: the engine failed on its stored work", extra={"job": job_id})
    return True


def job_error(failure: Exception, job_id: str) -> dict[str, str]:
    """What the job's user is told. A failure that is not the job's own is raised again."""
    if isinstance(failure, StoreError):
        raise failure
    if isinstance(failure, EstimationError):
        return {"code": failure.code, "message": failure.message}
    if isinstance(failure, JobError):
        return {"code": "invalid_job", "message": f"The worker cannot run this job. {failure}"}
    if isinstance(failure, MemoryError):
        return {"code": "out_of_memory", "message": "The worker ran out of memory. Use a smaller model."}
    log.error("the engine failed", exc_info=failure, extra={"job": job_id})
    kind = type(failure).__name__
    message = f"The engine failed ({kind}). The server's log has the details under this job's id."
    return {"code": "internal_error", "message": message}
