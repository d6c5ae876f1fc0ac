"""What passes between a worker's parent process and a process of its pool."""

from dataclasses import dataclass

from rms_store.waves import Advance, Outcome, Wave

Failure = dict[str, str]
"""The code and message of a job's error."""


@dataclass(frozen=True)
class Assignment:
    """A chunk to run, or a wave to advance the plan from. `max_seconds` is what the job was granted.

    A long task goes on through its pauses for `stint_seconds`. Then it is stored, and others get their turn.
    """

    job_id: str
    document: str
    max_seconds: float
    work: bytes | Wave
    stint_seconds: float = 0.0


@dataclass(frozen=True)
class Report:
    """What came of the last assignment, if there was one. The process then waits for the next, if it `wants_more`."""

    made: Outcome | Advance | Failure | None = None
    wants_more: bool = True
