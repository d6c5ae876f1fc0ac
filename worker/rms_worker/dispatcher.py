"""A worker's parent process claims tasks and reports on them for its whole pool, in batches, on one connection.

A process that the bell has woken is kept at work with no trip through the broker, and waits a moment between waves.
"""

import json
import logging
import random
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from queue import Empty

from rms_store.accounts import Accounts
from rms_store.database import Database, StoreError
from rms_store.jobs import read_job_document
from rms_store.recovery import release_worker
from rms_store.scheduling import Lease, claim_tasks, has_open_jobs
from rms_store.waves import read_wave
from rms_store.workers import Worker, announce, remove_worker
from rms_worker.link import Inbox, Process
from rms_worker.messages import Assignment, Report
from rms_worker.reporting import Reporter
from rms_worker.roster import Duty, Roster
from rms_worker.watchdog import Watchdog

log = logging.getLogger(__name__)

BEAT_SECONDS = 1.0
"""Between renewals of the leases, which is also when the accounts are settled and the processes looked at."""

_POLL_SECONDS = 0.04, 0.25  # at first and at last, for processes that wait for another worker to end a wave
_LINGER_SECONDS = 10.0
_STINT_SECONDS = 1.5, 8.0  # in a pool of up to 12 processes, and in one of 64 or more
_KEPT_DOCUMENTS, _KEPT_CHARACTERS = 1000, 30_000_000


class Dispatcher:
    """`ring` asks for sleeping processes to be woken, here and in other workers."""

    def __init__(
        self, database: Database, worker: Worker, ring: Callable[[], None], max_plugin_seconds: float
    ) -> None:
        self.inbox = Inbox()
        self._database, self._worker, self._ring = database, worker, ring
        self._roster, self._accounts = Roster(), Accounts()
        self._reporter = Reporter(database, self._accounts, worker.engine_version)
        self._watchdog = Watchdog(database, self._roster, self._accounts, max_plugin_seconds)
        self._documents: dict[int, str] = {}
        self._counted_at = self._beat_at = time.monotonic()
        self._failure: str | None = None
        self._is_leaving, self._has_stopped = threading.Event(), threading.Event()

    def run(self) -> None:
        while not self._is_leaving.is_set():
            if not self.try_exchange(self._patience()):
                self._is_leaving.wait(BEAT_SECONDS)
        self._has_stopped.set()

    def try_exchange(self, patience: float = 0.0) -> bool:
        """A failure is logged once, however long it lasts."""
        try:
            self.exchange(patience)
        except Exception as error:
            if str(error) != self._failure:
                is_outage = isinstance(error, StoreError)
                event = "waiting for the database" if is_outage else "dispatching failed"
                log.error(event, exc_info=not is_outage, extra={"error": str(error)})
            self._failure = str(error)
        return self._failure is None

    def exchange(self, patience: float = 0.0) -> None:
        """Hear the processes, waiting so long for the first, and give work to those that want it."""
        news = self._news(patience)
        self._count_time()
        pool_size = len(self._roster)
        ended = [(process, self._roster.hear(process, report), report) for process, report in news]
        if self._failure is not None:
            ended = []
            self._start_again()
        for process, duty, report in ended:
            if duty and report is None:
                self._watchdog.mourn(process, duty)
        reports = [(duty, report.made) for _, duty, report in ended if duty and report and report.made]
        opened_work = self._reporter.record(reports)
        is_beat = time.monotonic() >= self._beat_at
        if is_beat or len(self._roster) != pool_size:
            self._announce()
        if is_beat:
            self._beat_at = time.monotonic() + BEAT_SECONDS
            self._accounts.settle(self._database)
            self._watchdog.look()
        self._hand_out()
        if opened_work and not self._roster.waiting:
            self._ring()
        if self._roster.waiting and (news or is_beat):
            self._let_sleep()

    def leave(self) -> None:
        """From another thread: stop running, and offer this worker's tasks to others."""
        self._is_leaving.set()
        self._has_stopped.wait(2 * BEAT_SECONDS)
        release_worker(self._database, self._worker.id, "given_back")
        remove_worker(self._database, self._worker.id)

    def _patience(self) -> float:
        if not self._roster.waiting:
            return self._beat_at - time.monotonic()
        shortest, longest = _POLL_SECONDS
        return min(max((time.monotonic() - max(self._roster.waiting.values())) / 3, shortest), longest)

    def _news(self, patience: float) -> list[tuple[Process, Report | None]]:
        news = []
        with suppress(Empty):
            news.append(self.inbox.get(timeout=max(patience, 0.0)))
            while True:
                news.append(self.inbox.get_nowait())
        return news

    def _count_time(self) -> None:
        """A long gap is left out, so a worker that was frozen does not blame its jobs when it wakes."""
        moment = time.monotonic()
        seconds, self._counted_at = min(moment - self._counted_at, 2 * BEAT_SECONDS), moment
        for duty in self._roster.duties.values():
            duty.seconds += seconds
        self._accounts.count((lease.job for lease in self._roster.leases), seconds)

    def _start_again(self) -> None:
        """After a failure nobody knows which of the last statements took effect, so all work in hand is given up."""
        for duty in self._roster.duties.values():
            duty.is_void = True
        self._announce()
        release_worker(self._database, self._worker.id, "given_back")
        self._failure = None

    def _announce(self, going_to_sleep: int = 0) -> None:
        announce(self._database, self._worker, len(self._roster), len(self._roster.asleep) + going_to_sleep)

    def _hand_out(self) -> None:
        if not self._roster.waiting:
            return
        for lease in claim_tasks(
            self._database, self._worker, len(self._roster.waiting), self._roster.leases
        ):
            self._count_time()
            if assignment := self._assignment(lease):
                self._roster.assign(Duty(lease, assignment))

    def _assignment(self, lease: Lease) -> Assignment | None:
        """None if the job has gone on without this lease."""
        job = lease.job
        if (document := self._document(job.number)) is None:
            return None
        if lease.chunk is not None:
            return Assignment(job.id, document, job.max_seconds, lease.chunk, self._stint_seconds(lease))
        wave = read_wave(self._database, job.number)
        if wave is None or wave.run.wave != lease.wave:
            return None
        run = replace(wave.run, seconds=wave.run.seconds + self._accounts.unsettled(job.number))
        return Assignment(job.id, document, job.max_seconds, replace(wave, run=run))

    def _stint_seconds(self, lease: Lease) -> float:
        """Stints of scattered lengths end one by one, so in a large pool they can be long and keep nobody waiting."""
        if lease.job.uses_plugin:  # whose pause is its sign of life
            return 0.0
        shortest, longest = _STINT_SECONDS
        return random.uniform(0.5, 1.0) * min(max(len(self._roster) / 8, shortest), longest)

    def _document(self, number: int) -> str | None:
        if number not in self._documents and (document := read_job_document(self._database, number)):
            if (
                sum(map(len, self._documents.values())) > _KEPT_CHARACTERS
                or len(self._documents) > _KEPT_DOCUMENTS
            ):
                self._documents.clear()
            self._documents[number] = json.dumps(document)
        return self._documents.get(number)

    def _let_sleep(self) -> None:
        may_be_needed = has_open_jobs(self._database, self._worker.engine_version)
        since = time.monotonic() - (_LINGER_SECONDS if may_be_needed else 0.0)
        if idle := self._roster.waiting_since(since):
            self._announce(len(idle))
            self._hand_out()  # whoever added work a moment ago saw them awake, and rang no bell
            self._roster.dismiss(self._roster.waiting_since(since))
