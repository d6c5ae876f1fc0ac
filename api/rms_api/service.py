"""What the routes of one API process share."""

import gc
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from anyio import CapacityLimiter, to_thread

from rms_api.access import Gate
from rms_api.watching import Watcher
from rms_store.database import Database, StoreError
from rms_worker.doorbell import Doorbell
from rms_worker.settings import Settings

T = TypeVar("T")


class Service:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.database = Database(settings.database_url)
        self.doorbell = Doorbell(settings.broker_url)
        self.gate = Gate(self.database)
        self.watcher = Watcher(self.database)
        # Checking and storing jobs get few threads, so that a flood of them leaves room for reads.
        self._intake = CapacityLimiter(3)
        self._work_added = threading.Event()
        self._closed = False

    def start(self) -> None:
        threading.Thread(target=self._ring_when_asked, daemon=True).start()
        threading.Thread(target=_load_plan, daemon=True).start()

    async def take_in(self, work: Callable[[], T]) -> T:
        """Read, check or store a job, off the event loop."""
        return await to_thread.run_sync(work, limiter=self._intake)

    def announce_work(self) -> None:
        """Returns at once: no request waits for the broker."""
        self._work_added.set()

    def close(self) -> None:
        self._closed = True
        self._work_added.set()
        self.database.close()

    def _ring_when_asked(self) -> None:
        self.doorbell.connect()
        while self._work_added.wait() and not self._closed:
            self._work_added.clear()
            with suppress(StoreError):  # the sweeper rings too
                self.doorbell.ring(self.database)


def _load_plan() -> None:
    """Cancelling needs the plan, and should not wait for its slow import."""
    import rms_engine.plan  # noqa: F401

    gc.freeze()  # or each full collection walks all of Numba, and stalls every request
