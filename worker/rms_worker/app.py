"""The Celery app and its one task. The worker and each of its pool processes import this module."""

import gc
import logging
import os
import secrets
import signal
import socket
import time
from functools import cache
from typing import Any

import psutil
from celery import Celery, signals

from rms_engine.version import ENGINE_VERSION
from rms_store.database import Database, StoreError
from rms_store.slots import Slot, register_slot
from rms_worker.broker import verifying
from rms_worker.doorbell import TASK_NAME, Doorbell, queue_name
from rms_worker.logs import configure_logs
from rms_worker.settings import Settings

log = logging.getLogger(__name__)

WORKER_ID_VARIABLE = "_RMS_WORKER_ID"  # from a worker to its pool; not a setting
CANNOT_START_SIGNAL = signal.SIGUSR1
_TASKS_BETWEEN_WEIGHINGS = 200
_KEEPALIVE = {"TCP_KEEPIDLE": 5, "TCP_KEEPINTVL": 3, "TCP_KEEPCNT": 3}

settings = Settings()
app = Celery("rms", broker=verifying(settings.broker_url), include=[__name__], fixups=[])
app.conf.update(
    task_default_queue=queue_name(ENGINE_VERSION),
    task_ignore_result=True,
    # With these, a worker takes a ring only for an idle process, and a killed process passes its ring on.
    task_acks_late=True,
    task_reject_on_worker_lost=True,
    worker_disable_prefetch=True,
    # No limit by count of unacknowledged rings: one that the broker died under would count for ever, and a
    # worker that is at its limit neither listens nor reconnects.
    worker_prefetch_multiplier=0,
    worker_enable_prefetch_count_reduction=False,
    worker_cancel_long_running_tasks_on_connection_loss=False,
    worker_enable_remote_control=False,
    worker_pool_start_method="spawn",
    worker_proc_alive_timeout=600,  # a first start compiles the engine
    worker_lost_wait=1,
    broker_connection_retry_on_startup=True,
    broker_channel_error_retry=True,
    broker_transport_options={
        "socket_timeout": 5,
        "socket_connect_timeout": 2,
        # A broker whose host was reset closes no connection; only probing finds that out.
        "socket_keepalive": True,
        "socket_keepalive_options": {
            getattr(socket, name): value for name, value in _KEEPALIVE.items() if hasattr(socket, name)
        },
    },
)


class PoolProcess:
    """A process registers only once it is warm, so a live slot means that a job will be fast."""

    def __init__(self) -> None:
        from rms_engine import plan
        from rms_worker.runner import Runner

        plan.prepare()
        database = Database(settings.database_url, durable=False)
        slot = Slot(secrets.token_hex(8), os.environ[WORKER_ID_VARIABLE], os.getpid(), ENGINE_VERSION)
        doorbell = Doorbell(settings.broker_url)
        doorbell.connect()
        self._runner = Runner(database, doorbell, slot)
        self._tasks_done = 0
        gc.freeze()  # or each full collection walks all of Numba, and stalls a wave
        os.nice(settings.nice)  # so that the API answers promptly on a machine whose cores are all at work
        _register(database, slot)

    def work(self) -> None:
        # Celery turns this signal into SystemExit, which would be taken for the plugin's own.
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        while self._runner.step():
            self._tasks_done += 1
            if self._tasks_done % _TASKS_BETWEEN_WEIGHINGS == 0:
                _exit_if_heavy()


@cache
def _this_process() -> PoolProcess:
    return PoolProcess()


def _register(database: Database, slot: Slot) -> None:
    while True:
        try:
            return register_slot(database, slot)
        except StoreError as error:
            log.error("waiting for the database", extra={"error": str(error)})
            time.sleep(2)


def _exit_if_heavy() -> None:
    """Compiled models and plugins may never give memory back. The pool replaces a process that exits."""
    megabytes = psutil.Process().memory_info().rss // 10**6
    if megabytes > settings.max_process_mb:
        log.warning("replacing a pool process that has grown", extra={"megabytes": megabytes})
        os._exit(0)


def _set_up_logs(**_: Any) -> None:
    configure_logs(settings)


def _warm_up(**_: Any) -> None:
    try:
        _this_process()
    except Exception:
        # Celery would only log it, and leave a worker that looks alive and does nothing.
        log.exception("a pool process cannot start")
        os.kill(os.getppid(), CANNOT_START_SIGNAL)


def _work() -> None:
    _this_process().work()


signals.setup_logging.connect(_set_up_logs)
signals.worker_process_init.connect(_warm_up)
app.task(name=TASK_NAME)(_work)
