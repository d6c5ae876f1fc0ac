"""Scattered starts: is there anywhere else that the model would stay?

Paths are driven away by stronger noise, and then left to the model's own law. Because the model's own steps take
them there, every such start is a state that it can reach: conserved sums stay conserved, and no queue is negative.
"""

from dataclasses import dataclass, replace

import numpy as np

from rms_engine.adaptation.bulk import Bulk
from rms_engine.arrays import Floats
from rms_engine.codec import stored
from rms_engine.estimators.task import Simulation, plain_walk
from rms_engine.models.proposal import Proposal
from rms_engine.native import rows
from rms_engine.native.program import Tunable
from rms_engine.walkers import driver
from rms_engine.walkers.forest import Forest
from rms_engine.walkers.kernels import Kernels, is_within
from rms_engine.walkers.lab import Lab
from rms_engine.walkers.sampler import Sampler

_HEATS = (3.0, 10.0, 40.0, 200.0, 2000.0)
_LANES = 16
_HEATED_MEMORIES = 3
_PROMPT_MEMORIES = 40  # a path that takes longer to come back may have been in another basin
_SPARE_MEMORIES = 8  # of time, beyond twice what a path's steps usually take
_LONGEST_WORK = 1e9


@stored
@dataclass(frozen=True)
class SlowStay:
    """Of the paths that took far more time than their steps usually do: the longest `time`, and their `starts`."""

    time: float
    starts: Floats


@stored
@dataclass(frozen=True)
class Homecoming:
    """`stranded` paths never came back, one of them being at `example`. The slow ones took `slow_steps`."""

    starts: int = 0
    stranded: int = 0
    example: Floats | None = None
    slow_steps: float = 0.0
    slow_stay: SlowStay | None = None
    absorbed: bool = False


@stored
@dataclass(kw_only=True)
class Heat(Simulation):
    """Drive paths away from the bulk, with stronger noise in each round."""

    bulk: Bulk
    scattered: Floats | None = None
    round: int = 0

    def kernels(self, lab: Lab) -> Kernels:
        leaps = 0.1 if lab.simulator.dynamics.has_branches else 0.0
        stride = max(16, _HEATED_MEMORIES * self.bulk.memory) // 8
        sampler = Sampler(Proposal(heat=_HEATS[self.round], leaps=leaps), stride=stride)
        return plain_walk(lab.simulator, sampler, 8 * stride, note=rows.age >= Tunable(8 * stride))

    def plant(self, lab: Lab, kernels: Kernels) -> Forest:
        # Every root has its own number, and a jump model picks its direction by it.
        forest = Forest.plant_at(kernels, self.bulk.pool[:_LANES], _LANES)
        forest.is_forgiving = True
        return forest

    def harvest(self, lab: Lab, forest: Forest) -> "Heat | Cool | Homecoming":
        states = forest.journal[:, lab.simulator.state_rows]
        states = states if self.scattered is None else np.concatenate([self.scattered, states])
        if self.round + 1 < len(_HEATS):
            return replace(self, scattered=states, round=self.round + 1)
        if not len(states):
            return Homecoming()
        return Cool(
            states=states,
            bulk=self.bulk,
            steps=_PROMPT_MEMORIES * self.bulk.memory,
            steps_left=_LONGEST_WORK / self.bulk.step_work,
            found=Homecoming(len(states)),
        )

    def salvage(self, lab: Lab) -> Homecoming:
        return Homecoming()


@stored
@dataclass(kw_only=True)
class Cool(Simulation):
    """Follow each path for `steps`, or until it is back in the bulk's range."""

    states: Floats
    bulk: Bulk
    steps: int
    steps_left: float
    found: Homecoming
    waited: int = 0

    @property
    def _range(self) -> Floats:
        assert self.bulk.range is not None
        return self.bulk.range

    def kernels(self, lab: Lab) -> Kernels:
        home = is_within(lab.simulator, *self._range)
        goes_on = ~home & (rows.age < Tunable(self.steps))
        rule = {rows.offspring: goes_on, rows.note: ~goes_on, rows.mark: home}
        return Kernels(
            lab.simulator, Sampler(stride=max(1, self.bulk.memory // 8)), rule, ends_with_cycle=False
        )

    def plant(self, lab: Lab, kernels: Kernels) -> Forest:
        forest = Forest.plant_at(kernels, self.states, len(self.states))
        forest.is_forgiving = True
        return forest

    def harvest(self, lab: Lab, forest: Forest) -> "Cool | Homecoming":
        is_home = forest.journal[:, rows.MARK] > 0
        away = forest.journal[~is_home]
        states = away[:, lab.simulator.state_rows]
        found = replace(self.found, absorbed=forest.count(driver.ABSORPTIONS) > 0, stranded=0)
        found = replace(found, slow_stay=found.slow_stay or self._slow_stay(forest.journal))
        if self.waited and is_home.any():
            steps_home = float(np.median(forest.journal[is_home, rows.AGE]))
            found = replace(found, slow_steps=self.waited + steps_home)
        if not len(away) or found.absorbed:
            return found
        before = self.states[away[:, rows.ROOT].astype(np.int64)]
        if self.waited and np.all(self._beyond(lab, states) < 0.8 * self._beyond(lab, before)):
            return found  # on their way back, from very far
        found = replace(found, stranded=len(away), example=states[0])
        steps_left = self.steps_left - forest.count(driver.STEPS)
        if self.waited and is_home.any():  # they are coming back, so the others are worth waiting for
            steps_left += 4 * self.steps * max(len(away), 8)
        if self.waited and 4 * self.steps * max(len(away), 8) > steps_left:
            return found
        waited = self.waited + self.steps
        return replace(
            self, states=states, steps=4 * self.steps, steps_left=steps_left, found=found, waited=waited
        )

    def _slow_stay(self, ends: Floats) -> SlowStay | None:
        usual_steps = 2 * ends[:, rows.AGE] + _SPARE_MEMORIES * self.bulk.memory
        slow = ends[ends[:, rows.CLOCK] > usual_steps * self.bulk.step_time]
        if not len(slow):
            return None
        return SlowStay(float(slow[:, rows.CLOCK].max()), self.states[slow[:, rows.ROOT].astype(np.int64)])

    def _beyond(self, lab: Lab, states: Floats) -> Floats:
        low, high = self._range
        outside = np.maximum(low - states, states - high) / (high - low + 1e-300)
        return np.asarray(outside[:, lab.simulator.relevant].max(axis=1))

    def salvage(self, lab: Lab) -> Homecoming:
        return self.found
