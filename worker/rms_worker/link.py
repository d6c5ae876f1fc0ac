"""The socket between a worker's parent process and each process of its pool, in a folder that only their user can open.

In the parent, a thread attends to each one, so a process that freezes in mid-message holds up no other.
"""

import os
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from multiprocessing.connection import Client, Connection, Listener
from queue import SimpleQueue

from rms_store.waves import Advance, Outcome
from rms_worker.messages import Assignment, Failure, Report


@dataclass(eq=False)
class Process:
    """As its parent sees it. None in the `outbox` sends it back to sleep."""

    pid: int
    outbox: SimpleQueue[Assignment | None] = field(default_factory=SimpleQueue)


Inbox = SimpleQueue[tuple[Process, Report | None]]
"""None says that the process has died."""


def listen(address: str, inbox: Inbox) -> None:
    listener = Listener(address, "AF_UNIX", backlog=128)

    def accept() -> None:
        while True:
            threading.Thread(target=_attend, args=(listener.accept(), inbox), daemon=True).start()

    threading.Thread(target=accept, daemon=True).start()


def _attend(connection: Connection, inbox: Inbox) -> None:
    with connection, suppress(EOFError, OSError):
        process = Process(connection.recv())
        try:
            inbox.put((process, Report(wants_more=False)))
            while True:
                report: Report = connection.recv()
                inbox.put((process, report))
                if report.wants_more:
                    connection.send(process.outbox.get())
        finally:
            inbox.put((process, None))


class Parent:
    """As a pool process sees it."""

    def __init__(self, address: str) -> None:
        self._connection = Client(address, "AF_UNIX")
        self._connection.send(os.getpid())

    def work_for(
        self,
        do: Callable[[Assignment], Outcome | Advance | Failure],
        can_go_on: Callable[[], bool] = lambda: True,
    ) -> bool:
        """Do assignments until there are none. Returns False if this process gave up first."""
        report = Report()
        self._connection.send(report)
        while report.wants_more and (assignment := self._connection.recv()) is not None:
            report = Report(do(assignment), can_go_on())
            self._connection.send(report)
        return report.wants_more
