"""Cutting a wave's work into replicas, and those into tasks of about one chunk each."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rms_engine.codec import encode
from rms_engine.estimators.allocation import Costs
from rms_engine.estimators.order import KEPT_NUMBERS, MOST_ROOTS, Order
from rms_engine.estimators.subsets import Subsets
from rms_engine.native.program import LANES
from rms_engine.schemes.fixed_effort import FixedEffort
from rms_engine.settings import SETTINGS
from rms_engine.walkers.lab import CHUNK_WORK
from rms_engine.walkers.sampler import Sampler
from rms_engine.walkers.simulator import Simulator

_WIDEST_WAVE = 2048
_WAVE_BYTES = 32e6  # every task carries the sampler, which may hold large tables
_NARROWEST_LIMIT = 16
_LONGEST_SERIES = 200  # about a minute, beside which the seconds lost between two waves are little
_SHORT_TASKS = 1024  # so many in a large job's wave may be shorter than a chunk, for more cores to share
_SHORTEST_TASK = CHUNK_WORK / 6
_STAYS_IN_A_TASK = 100  # long ones, or the last few would leave most lanes empty
_BURN_INS_PER_PATH = 6
_FEWEST_CROSSINGS = 16
_FEWEST_ROOTS = 16
_FEWEST_STAGED_ROOTS = 100


def most_roots(simulator: Simulator, sampler: Sampler) -> int:
    """In one task. Some samplers hold a whole walker for each."""
    dynamics = simulator.dynamics
    if not (sampler.path_law or isinstance(sampler.scheme, FixedEffort | Subsets)):
        return MOST_ROOTS
    draws = sampler.proposal.given_steps * dynamics.substeps * len(dynamics.primitives)
    return int(KEPT_NUMBERS / (simulator.state_rows.stop + draws))


@dataclass(frozen=True)
class Sizer:
    simulator: Simulator
    sampler: Sampler
    costs: Costs
    burn_in: int
    memory: int
    stay_work: float = 0.0

    @property
    def _most_roots(self) -> int:
        return most_roots(self.simulator, self.sampler)

    @cached_property
    def _widest(self) -> int:
        return int(np.clip(_WAVE_BYTES / len(encode(self.sampler)), _NARROWEST_LIMIT, _WIDEST_WAVE))

    def repeats(self, work: float) -> int:
        """How many times over each task must run, for a wave of so much work."""
        return min(math.ceil(self._tasks(work) / self._widest), _LONGEST_SERIES)

    def _tasks(self, work: float) -> float:
        is_large = work > 2 * CHUNK_WORK
        task_work = (
            float(np.clip(work / _SHORT_TASKS, _SHORTEST_TASK, CHUNK_WORK)) if is_large else CHUNK_WORK
        )
        task_work = max(task_work, _STAYS_IN_A_TASK * self.stay_work)
        roots = self.costs.divide(work)[1]
        return max(work / task_work, roots / self._most_roots, 2 if work > CHUNK_WORK / 50 else 1)

    def orders(self, work: float, replicas: int | None, steps_left: float) -> list[Order]:
        """One for each task. There are none if `steps_left` would not pay for one replica."""
        tasks = self._tasks(work)
        tasks = 1 if tasks == 1 else 2 * math.ceil(tasks / 2)
        if replicas is None:
            work *= min(1.0, self._widest / tasks)
            tasks = min(tasks, self._widest)
            replicas = tasks * math.ceil(SETTINGS.replicas_in_a_wave / tasks)
        order = self._replica(work / replicas)
        steps = order.walk_steps + order.roots * self.costs.trees.steps
        replicas = int(min(replicas, 1.05 * steps_left / steps))
        if replicas < 1:
            return []
        # A replica has a least size, which can make tasks larger than planned.
        tasks = max(tasks, math.ceil(replicas * order.roots / self._most_roots))
        per_task = max(math.ceil(replicas / tasks), LANES // order.lanes if order.lanes else 1)
        sizes = [min(per_task, replicas - first) for first in range(0, replicas, per_task)][: self._widest]
        crossings = per_task * order.lanes * order.length / max(self.costs.walk.steps, 1)
        origin_rate = min(1.0, KEPT_NUMBERS / self.simulator.state_rows.stop / max(crossings, 1))
        return [replace(order, replicas=size, origin_rate=origin_rate) for size in sizes]

    def _replica(self, work: float) -> Order:
        origins, walk = self.simulator.job.method.origins, self.costs.walk
        crossings, roots = self.costs.divide(work)
        if self.costs.trees.work:
            fewest = _FEWEST_STAGED_ROOTS if isinstance(self.sampler.scheme, FixedEffort) else _FEWEST_ROOTS
            roots = np.clip(roots, fewest, 4 * self._most_roots)
        if not walk.work:
            return Order(1, math.ceil(roots))
        steps = (origins or max(crossings, _FEWEST_CROSSINGS)) * walk.steps
        shortest = _BURN_INS_PER_PATH * max(self.burn_in, self.memory)
        lanes = int(np.clip(steps / shortest / 2, 1, 256))
        lanes -= lanes % LANES if lanes > LANES else 0
        length = steps / lanes if origins else max(steps / lanes, shortest)
        # An even number of strides, so that the halves of stage 1 can be compared.
        length = 2 * self.sampler.in_strides(length / 2)
        return Order(1, math.ceil(roots), lanes, self.sampler.in_strides(self.burn_in), length)
