"""What the routes of one API process share."""

import gc
import threading
from collections.abc import Callable
from typing import TypeVar

from anyio import CapacityLimiter, to_thread

from rms_api.access import Gate
from rms_api.previewer import Previewer
from rms_api.watching import Watcher
from rms_store.database import Database
from rms_worker.doorbell import Doorbell
from rms_worker.settings import Settings

T = TypeVar("T")


class Service:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.database = Database(settings.database_url)
        self.doorbell = Doorbell(settings.broker_url, self.database)
        self.gate = Gate(self.database)
        self.watcher = Watcher(self.database)
        self.previewer = Previewer()
        # Checking and storing jobs get few threads, so that a flood of them leaves room for reads.
        self._intake = CapacityLimiter(3)
        # One job is stored at a time, since each further thread at work slows every read.
        self.storing = threading.Lock()

    def start(self) -> None:
        self.doorbell.start()
        threading.Thread(target=_load_plan, daemon=True).start()

    async def take_in(self, work: Callable[[], T]) -> T:
        """Read, check or store a job, off the event loop."""
        return await to_thread.run_sync(work, limiter=self._intake)

    def close(self) -> None:
        self.previewer.close()
        self.doorbell.close()
        self.database.close()


def _load_plan() -> None:
    """Cancelling needs the plan, and should not wait for its slow import."""
    import rms_engine.plan  # noqa: F401

    gc.freeze()  # or each full collection walks all of Numba, and stalls every request
