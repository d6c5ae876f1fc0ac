"""What adaptation is written with.

A script is a generator: it yields a wave of tasks and is sent their outcomes. A generator cannot be stored, so the
plan stores the outcomes and replays them through a new one each time. All heavy work is in tasks, so a replay takes
a few milliseconds, and a script reads from top to bottom.
"""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from rms_engine.codec import stored
from rms_engine.doubt import Doubt
from rms_engine.estimators.task import Assignment, Task, Wave
from rms_engine.settings import SETTINGS
from rms_engine.walkers.forest import NO_LIMIT
from rms_engine.walkers.simulator import Simulator

Found = TypeVar("Found")

_FEW_STEPS = 5e6
_MOST_OF_BUDGET = 0.7  # for a search that has not ended
_TASKS_SHARE = 0.4  # of the steps left, for one wave


@stored
@dataclass
class Outcome:
    report: Any
    steps: int
    work: float


Script = Generator[Wave | None, list[Outcome], Found]
"""In a race, one that yields None waits for the others."""


@dataclass
class Ledger:
    """What adaptation has spent and found. `rough` is its best estimate, for a job that ends before any replica.

    If the event has been proved `impossible`, that says why. It `is_possible` once a search has met it.
    """

    simulator: Simulator
    steps: int = 0
    work: float = 0.0
    seconds: float = 0.0
    rough: tuple[float, float] | None = None
    impossible: str | None = None
    is_possible: bool = False
    diagnostics: dict[str, Any] = field(default_factory=dict)
    doubts: list[Doubt] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.job = self.simulator.job
        self.rng = np.random.default_rng(self.job.seed)
        self.is_possible = not self.simulator.functional.is_confined

    @property
    def steps_left(self) -> float:
        return max(0.0, _MOST_OF_BUDGET * (self.job.stop.max_steps or math.inf) - self.steps)

    @property
    def is_short_of_steps(self) -> bool:
        """Then a rougher design is better than one that leaves nothing for the estimate."""
        return (self.job.stop.max_steps or math.inf) < _FEW_STEPS

    @property
    def must_answer(self) -> bool:
        """The rest of the budget belongs to the estimate."""
        stop, share = self.job.stop, SETTINGS.learning_share
        return self.seconds >= share * stop.max_seconds or self.steps >= share * (stop.max_steps or math.inf)

    @property
    def is_late(self) -> bool:
        return self.seconds >= _MOST_OF_BUDGET * self.job.stop.max_seconds

    def run(
        self, stage: str, tasks: Sequence[Task], steps: Sequence[float] | float = math.inf
    ) -> Script[list[Any]]:
        """The tasks' reports. Each may take so many `steps`."""
        if not tasks:
            return []
        most = min(_TASKS_SHARE * self.steps_left / len(tasks), NO_LIMIT // 2)
        limits = np.broadcast_to(np.minimum(steps, most), len(tasks))
        outcomes = yield Wave(stage, list(map(Assignment, tasks, map(int, limits))))
        return [outcome.report for outcome in outcomes]

    def run_one(self, stage: str, task: Task, steps: float = math.inf) -> Script[Any]:
        return (yield from self.run(stage, [task], steps))[0]

    def to_finish(self, cost: float) -> float:
        """The steps or the work to reach the requested error, at a cost in the same unit."""
        return cost / self.job.stop.relative_error**2
