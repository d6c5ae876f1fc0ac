"""Production: waves of replicas, each sized from what the ones before it measured, until a stopping rule is met."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rms_engine.checks.evidence import Evidence
from rms_engine.checks.examination import examine
from rms_engine.codec import stored
from rms_engine.estimators.costs import Costs
from rms_engine.estimators.design import IN_DOUBT_WORK, Design
from rms_engine.estimators.ledger import Wave
from rms_engine.estimators.pilot import SMALLEST_PROBABILITY
from rms_engine.estimators.replicas import Order, replicas_task
from rms_engine.estimators.statistics import summarise
from rms_engine.estimators.tally import Tally, added
from rms_engine.estimators.trials import MOST_ROOTS, in_strides
from rms_engine.native.program import LANES
from rms_engine.schemes.fixed_effort import FixedEffort
from rms_engine.spec.job import Job
from rms_engine.walkers.forest import NO_LIMIT
from rms_engine.walkers.lab import CHUNK_WORK
from rms_engine.walkers.rows import STATE

_REPLICAS_IN_A_WAVE = 64
_FIRST_WAVE_CHUNKS = 2
_WIDEST_WAVE = 1024
_VIEWER_SHARE = 0.1
_GROWTH = 5
_MARGIN = 1.08  # a little past the target, so that one more wave is seldom needed
_EFFECTIVE_ROOTS = 100
_DOUBTFUL_EFFORT = 4  # times the work at which the target was first met
_BURN_INS_PER_PATH = 6
_FEWEST_CROSSINGS = 16
_FEWEST_ROOTS = 16
_FEWEST_STAGED_ROOTS = 100
_KEPT_NUMBERS = 1e6  # of origins, or of one level's trials, in a task


@stored
@dataclass
class Production:
    design: Design
    costs: Costs
    tally: Tally | None = None
    order: Order | None = None
    views: dict[str, Any] = field(default_factory=dict)
    wave_work: float = 0.0
    work_at_target: float | None = None
    replicas_before: int = 0  # from the job that this one refines
    ran_out: bool = False

    @property
    def work(self) -> float:
        return self.tally.counts.walk_work + self.tally.counts.tree_work if self.tally else 0.0

    def take(self, reports: list[Tally | None]) -> None:
        """Add a wave's reports. None stands for a task that ran out of steps."""
        for report in reports:
            self.views |= report.views if report else {}
        replicas = [report for report in reports if not (report and report.views)]
        self.ran_out = None in replicas
        self.design = replace(self.design, viewer=None)
        # Tasks with large trees are the ones that do not finish, so the rest of such a wave is a biased sample.
        if (finished := [report for report in replicas if report]) and not (self.ran_out and self.tally):
            wave = added(finished)
            if 3 * (wave.counts.walk_work + wave.counts.tree_work) > self.work:
                self.costs = self.costs.measured(wave)
            self.tally = added([self.tally, wave]) if self.tally else wave

    def work_left(self, job: Job) -> float:
        """To reach the requested error, on enough roots to believe it."""
        target = job.stop.relative_error
        summary = summarise(self.tally) if self.tally else None
        if summary is None or not summary.estimate or not math.isfinite(summary.cautious_error):
            return max(self.costs.work / min(target, 0.1) ** 2, 3 * self.work)
        assert self.tally is not None
        counts = self.tally.counts
        enough = min(_EFFECTIVE_ROOTS, (counts.roots if counts.scoring_roots else counts.replicas) / 3)
        shortfall = max((summary.cautious_error / target) ** 2, enough / summary.effective_roots)
        return self.work * (_MARGIN * shortfall - 1) if shortfall > 1 else 0.0

    def next_wave(self, job: Job, steps_left: float, stream: int) -> Wave | str:
        """A wave, or the stopping rule that has been met."""
        if self.ran_out:
            return "max_steps"
        replicas = None
        if job.method.replicas:
            replicas = (
                job.method.replicas + self.replicas_before - (self.tally.counts.replicas if self.tally else 0)
            )
            if replicas <= 0:
                return "replicas"
            work = 1.3 * self.design.costs.work / job.stop.relative_error**2 * replicas / job.method.replicas
        else:
            work = self._next_work(job)
            if work <= 0:
                return "relative_error"
            if self.work >= self._most_work() or self._is_too_small():
                return "replicas"
            work = min(work, max(self._most_work() - self.work, 0.2 * self.work))
        costs = self.design.costs if replicas else self.costs
        # Until a wave has measured the costs, they may be far out.
        affordable = (0.85 if self.tally or replicas else 0.3) * steps_left * costs.work / costs.steps
        if self.tally and affordable < min(0.03 * self.work, work):
            return "max_steps"
        orders = _Sizer(job, self.design, costs).orders(
            min(work, affordable), replicas, affordable * costs.steps / costs.work
        )
        if not orders:
            return "max_steps"
        self.order = orders[0]
        self.wave_work = sum(costs.work_of(order) for order in orders)
        rng = np.random.default_rng([job.seed, stream])
        tasks = [replicas_task(self.design.course, order, self.design.pool, rng) for order in orders]
        viewers = [self.design.viewer] if self.design.viewer else []
        shares = [(1 - _VIEWER_SHARE * len(viewers)) / len(tasks)] * len(tasks) + [_VIEWER_SHARE] * len(
            viewers
        )
        return Wave(
            "estimating",
            [*tasks, *viewers],
            [int(min(steps_left * share, NO_LIMIT // 2)) for share in shares],
        )

    def _is_too_small(self) -> bool:
        return (
            self.tally is not None
            and self.tally.counts.hits > 0
            and summarise(self.tally).estimate < SMALLEST_PROBABILITY / 100
        )

    def _most_work(self) -> float:
        """Plain simulation in place of splitting goes on for as long as it likes once it has seen the event."""
        if self.tally and self.tally.counts.cuts:
            return min(self.design.most_work, IN_DOUBT_WORK)
        is_seen = self.tally is not None and self.tally.counts.hits > 0
        return (
            math.inf if self.design.obstacle and is_seen and not self.design.doubts else self.design.most_work
        )

    def _next_work(self, job: Job) -> float:
        work = self.work_left(job)
        if self.tally is None:
            # A first wave that falls short costs one more wave, but one that overshoots is wasted.
            return min(work * (1.1 if work < CHUNK_WORK / 4 else 0.5), _FIRST_WAVE_CHUNKS * CHUNK_WORK)
        if work > 0:
            return float(np.clip(work, 0.08 * self.work, _GROWTH * self.work))
        self.work_at_target = self.work_at_target or self.work
        if self.work < _DOUBTFUL_EFFORT * self.work_at_target:
            doubts = examine(Evidence(job, self.design, self.tally, summarise(self.tally), self.order))
            if doubts and all(doubt.yields_to_work for doubt in doubts):
                return self.work * 1.05
        return 0.0


class _Sizer:
    """Cuts a wave's work into replicas, and those into tasks of about one chunk each."""

    def __init__(self, job: Job, design: Design, costs: Costs) -> None:
        self._job = job
        self._design = design
        self._costs = costs
        self._rows = STATE + len(job.model.state)
        self._is_staged = isinstance(design.course.scheme, FixedEffort)
        self._most_roots = int(_KEPT_NUMBERS / self._rows) if self._is_staged else MOST_ROOTS

    def orders(self, work: float, replicas: int | None, steps_left: float) -> list[Order]:
        roots = self._costs.divide(work)[1]
        tasks = max(work / CHUNK_WORK, roots / self._most_roots, 2 if work > CHUNK_WORK / 50 else 1)
        tasks = 1 if tasks == 1 else 2 * math.ceil(tasks / 2)
        if replicas is None:
            work *= min(1.0, _WIDEST_WAVE / tasks)
            tasks = min(tasks, _WIDEST_WAVE)
            replicas = tasks * math.ceil(_REPLICAS_IN_A_WAVE / tasks)
        order = self._replica(work / replicas)
        steps = order.lanes * (order.burn_in + order.length) + order.roots * self._costs.trees.steps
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
            roots = np.clip(
                roots, _FEWEST_STAGED_ROOTS if self._is_staged else _FEWEST_ROOTS, 4 * self._most_roots
            )
        if not walk.work:
            return Order(1, math.ceil(roots))
        steps = (self._job.method.origins or max(crossings, _FEWEST_CROSSINGS)) * walk.steps
        shortest = _BURN_INS_PER_PATH * max(design.burn_in, design.memory)
        lanes = int(np.clip(steps / shortest / 2, 1, 256))
        lanes -= lanes % LANES if lanes > LANES else 0
        length = steps / lanes if self._job.method.origins else max(steps / lanes, shortest)
        # An even number of strides, so that the halves of stage 1 can be compared.
        length = 2 * in_strides(length / 2, design.course)
        return Order(1, math.ceil(roots), lanes, in_strides(design.burn_in, design.course), length)
