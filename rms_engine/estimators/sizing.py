"""Cutting a wave's work into replicas, and those into tasks of about one chunk each."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rms_engine.estimators.allocation import Costs
from rms_engine.estimators.order import KEPT_NUMBERS, MOST_ROOTS, Order
from rms_engine.estimators.subsets import Subsets
from rms_engine.native.program import LANES
from rms_engine.schemes.fixed_effort import FixedEffort
from rms_engine.settings import SETTINGS
from rms_engine.walkers.lab import CHUNK_WORK
from rms_engine.walkers.sampler import Sampler
from rms_engine.walkers.simulator import Simulator

_WIDEST_WAVE = 1024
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

    def orders(self, work: float, replicas: int | None, steps_left: float) -> list[Order]:
        """One for each task. There are none if `steps_left` would not pay for one replica."""
        roots = self.costs.divide(work)[1]
        task_work = max(CHUNK_WORK, _STAYS_IN_A_TASK * self.stay_work)
        tasks = max(work / task_work, roots / self._most_roots, 2 if work > CHUNK_WORK / 50 else 1)
        tasks = 1 if tasks == 1 else 2 * math.ceil(tasks / 2)
        if replicas is None:
            work *= min(1.0, _WIDEST_WAVE / tasks)
            tasks = min(tasks, _WIDEST_WAVE)
            replicas = tasks * math.ceil(SETTINGS.replicas_in_a_wave / tasks)
        order = self._replica(work / replicas)
        steps = order.walk_steps + order.roots * self.costs.trees.steps
        replicas = int(min(replicas, 1.05 * steps_left / steps))
        if replicas < 1:
            return []
        # A replica has a least size, which can make tasks larger than planned.
        tasks = max(tasks, math.ceil(replicas * order.roots / self._most_roots))
        per_task = max(math.ceil(replicas / tasks), LANES // order.lanes if order.lanes else 1)
        sizes = [min(per_task, replicas - first) for first in range(0, replicas, per_task)][:_WIDEST_WAVE]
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
