"""What the design of an estimation is written with.

The design is a generator: it yields a wave of tasks and is sent their reports. A generator cannot be stored, so
the plan stores the reports and replays them through a new one each time. All heavy work is in tasks, so a replay
takes a few milliseconds, and the design reads from top to bottom.
"""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from rms_engine.checks.doubt import Doubt
from rms_engine.estimators.task import Task, Wave
from rms_engine.walkers.forest import NO_LIMIT
from rms_engine.walkers.simulator import Simulator

Outcome = TypeVar("Outcome")

_FEW_STEPS = 5e6
_DESIGN_SHARE = 0.7  # of stop.max_steps


Script = Generator[Wave, list[Any], Outcome]


@dataclass
class Ledger:
    """What the design has spent and found. `rough` is its best guess, for a job that ends before any replica."""

    simulator: Simulator
    steps: int = 0
    work: float = 0.0
    rough: tuple[float, float] | None = None
    diagnostics: dict[str, Any] = field(default_factory=dict)
    doubts: list[Doubt] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.job = self.simulator.job
        self.method = self.job.method
        self.rng = np.random.default_rng(self.job.seed)

    @property
    def steps_left(self) -> float:
        most = self.job.stop.max_steps
        return math.inf if most is None else max(0.0, _DESIGN_SHARE * most - self.steps)

    @property
    def is_short_of_steps(self) -> bool:
        """Then a rougher design is better than one that leaves nothing for the estimate."""
        return (self.job.stop.max_steps or math.inf) < _FEW_STEPS

    def run(
        self, stage: str, tasks: Sequence[Task], share: float = 0.4, steps: float = math.inf
    ) -> Script[list[Any]]:
        """Each task may take `steps`, and all of them together a `share` of what the design has left."""
        if not tasks:
            return []
        limit = min(steps, share * self.steps_left / len(tasks), NO_LIMIT // 2)
        return (yield Wave(stage, tasks, [int(limit)] * len(tasks)))

    def run_one(self, stage: str, task: Task, share: float = 0.4, steps: float = math.inf) -> Script[Any]:
        return (yield from self.run(stage, [task], share, steps))[0]

    def to_finish(self, cost: float) -> float:
        """The steps or the work to reach the requested error, at a cost in the same unit."""
        return cost / self.job.stop.relative_error**2
