"""What a pool process does when the bell rings: claim a task, do it, report, until none is left.

Claiming the next task at once, with no trip through the broker, is what keeps the gap between waves short.
"""

import logging
import time
from contextlib import suppress

from rms_engine import plan
from rms_store.database import Database, StoreError
from rms_store.recovery import release_task
from rms_store.scheduling import Lease, claim_task
from rms_store.slots import Slot
from rms_store.waves import read_wave, record_failure, record_outcome, record_turn
from rms_worker.doorbell import Doorbell
from rms_worker.failures import JobGoneError, job_error, retry_afresh
from rms_worker.job_cache import JobCache
from rms_worker.planning import next_turn
from rms_worker.stopping import stop_job

log = logging.getLogger(__name__)

_RETRY_SECONDS = 1


class Runner:
    def __init__(self, database: Database, doorbell: Doorbell, slot: Slot) -> None:
        self._database = database
        self._doorbell = doorbell
        self._slot = slot
        self._jobs = JobCache(database)
        self._must_ring = False
        self._lost_database = False

    def step(self) -> bool:
        """Do one task. Returns False when there was none. While the database is away, waits for it."""
        while True:
            try:
                return self._claim_and_run()
            except StoreError as error:
                if not self._lost_database:
                    log.error("waiting for the database", extra={"error": str(error)})
                self._lost_database = True
                time.sleep(_RETRY_SECONDS)
            except Exception:
                # Holding on to the task would stall its job for good, and a strike bounds the retries.
                release_task(self._database, self._slot.id, "process_died")
                raise

    def _claim_and_run(self) -> bool:
        if self._lost_database:
            release_task(self._database, self._slot.id, "given_back")
        lease = claim_task(self._database, self._slot)
        if lease is not None:
            if self._must_ring:
                self._must_ring = False
                self._doorbell.ring(self._database)
            with suppress(JobGoneError):
                if lease.chunk is None:
                    self._advance(lease)
                else:
                    self._run_chunk(lease, lease.chunk)
        self._lost_database = False
        return lease is not None

    def _run_chunk(self, lease: Lease, chunk: bytes) -> None:
        began = time.monotonic()
        outcome: bytes | dict[str, str]
        try:
            outcome = plan.run_chunk(self._jobs.get(lease), chunk)
        except Exception as failure:
            outcome = job_error(failure, lease.job_id)
        seconds = time.monotonic() - began
        receipt = record_outcome(self._database, lease, outcome, seconds)
        facts = {"job": lease.job_id, "wave": lease.wave, "chunk": lease.position, "attempt": lease.attempt}
        log.debug("chunk done", extra={**facts, "seconds": round(seconds, 4), "accepted": receipt.accepted})
        self._must_ring = receipt.trial_passed
        if receipt.advance:
            self._advance(receipt.advance)
        elif receipt.out_of_time:
            stop_job(self._database, lease.job_number, lease.job_id, "max_seconds")

    def _advance(self, lease: Lease) -> None:
        began = time.monotonic()
        wave = read_wave(self._database, lease.job_number)
        if wave is None or wave.run.wave != lease.wave:
            return
        facts = {"job": lease.job_id}
        try:
            turn = next_turn(self._jobs.get(lease), wave)
            seconds = time.monotonic() - began
            accepted = record_turn(self._database, lease, turn, self._slot.engine_version, seconds)
        except Exception as failure:
            error = job_error(failure, lease.job_id)
            retried = retry_afresh(self._database, wave, error, lease.job_id)
            if not retried and record_failure(self._database, lease, error):
                log.info("job ended", extra={**facts, "status": "failed", "code": error["code"]})
            return
        self._must_ring = accepted and len(turn.chunks) > 0
        if accepted and wave.run.wave_size == 0:
            log.info("job started", extra=facts)
        if accepted and not turn.chunks:
            running_time = round(wave.run.seconds, 3)
            log.info("job ended", extra={**facts, "status": "succeeded", "seconds": running_time})
