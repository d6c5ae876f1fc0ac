"""The Celery app and its one task. The worker and each of its pool processes import this module."""

import gc
import logging
import os
import signal
import socket
from contextlib import suppress
from functools import cache
from typing import Any

import psutil
from celery import Celery, signals

from rms_engine.version import ENGINE_VERSION
from rms_worker.broker import verifying
from rms_worker.doorbell import TASK_NAME, queue_name
from rms_worker.link import Parent
from rms_worker.logs import configure_logs
from rms_worker.settings import Settings

log = logging.getLogger(__name__)

PARENT_VARIABLE = "_RMS_PARENT_SOCKET"  # from a worker to its pool; not a setting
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
    """A process makes itself known only once it is warm, so a ready server means that a job will be fast."""

    def __init__(self) -> None:
        from rms_engine import plan
        from rms_worker.runner import Runner

        plan.prepare()
        self._runner = Runner()
        self._tasks_done = 0
        gc.freeze()  # or each full collection walks all of Numba, and stalls a wave
        os.nice(settings.nice)  # so that the API answers promptly on a machine whose cores are all at work
        self._parent = Parent(os.environ[PARENT_VARIABLE])
        log.debug("process ready")

    def work(self) -> None:
        # Celery turns this signal into SystemExit, which would be taken for the plugin's own.
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        with suppress(EOFError, OSError):  # the parent is gone
            if self._parent.work_for(self._runner.do, self._is_light):
                return
        os._exit(0)  # the pool replaces it

    def _is_light(self) -> bool:
        """Compiled models and plugins may never give memory back."""
        self._tasks_done += 1
        if self._tasks_done % _TASKS_BETWEEN_WEIGHINGS:
            return True
        megabytes = psutil.Process().memory_info().rss // 10**6
        if megabytes > settings.max_process_mb:
            log.warning("replacing a pool process that has grown", extra={"megabytes": megabytes})
        return bool(megabytes <= settings.max_process_mb)


@cache
def _this_process() -> PoolProcess:
    return PoolProcess()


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
