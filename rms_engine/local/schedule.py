"""Shares workers between jobs: the oldest job first, and a new one whenever a worker would stand idle."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rms_engine.errors import EstimationError
from rms_engine.local.run import Run
from rms_engine.local.workers import Task, Workers
from rms_engine.spec import Job
from rms_results.result import Result

_TICK_SECONDS = 0.1


class Schedule:
    """Calls `on_end` with each job's number and its result or error."""

    def __init__(
        self, jobs: Sequence[Job], workers: Workers, on_end: Callable[[int, Result | EstimationError], None]
    ) -> None:
        self.running: dict[int, Run] = {}
        self._queued = deque(enumerate(jobs))
        self._workers = workers
        self._on_end = on_end

    @property
    def unfinished(self) -> bool:
        return bool(self.running or self._queued)

    def tick(self) -> None:
        """Hands out chunks, waits briefly for outcomes, and ends the jobs that are done or out of time."""
        self._hand_out()
        if not self.unfinished:
            return
        self._workers.grow(len(self._queued) + sum(run.chunks_waiting for run in self.running.values()))
        for task, outcome in self._workers.collect(_TICK_SECONDS):
            if task.run in self.running:
                with self._settling(task.run):
                    self.running[task.run].accept(task.index, outcome)
        for number, run in list(self.running.items()):
            if run.seconds >= run.job.stop.max_seconds:
                with self._settling(number):
                    run.stop("max_seconds")

    def cancel(self) -> None:
        for number, run in list(self.running.items()):
            with self._settling(number):
                run.stop("cancelled")

    def _hand_out(self) -> None:
        while self._workers.idle:
            number = next((number for number, run in self.running.items() if run.chunks_waiting), None)
            if number is not None:
                index, chunk = self.running[number].take()
                self._workers.send(Task(number, index, self.running[number].job, chunk))
            elif self._queued:
                number, job = self._queued.popleft()
                with self._settling(number):
                    self.running[number] = Run(job)
            else:
                return

    @contextmanager
    def _settling(self, number: int) -> Iterator[None]:
        """Around whatever may end a job."""
        ending: Result | EstimationError | None
        try:
            yield
            ending = self.running[number].result
        except EstimationError as error:
            ending = error
        if ending is not None:
            self.running.pop(number, None)
            self._workers.abandon(number)
            self._on_end(number, ending)
