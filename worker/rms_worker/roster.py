"""Which of a worker's processes sleep, wait for work, or have a duty."""

import time
from dataclasses import dataclass

from rms_store.scheduling import Lease
from rms_worker.link import Process
from rms_worker.messages import Assignment, Report


@dataclass
class Duty:
    """`seconds` is how long it has lasted. It `is_void` once its lease is given up, and then its report is ignored."""

    lease: Lease
    assignment: Assignment
    seconds: float = 0.0
    is_void: bool = False
    frozen_from: float | None = None


class Roster:
    def __init__(self) -> None:
        self.asleep: set[Process] = set()
        self.waiting: dict[Process, float] = {}  # since when
        self.duties: dict[Process, Duty] = {}

    def __len__(self) -> int:
        return len(self.asleep) + len(self.waiting) + len(self.duties)

    @property
    def leases(self) -> list[Lease]:
        return [duty.lease for duty in self.duties.values() if not duty.is_void]

    def waiting_since(self, moment: float) -> list[Process]:
        return [process for process, since in self.waiting.items() if since <= moment]

    def hear(self, process: Process, report: Report | None) -> Duty | None:
        """Gives the duty that has ended with this report, or with the process's death."""
        self.asleep.discard(process)
        self.waiting.pop(process, None)
        if report and report.wants_more:
            self.waiting[process] = time.monotonic()
        elif report:
            self.asleep.add(process)
        return self.duties.pop(process, None)

    def assign(self, duty: Duty) -> None:
        """To the process that reported last, which most likely has the job compiled."""
        process, _ = self.waiting.popitem()
        self.duties[process] = duty
        process.outbox.put(duty.assignment)

    def dismiss(self, processes: list[Process]) -> None:
        for process in processes:
            del self.waiting[process]
            self.asleep.add(process)
            process.outbox.put(None)
