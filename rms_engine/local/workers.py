"""Where chunks run: in child processes, in this one, or first in this one.

The children are fresh interpreters that import the engine alone. `multiprocessing` would import the user's
script again, which fails without a `__main__` guard, and cannot stop one task that has run out of time.
"""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Pipe, wait
from typing import Protocol

from rms_engine.errors import EstimationError
from rms_engine.local.machine import ONE_THREAD
from rms_engine.spec import Job

OUTCOME, FAILURE = b"o", b"f"
"""The first byte of a child's reply."""

_EXIT_SECONDS = 10
_WORTH_STARTING = 8  # waiting tasks, which take about as long as a child needs to load the engine
_ALONE_SECONDS = 1.5


@dataclass(frozen=True)
class Task:
    """Chunk number `index` in the current wave of the pool's job number `run`."""

    run: int
    index: int
    job: Job
    chunk: bytes


Reply = tuple[Task, bytes | EstimationError]


class Workers(Protocol):
    @property
    def idle(self) -> bool:
        """Whether `send` would be served at once."""
        ...

    def send(self, task: Task) -> None: ...

    def grow(self, tasks: int) -> None:
        """Prepares for this many more tasks than are running."""
        ...

    def collect(self, timeout: float) -> list[Reply]: ...

    def abandon(self, run: int) -> None:
        """Stops whatever still runs for a job that has ended."""
        ...


class ThisProcess:
    def __init__(self) -> None:
        from rms_engine import plan  # slow to import

        plan.prepare_if_cold()
        self._run_chunk = plan.run_chunk
        self._task: Task | None = None

    @property
    def idle(self) -> bool:
        return self._task is None

    def send(self, task: Task) -> None:
        self._task = task

    def grow(self, tasks: int) -> None:
        """There is only this process."""

    def collect(self, timeout: float) -> list[Reply]:
        task, self._task = self._task, None
        if task is None:
            return []
        try:
            return [(task, self._run_chunk(task.job, task.chunk))]
        except EstimationError as error:
            return [(task, error)]

    def abandon(self, run: int) -> None:
        """Nothing runs between two calls of `collect`."""


class _Child:
    def __init__(self) -> None:
        self.connection, theirs = Pipe()
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", "rms_engine.local.child", str(theirs.fileno())],
                stdin=subprocess.PIPE,  # never written to: the child ends when it closes
                pass_fds=[theirs.fileno()],
                env=os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
                start_new_session=True,  # Ctrl-C is for the parent, which keeps the result so far
            )
        self.ready = False
        self.task: Task | None = None

    def end(self) -> None:
        self.connection.close()
        self.process.kill()
        self.process.communicate()

    def cause_of_death(self) -> EstimationError:
        with suppress(subprocess.TimeoutExpired):  # its connection closes before it has an exit code
            self.process.wait(_EXIT_SECONDS)
        self.end()
        code = self.process.returncode
        how = f"exited with code {code}" if code >= 0 else f"got the signal '{signal.strsignal(-code)}'"
        return EstimationError(
            "worker_crashed",
            f"A worker process {how}. If memory ran out, use fewer workers. "
            "If the model is a plugin, run it with one worker to see where it crashes.",
        )


class Children:
    """Up to `most` processes, started as work for them appears."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._children: list[_Child] = []

    @property
    def idle(self) -> bool:
        return any(child.ready and child.task is None for child in self._children)

    @property
    def any_ready(self) -> bool:
        return any(child.ready for child in self._children)

    def send(self, task: Task) -> None:
        child = next(child for child in self._children if child.ready and child.task is None)
        child.task = task
        with suppress(OSError):  # `collect` reports a child that has died
            child.connection.send_bytes(json.dumps(task.job.document).encode())
            child.connection.send_bytes(task.chunk)

    def grow(self, tasks: int) -> None:
        busy = sum(child.task is not None for child in self._children)
        while len(self._children) < min(self._most, busy + tasks):
            self._children.append(_Child())

    def collect(self, timeout: float) -> list[Reply]:
        readable = wait([child.connection for child in self._children], timeout)
        replies = (self._receive(child) for child in list(self._children) if child.connection in readable)
        return [reply for reply in replies if reply is not None]

    def abandon(self, run: int) -> None:
        for child in [child for child in self._children if child.task and child.task.run == run]:
            self._children.remove(child)
            child.end()

    def close(self) -> None:
        while self._children:
            self._children.pop().end()

    def _receive(self, child: _Child) -> Reply | None:
        try:
            message = child.connection.recv_bytes()
        except (EOFError, OSError):
            self._children.remove(child)
            error = child.cause_of_death()
            if not child.ready:  # another would fare no better
                raise error from None
            return (child.task, error) if child.task else None
        task, child.task, child.ready = child.task, None, True
        if task is None:
            return None
        return task, message[1:] if message[:1] == OUTCOME else EstimationError(*json.loads(message[1:]))


class HereAtFirst:
    """A small job has ended before a child could have loaded the engine. So chunks run in this process, until there
    has been work enough to start children for, and one of them is ready.
    """

    def __init__(self, children: Children) -> None:
        self._here, self._children = ThisProcess(), children
        self._began = time.monotonic()

    @property
    def _current(self) -> Workers:
        return self._children if self._children.any_ready else self._here

    @property
    def idle(self) -> bool:
        return self._current.idle

    def send(self, task: Task) -> None:
        self._current.send(task)

    def grow(self, tasks: int) -> None:
        if (
            self._children.any_ready
            or tasks >= _WORTH_STARTING
            or time.monotonic() - self._began > _ALONE_SECONDS
        ):
            self._children.grow(tasks)

    def collect(self, timeout: float) -> list[Reply]:
        replies = self._here.collect(timeout)
        return replies + self._children.collect(0 if replies else timeout)

    def abandon(self, run: int) -> None:
        self._children.abandon(run)
