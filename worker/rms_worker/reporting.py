"""Storing what a worker's processes have made."""

import logging

from rms_store.accounts import Accounts
from rms_store.database import Database
from rms_store.waves import (
    Advance,
    Outcome,
    Wave,
    pass_trial,
    record_chunk_error,
    record_failure,
    record_outcomes,
    record_turn,
)
from rms_worker.failures import job_error, retry_afresh
from rms_worker.messages import Failure
from rms_worker.roster import Duty

log = logging.getLogger(__name__)


class Reporter:
    def __init__(self, database: Database, accounts: Accounts, engine_version: str) -> None:
        self._database, self._accounts, self._engine_version = database, accounts, engine_version

    def record(self, reports: list[tuple[Duty, Outcome | Advance | Failure]]) -> bool:
        """Returns whether that has made work for more processes."""
        opened_work = self._record_outcomes(
            [(duty, made) for duty, made in reports if isinstance(made, Outcome)]
        )
        for duty, made in reports:
            if isinstance(made, Advance) and not duty.is_void:
                opened_work |= self._record_advance(duty, made)
            elif isinstance(made, dict) and not duty.is_void:
                self._record_failure(duty, made)
        return opened_work

    def _record_outcomes(self, reports: list[tuple[Duty, Outcome]]) -> bool:
        in_force = [(duty.lease, outcome) for duty, outcome in reports if not duty.is_void]
        answers = iter(record_outcomes(self._database, in_force))
        passed_trial = False
        for duty, outcome in reports:
            lease, accepted = duty.lease, not duty.is_void and next(answers)
            facts = {
                "job": lease.job.id,
                "wave": lease.wave,
                "chunk": lease.position,
                "attempt": lease.attempt,
            }
            event = "chunk done" if outcome.is_done else "chunk paused"
            log.debug(event, extra={**facts, "seconds": round(duty.seconds, 4), "accepted": accepted})
            if accepted and lease.job.on_trial:
                pass_trial(self._database, lease.job.number)
                passed_trial = True
        return passed_trial

    def _record_advance(self, duty: Duty, advance: Advance) -> bool:
        lease, wave = duty.lease, duty.assignment.work
        assert isinstance(wave, Wave)
        seconds = self._accounts.hand_over(lease.job.number)
        try:
            if not record_turn(self._database, lease, advance, self._engine_version, seconds):
                return False
        except Exception as failure:
            self._record_failure(duty, job_error(failure, lease.job.id))
            return False
        if wave.run.wave_size == 0:
            log.info("job started", extra={"job": lease.job.id})
        if not advance.turn.chunks:
            running_time = round(wave.run.seconds + duty.seconds, 3)
            log.info("job ended", extra={"job": lease.job.id, "status": "succeeded", "seconds": running_time})
        return len(advance.turn.chunks) - len(advance.outcomes) > 1

    def _record_failure(self, duty: Duty, error: Failure) -> None:
        lease, wave = duty.lease, duty.assignment.work
        if not isinstance(wave, Wave):
            record_chunk_error(self._database, lease, error)
        elif not retry_afresh(self._database, wave, error, lease.job.id) and record_failure(
            self._database, lease, error
        ):
            log.info("job ended", extra={"job": lease.job.id, "status": "failed", "code": error["code"]})
