"""A worker's care of its own pool processes, from their parent, which sees one die, freeze or get stuck."""

import logging
from contextlib import suppress

import psutil

from rms_store.accounts import Accounts
from rms_store.database import Database
from rms_store.recovery import Cause, release_task
from rms_store.waves import record_failure, still_holds
from rms_store.workers import LEASE_SECONDS
from rms_worker.link import Process
from rms_worker.roster import Duty, Roster

log = logging.getLogger(__name__)

UNWANTED_TASK_SECONDS = 10.0
_RESTART_SECONDS = 3  # about what replacing a process takes from everyone else


class Watchdog:
    def __init__(
        self, database: Database, roster: Roster, accounts: Accounts, max_plugin_seconds: float
    ) -> None:
        self._database, self._roster, self._accounts = database, roster, accounts
        self._max_plugin_seconds = max_plugin_seconds

    def look(self) -> None:
        for process, duty in list(self._roster.duties.items()):
            status = _status(process.pid)
            if status in (
                psutil.STATUS_DEAD,
                psutil.STATUS_ZOMBIE,
            ):  # though a plugin's child keeps its socket open
                self.mourn(process, duty)
                self._roster.hear(process, None)
            elif status == psutil.STATUS_STOPPED:
                self._bear_with_frozen(process, duty)
            elif duty.frozen_from is not None:
                duty.seconds, duty.frozen_from = duty.frozen_from, None
            else:
                self._end_if_stuck(process, duty)

    def mourn(self, process: Process, duty: Duty) -> None:
        if (
            self._release(process, duty, "process_died", "a pool process died in a task")
            and duty.lease.job.uses_plugin
        ):
            self._accounts.fine(duty.lease.job.owner, _RESTART_SECONDS)

    def _bear_with_frozen(self, process: Process, duty: Duty) -> None:
        if duty.frozen_from is None:
            duty.frozen_from = duty.seconds
        if duty.seconds - duty.frozen_from >= LEASE_SECONDS:
            self._release(process, duty, "lease_expired", "a lease ran out")

    def _release(self, process: Process, duty: Duty, cause: Cause, event: str) -> bool:
        released = None if duty.is_void else release_task(self._database, duty.lease, cause)
        duty.is_void = True
        if released:
            log.warning(
                event, extra={"job": released.job_id, "child": process.pid, "job_failed": released.job_failed}
            )
        return released is not None

    def _end_if_stuck(self, process: Process, duty: Duty) -> None:
        lease = duty.lease
        if lease.job.uses_plugin and duty.seconds >= self._max_plugin_seconds:
            message = (
                f"The plugin did not return within {self._max_plugin_seconds:g} s. If it is only slow, "
                "ask the operator to raise RMS_MAX_PLUGIN_SECONDS."
            )
            if record_failure(self._database, lease, {"code": "plugin_timeout", "message": message}):
                log.warning(
                    "job ended", extra={"job": lease.job.id, "status": "failed", "code": "plugin_timeout"}
                )
        elif duty.seconds >= UNWANTED_TASK_SECONDS and not still_holds(self._database, lease):
            log.warning("ending a process stuck in an unwanted task", extra={"child": process.pid})
        else:
            return
        duty.is_void = True
        with suppress(psutil.NoSuchProcess):
            psutil.Process(process.pid).kill()


def _status(pid: int) -> str:
    try:
        return str(psutil.Process(pid).status())
    except psutil.Error:
        return str(psutil.STATUS_DEAD)
