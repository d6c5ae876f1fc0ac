"""Lets any number of requests wait for jobs to change, on one task and one query.

The database is polled rather than the broker heard, so waiting works while the broker is down, and costs
nothing while nobody waits.
"""

import asyncio
from contextlib import suppress
from functools import partial

from anyio import CapacityLimiter, to_thread

from rms_store.database import Database, StoreError
from rms_store.jobs import StoredJob, changed_jobs

_POLL_SECONDS = 0.025
_POLL_SECONDS_PER_JOB = 0.0005  # so that polling takes about the same small share of a core at any load
_RETRY_SECONDS = 0.5


class Watcher:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._waiting: dict[asyncio.Future[StoredJob | None], StoredJob] = {}
        self._poller: asyncio.Task[None] | None = None
        self._own_thread = CapacityLimiter(1)
        self.closed = False

    async def next_change(self, job: StoredJob, seconds: float) -> StoredJob | None:
        """The job once it changes, or as it was after `seconds` or at shutdown. None if deleted."""
        if self.closed:
            return job
        change: asyncio.Future[StoredJob | None] = asyncio.get_running_loop().create_future()
        self._waiting[change] = job
        if self._poller is None or self._poller.done():
            self._poller = asyncio.create_task(self._poll())
        try:
            with suppress(TimeoutError):
                return await asyncio.wait_for(change, seconds)
            return job
        finally:
            del self._waiting[change]

    async def until_ended(self, job: StoredJob, seconds: float) -> StoredJob:
        """The job as last seen when it ends, or when the time is up."""
        clock = asyncio.get_running_loop().time
        deadline = clock() + seconds
        while not job.ended and not self.closed and clock() < deadline:
            changed = await self.next_change(job, deadline - clock())
            if changed is None:
                break
            job = changed
        return job

    def close(self) -> None:
        """Let all waiters go, so that they do not hold up the server's shutdown."""
        self.closed = True
        for change, job in self._waiting.items():
            if not change.done():
                change.set_result(job)

    async def _poll(self) -> None:
        while self._waiting:
            # Where waiters on one job have seen different revisions, the oldest decides.
            oldest_last = sorted(self._waiting.values(), key=lambda job: -job.revision)
            revisions = {job.number: job.revision for job in oldest_last}
            look = partial(changed_jobs, self._database, revisions)
            try:
                changed = await to_thread.run_sync(look, limiter=self._own_thread)
            except StoreError:
                await asyncio.sleep(_RETRY_SECONDS)
                continue
            for change, seen in self._waiting.items():
                latest = changed.get(seen.number, seen)
                if not change.done() and (latest is None or latest.revision > seen.revision):
                    change.set_result(latest)
            await asyncio.sleep(_POLL_SECONDS + _POLL_SECONDS_PER_JOB * len(revisions))
