"""Ending a job early. The API, a pool process and the sweeper may all try at once; the first counts."""

import logging

from rms_engine.version import ENGINE_VERSION
from rms_store.database import Database
from rms_store.jobs import read_job_document
from rms_store.recovery import end_with_last_estimate
from rms_store.stopping import StopReason, record_stop, request_stop
from rms_store.waves import read_wave
from rms_worker.failures import job_error, retry_afresh
from rms_worker.planning import granted_job, last_turn

log = logging.getLogger(__name__)


def stop_job(database: Database, number: int, job_id: str, reason: StopReason) -> None:
    """End the job with the result so far. One of another engine version is left to that version, if it has a worker."""
    request_stop(database, number, reason)
    wave, document = read_wave(database, number), read_job_document(database, number)
    if wave is None or document is None:
        return
    if wave.run.engine_version not in (None, ENGINE_VERSION):
        if end_with_last_estimate(database, number):
            log.info("job ended with its last estimate", extra={"job": job_id})
        return
    nothing_to_keep = wave.run.wave_size == 0 and wave.run.stopping == "cancelled"
    try:
        turn = None if nothing_to_keep else last_turn(granted_job(document, wave.run.max_seconds), wave)
        status = record_stop(database, wave.run, turn)
    except Exception as failure:
        error = job_error(failure, job_id)
        if wave.run.stopping != "cancelled" and retry_afresh(database, wave, error, job_id):
            return
        status = record_stop(database, wave.run, None, error)
    if status:
        log.info("job ended", extra={"job": job_id, "status": status, "stopped_by": wave.run.stopping})
