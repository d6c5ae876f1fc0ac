"""A worker: Celery's pool of processes, with the dispatcher and the sweeper as threads of their parent."""

import logging
import os
import secrets
import shutil
import signal
import socket
import tempfile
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
from rms_store.workers import Worker
from rms_worker.app import CANNOT_START_SIGNAL, PARENT_VARIABLE, app, settings
from rms_worker.dispatcher import BEAT_SECONDS, Dispatcher
from rms_worker.doorbell import Doorbell
from rms_worker.link import listen
from rms_worker.sweeper import Sweeper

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
    folder = tempfile.mkdtemp(prefix="rms-worker-")
    os.environ.update(ONE_THREAD | {PARENT_VARIABLE: f"{folder}/socket"})
    for_chores = Database(settings.database_url, durable=False)
    doorbell = Doorbell(settings.broker_url, for_chores)
    sweeper = Sweeper(for_chores, doorbell, settings.keep_days)
    # On a connection of its own, so that it cannot miss a restart of the database, which may undo its last commits.
    dispatcher = Dispatcher(
        Database(settings.database_url, durable=False),
        Worker(worker_id, ENGINE_VERSION),
        doorbell.ring_soon,
        settings.max_plugin_seconds,
    )

    def leave(exit_code: int, cause: str) -> NoReturn:
        """A chunk is a moment's work and can be done again, so stopping waits for none."""
        with suppress(StoreError):
            dispatcher.leave()
        _end_children()
        shutil.rmtree(folder, ignore_errors=True)
        log.info("worker stopped", extra={"worker": worker_id, "cause": cause})
        os._exit(exit_code)

    for name in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        if signal.getsignal(name) != signal.SIG_IGN:
            signal.signal(name, lambda number, _: leave(0, signal.Signals(number).name))
    signal.signal(CANNOT_START_SIGNAL, lambda *_: leave(1, "a pool process cannot start"))
    listen(os.environ[PARENT_VARIABLE], dispatcher.inbox)
    doorbell.start()
    for chore in (dispatcher.run, lambda: _repeat(sweeper.sweep)):
        threading.Thread(target=chore, daemon=True).start()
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
        time.sleep(BEAT_SECONDS)


def _end_children() -> None:
    children = psutil.Process().children(recursive=True)
    for child in children:
        with suppress(psutil.Error):
            child.kill()
    psutil.wait_procs(children, timeout=2)
