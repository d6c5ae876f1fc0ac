"""A worker: Celery's pool of processes, with the watchdog and the sweeper as threads of their parent."""

import logging
import os
import secrets
import signal
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

import psutil
from celery.worker.consumer import Consumer

from rms_engine.local.machine import ONE_THREAD
from rms_engine.version import ENGINE_VERSION
from rms_store.database import Database, StoreError
from rms_worker.app import CANNOT_START_SIGNAL, WORKER_ID_VARIABLE, app, settings
from rms_worker.doorbell import Doorbell
from rms_worker.sweeper import Sweeper
from rms_worker.watchdog import TICK_SECONDS, Watchdog

log = logging.getLogger(__name__)


class _PromptConsumer(Consumer):  # type: ignore[misc]
    """Celery's own pause between attempts to reach the broker grows to 30 s, and no setting shortens it."""

    def ensure_connected(self, connection: Any) -> Any:
        complained = False

        def complain(error: Exception, _pause: float) -> None:
            nonlocal complained
            if not complained:
                log.warning("waiting for the broker", extra={"error": str(error)})
            complained = True

        connection.ensure_connection(complain, interval_start=0.25, interval_step=0.25, interval_max=2)
        self.first_connection_attempt = False
        return connection


def run_worker(processes: int) -> NoReturn:
    worker_id = f"{socket.gethostname()}/{secrets.token_hex(4)}"
    os.environ.update(ONE_THREAD | {WORKER_ID_VARIABLE: worker_id})
    database = Database(settings.database_url, durable=False)
    watchdog = Watchdog(database, worker_id, settings.max_plugin_seconds)
    sweeper = Sweeper(database, Doorbell(settings.broker_url), settings.keep_days)
    watching = threading.Lock()

    def watch() -> None:
        with watching:
            watchdog.tick()

    def leave(exit_code: int, cause: str) -> NoReturn:
        """A chunk is a moment's work and can be done again, so stopping waits for none."""
        watching.acquire(timeout=2)
        _end_children()
        with suppress(StoreError):
            watchdog.hand_back()
        log.info("worker stopped", extra={"worker": worker_id, "cause": cause})
        os._exit(exit_code)

    for name in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        if signal.getsignal(name) != signal.SIG_IGN:
            signal.signal(name, lambda number, _: leave(0, signal.Signals(number).name))
    signal.signal(CANNOT_START_SIGNAL, lambda *_: leave(1, "a pool process cannot start"))
    for chore in (watch, sweeper.sweep):
        threading.Thread(target=_repeat, args=(chore,), daemon=True).start()
    log.info("worker starting", extra={"worker": worker_id, "processes": processes, "engine": ENGINE_VERSION})
    try:
        app.WorkController(
            hostname=f"rms@{worker_id}",
            concurrency=processes,
            consumer_cls=_PromptConsumer,
            without_gossip=True,
            without_mingle=True,
            without_heartbeat=True,
        ).start()
    except Exception:
        log.exception("the worker failed")
    leave(1, "its pool has ended")


def _repeat(chore: Callable[[], None]) -> None:
    """A failure is logged once, however long it lasts."""
    failure = ""
    while True:
        try:
            chore()
            failure = ""
        except Exception as error:
            if str(error) != failure:
                unexpected = not isinstance(error, StoreError)
                log.error("a chore failed", exc_info=unexpected, extra={"error": str(error)})
            failure = str(error)
        time.sleep(TICK_SECONDS)


def _end_children() -> None:
    children = psutil.Process().children(recursive=True)
    for child in children:
        with suppress(psutil.Error):
            child.kill()
    psutil.wait_procs(children, timeout=2)
