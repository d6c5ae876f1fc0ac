"""A worker's care of its own pool processes, from their parent.

The parent renews their leases, since native code can keep a process from doing so itself. It also sees one
die at once, and can end one that is stuck.
"""

import logging
import os
from contextlib import suppress

import psutil

from rms_store.database import LOCK_TIMEOUT_SECONDS, Database
from rms_store.recovery import Cause, release_task
from rms_store.slots import SlotActivity, remove_slot, renew_leases, worker_activity
from rms_store.stopping import fail_stuck_job
from rms_store.waves import count_long_task

log = logging.getLogger(__name__)

TICK_SECONDS = 1.0
# A process that waits for a lock between two tasks looks the same as one stuck in an unwanted task.
UNWANTED_TASK_SECONDS = LOCK_TIMEOUT_SECONDS


class Watchdog:
    """Time is counted in ticks, so a worker that was frozen does not blame its jobs when it wakes."""

    def __init__(self, database: Database, worker: str, max_plugin_seconds: float) -> None:
        self._database = database
        self._worker = worker
        self._max_plugin_seconds = max_plugin_seconds
        self._seconds_in: dict[tuple[str, int, int | None], float] = {}

    def tick(self) -> None:
        working = []
        for slot in worker_activity(self._database, self._worker):
            status = _child_status(slot.pid)
            if status in (psutil.STATUS_DEAD, psutil.STATUS_ZOMBIE):
                self._retire(slot, "process_died")
            elif status != psutil.STATUS_STOPPED:
                working.append(slot)
        if working:
            renew_leases(self._database, [slot.id for slot in working])
        earlier, self._seconds_in = self._seconds_in, {}
        for slot in working:
            task = (slot.id, slot.claims, slot.job_number)
            self._seconds_in[task] = earlier[task] + TICK_SECONDS if task in earlier else 0
            if slot.busy and task in earlier:
                self._check_long_task(slot, self._seconds_in[task])

    def hand_back(self) -> None:
        """Offer the tasks of this worker, whose processes have been ended, to others."""
        for slot in worker_activity(self._database, self._worker):
            self._retire(slot, "given_back")

    def _check_long_task(self, slot: SlotActivity, seconds: float) -> None:
        if slot.job_number is None:
            if seconds >= UNWANTED_TASK_SECONDS:
                log.warning("ending a process stuck in an unwanted task", extra={"child": slot.pid})
                _kill(slot.pid)
        elif slot.uses_plugin and seconds >= self._max_plugin_seconds:
            message = (
                f"The plugin did not return within {self._max_plugin_seconds:g} s. If it is only slow, "
                "ask the operator to raise RMS_MAX_PLUGIN_SECONDS."
            )
            error = {"code": "plugin_timeout", "message": message}
            fail_stuck_job(self._database, slot.job_number, error, seconds)
            log.warning("job ended", extra={"job": slot.job_id, "status": "failed", "code": "plugin_timeout"})
            _kill(slot.pid)
        else:
            count_long_task(self._database, slot.job_number, TICK_SECONDS)

    def _retire(self, slot: SlotActivity, cause: Cause) -> None:
        released = release_task(self._database, slot.id, cause)
        remove_slot(self._database, slot.id)
        if released and cause == "process_died":
            facts = {"job": released.job_id, "child": slot.pid, "job_failed": released.job_failed}
            log.warning("a pool process died in a task", extra=facts)


def _child_status(pid: int) -> str:
    try:
        process = psutil.Process(pid)
        return str(process.status() if process.ppid() == os.getpid() else psutil.STATUS_DEAD)
    except psutil.Error:
        return str(psutil.STATUS_DEAD)


def _kill(pid: int) -> None:
    with suppress(psutil.NoSuchProcess):
        psutil.Process(pid).kill()
