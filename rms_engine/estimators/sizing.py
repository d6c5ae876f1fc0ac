"""Cutting a wave's work into replicas, and those into tasks of about one chunk each."""

import math
from dataclasses import replace

import numpy as np

from rms_engine.estimators.design.blueprint import Design
from rms_engine.estimators.replicas.costs import Costs
from rms_engine.estimators.replicas.order import MOST_ROOTS, Order
from rms_engine.native.program import LANES
from rms_engine.schemes.fixed_effort import FixedEffort
from rms_engine.spec.job import Job
from rms_engine.walkers.lab import CHUNK_WORK
from rms_engine.walkers.rows import STATE

_REPLICAS_IN_A_WAVE = 64
_WIDEST_WAVE = 1024
_BURN_INS_PER_PATH = 6
_FEWEST_CROSSINGS = 16
_FEWEST_ROOTS = 16
_FEWEST_STAGED_ROOTS = 100
_KEPT_NUMBERS = 1e6  # of origins, or of one level's trials, in a task


class Sizer:
    def __init__(self, job: Job, design: Design, costs: Costs) -> None:
        self._job = job
        self._design = design
        self._costs = costs
        self._rows = STATE + len(job.model.state)
        self._is_staged = isinstance(design.course.scheme, FixedEffort)
        self._most_roots = int(_KEPT_NUMBERS / self._rows) if self._is_staged else MOST_ROOTS

    def orders(self, work: float, replicas: int | None, steps_left: float) -> list[Order]:
        """One for each task. There are none if `steps_left` would not pay for one replica."""
        roots = self._costs.divide(work)[1]
        tasks = max(work / CHUNK_WORK, roots / self._most_roots, 2 if work > CHUNK_WORK / 50 else 1)
        tasks = 1 if tasks == 1 else 2 * math.ceil(tasks / 2)
        if replicas is None:
            work *= min(1.0, _WIDEST_WAVE / tasks)
            tasks = min(tasks, _WIDEST_WAVE)
            replicas = tasks * math.ceil(_REPLICAS_IN_A_WAVE / tasks)
        order = self._replica(work / replicas)
        steps = order.walk_steps + order.roots * self._costs.trees.steps
        replicas = int(min(replicas, 1.05 * steps_left / steps))
        if replicas < 1:
            return []
        # A replica has a least size, which can make tasks larger than planned.
        tasks = max(tasks, math.ceil(replicas * order.roots / self._most_roots))
        per_task = max(math.ceil(replicas / tasks), LANES // order.lanes if order.lanes else 1)
        sizes = [min(per_task, replicas - first) for first in range(0, replicas, per_task)][:_WIDEST_WAVE]
        crossings = per_task * order.lanes * order.length / max(self._costs.walk.steps, 1)
        origin_rate = min(1.0, _KEPT_NUMBERS / self._rows / max(crossings, 1))
        return [replace(order, replicas=size, origin_rate=origin_rate) for size in sizes]

    def _replica(self, work: float) -> Order:
        design, walk = self._design, self._costs.walk
        crossings, roots = self._costs.divide(work)
        if self._costs.trees.work:
            fewest = _FEWEST_STAGED_ROOTS if self._is_staged else _FEWEST_ROOTS
            roots = np.clip(roots, fewest, 4 * self._most_roots)
        if not walk.work:
            return Order(1, math.ceil(roots))
        steps = (self._job.method.origins or max(crossings, _FEWEST_CROSSINGS)) * walk.steps
        shortest = _BURN_INS_PER_PATH * max(design.burn_in, design.memory)
        lanes = int(np.clip(steps / shortest / 2, 1, 256))
        lanes -= lanes % LANES if lanes > LANES else 0
        length = steps / lanes if self._job.method.origins else max(steps / lanes, shortest)
        # An even number of strides, so that the halves of stage 1 can be compared.
        length = 2 * design.course.in_strides(length / 2)
        return Order(1, math.ceil(roots), lanes, design.course.in_strides(design.burn_in), length)
