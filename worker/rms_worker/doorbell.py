"""Wakes idle pool processes through the broker.

A ring carries no work, so a lost or repeated one does no harm: the sweeper rings again, and a process that
finds nothing to claim goes back to sleep.
"""

import logging
import time
from contextlib import suppress

from celery import Celery

from rms_store.database import Database
from rms_store.scheduling import slots_to_wake
from rms_worker.broker import verifying

log = logging.getLogger(__name__)

TASK_NAME = "rms.work"
_TIMEOUT_SECONDS = 1
_PAUSE_SECONDS = 1


def queue_name(engine_version: str) -> str:
    return f"rms.{engine_version}"


class Doorbell:
    def __init__(self, broker_url: str) -> None:
        self._app = Celery("rms", broker=verifying(broker_url), set_as_current=False, fixups=[])
        self._app.conf.update(
            task_publish_retry=False,
            task_ignore_result=True,
            # Without these, publishing to a frozen broker blocks for half a minute.
            broker_transport_options={
                "socket_timeout": _TIMEOUT_SECONDS,
                "socket_connect_timeout": _TIMEOUT_SECONDS,
                "max_retries": 0,
            },
        )
        self._failed_at: float | None = None

    def connect(self) -> None:
        """Pay for the first connection now, if the broker is there, rather than in the first job."""
        with suppress(Exception), self._app.producer_or_acquire() as producer:
            producer.connection.ensure_connection(max_retries=0)

    def ring(self, database: Database) -> None:
        """Ring once for each idle process that there is work for. A broker that is down is only logged."""
        if self._failed_at is not None and time.monotonic() < self._failed_at + _PAUSE_SECONDS:
            return
        for version, count in slots_to_wake(database).items():
            try:
                for _ in range(count):
                    self._app.send_task(TASK_NAME, queue=queue_name(version), ignore_result=True)
                    self._failed_at = None
            except Exception as error:  # kombu lets errors of each transport's own types through
                if self._failed_at is None:
                    facts = {"error": str(error)}
                    log.warning("the broker does not answer; idle workers wait for it", extra=facts)
                self._failed_at = time.monotonic()
                return

    def broker_answers(self) -> bool:
        try:
            with self._app.connection_for_write() as connection:
                connection.ensure_connection(max_retries=0)
        except Exception:
            return False
        return True
