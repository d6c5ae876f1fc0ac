"""Wakes idle pool processes through the broker.

A ring carries no work, so a lost or repeated one does no harm: the sweeper rings again, and a process that
finds nothing to claim goes back to sleep.
"""

import logging
import threading
import time
from contextlib import suppress

from celery import Celery

from rms_store.database import Database, StoreError
from rms_store.scheduling import processes_to_wake
from rms_worker.broker import verifying

log = logging.getLogger(__name__)

TASK_NAME = "rms.work"
_TIMEOUT_SECONDS = 1
_PAUSE_SECONDS = 1


def queue_name(engine_version: str) -> str:
    return f"rms.{engine_version}"


class Doorbell:
    def __init__(self, broker_url: str, database: Database) -> None:
        self._database = database
        self._is_asked = threading.Event()
        self._is_closed = False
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

    def start(self) -> None:
        """Start the thread that `ring_soon` needs."""
        threading.Thread(target=self._ring_when_asked, daemon=True).start()

    def close(self) -> None:
        self._is_closed = True
        self._is_asked.set()

    def ring_soon(self) -> None:
        """Returns at once: nobody waits for the broker."""
        self._is_asked.set()

    def ring(self) -> None:
        """Ring once for each sleeping process that there is work for. A broker that is down is only logged."""
        if self._failed_at is not None and time.monotonic() < self._failed_at + _PAUSE_SECONDS:
            return
        for version, count in processes_to_wake(self._database).items():
            try:
                if count:
                    self._send(queue_name(version), count)
                    self._failed_at = None
            except Exception as error:  # kombu lets errors of each transport's own types through
                if self._failed_at is None:
                    facts = {"error": str(error)}
                    log.warning("the broker does not answer; idle workers wait for it", extra=facts)
                self._failed_at = time.monotonic()
                return

    def _send(self, queue: str, count: int) -> None:
        """Rings that nobody has heard yet count, since every worker rings for the same work."""
        with self._app.producer_or_acquire() as producer:
            unheard = producer.channel.queue_declare(queue).message_count
            for _ in range(count - unheard):
                self._app.send_task(TASK_NAME, queue=queue, ignore_result=True, producer=producer)

    def _ring_when_asked(self) -> None:
        # The first connection is paid for now, rather than by the first job.
        with suppress(Exception), self._app.producer_or_acquire() as producer:
            producer.connection.ensure_connection(max_retries=0)
        while self._is_asked.wait() and not self._is_closed:
            self._is_asked.clear()
            with suppress(StoreError):  # the sweeper rings too
                self.ring()

    def broker_answers(self) -> bool:
        try:
            with self._app.connection_for_write() as connection:
                connection.ensure_connection(max_retries=0)
        except Exception:
            return False
        return True
