"""Tasks: the work that a chunk carries. A task holds all its own state, so it can stop and go on anywhere."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from rms_engine.codec import stored
from rms_engine.expressions.calculus import ONE
from rms_engine.expressions.tree import Node
from rms_engine.native import rows
from rms_engine.native.program import Assign, Tunable
from rms_engine.walkers.forest import Forest
from rms_engine.walkers.kernels import Kernels
from rms_engine.walkers.lab import Lab
from rms_engine.walkers.sampler import Sampler
from rms_engine.walkers.simulator import Simulator

_OVERHEAD_WORK = 5e5


class Task(ABC):
    @abstractmethod
    def run(self, lab: Lab) -> Any:
        """Give a report, or the task to run next. A task that the budget interrupted gives itself."""

    def salvage(self, lab: Lab) -> Any:
        """What there is to report when the steps have run out."""
        return None


@dataclass(kw_only=True)
class Simulation(Task):
    """A task that grows one forest."""

    forest: Forest | None = None

    @abstractmethod
    def kernels(self, lab: Lab) -> Kernels: ...

    @abstractmethod
    def plant(self, lab: Lab, kernels: Kernels) -> Forest: ...

    @abstractmethod
    def harvest(self, lab: Lab, forest: Forest) -> Any: ...

    def run(self, lab: Lab) -> Any:
        kernels = self.kernels(lab)
        forest = self.forest = self.forest or self.plant(lab, kernels)
        if not forest.grow(lab, kernels):
            return self
        self.forest = None
        lab.work += _OVERHEAD_WORK
        return self.harvest(lab, forest)


def walk_for(steps: int, note: Node = ONE) -> Assign:
    """The rule for plain paths of a fixed length. If all rounds are noted, the journal goes by round, then root."""
    return {rows.offspring: rows.age < Tunable(steps), rows.note: note}


@stored
@dataclass(frozen=True)
class Paused:
    """The report of a task that has used up its work, and can go on if it is given more."""

    task: Task | None


@stored
@dataclass(frozen=True)
class Failed:
    """The report of a task that `may_fail`, and whose arithmetic did."""

    cause: str


@dataclass(frozen=True)
class Assignment:
    task: Task
    step_limit: int
    work_limit: float = math.inf
    may_fail: bool = False


@dataclass(frozen=True)
class Wave:
    stage: str
    assignments: Sequence[Assignment]


def plain_walk(simulator: Simulator, sampler: Sampler, steps: int, note: Node = ONE) -> Kernels:
    """Paths of a fixed length, which go on from one cycle into the next."""
    return Kernels(simulator, sampler, walk_for(steps, note), ends_with_cycle=False)
