"""Production: waves of replicas, each sized from what the ones before it measured, until a stopping rule is met."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from rms_engine.adaptation.design import Design
from rms_engine.checks.examination import examine
from rms_engine.checks.run import Run
from rms_engine.codec import stored
from rms_engine.estimators.allocation import Costs
from rms_engine.estimators.answer import Estimate, mean_of
from rms_engine.estimators.order import Order
from rms_engine.estimators.quantile import TailReading
from rms_engine.estimators.replicas import replicas_task
from rms_engine.estimators.series import Series, tapered
from rms_engine.estimators.sizing import Sizer
from rms_engine.estimators.summary import summarise
from rms_engine.estimators.tally import Tally, added
from rms_engine.estimators.task import Assignment, Wave
from rms_engine.settings import SETTINGS
from rms_engine.spec.limits import SMALLEST_PROBABILITY
from rms_engine.walkers.forest import NO_LIMIT
from rms_engine.walkers.lab import CHUNK_WORK
from rms_engine.walkers.questions import Focus
from rms_engine.walkers.simulator import Simulator

_FIRST_WAVE_CHUNKS = 2
_VIEWER_SHARE = 0.1
_GROWTH = 5
_BOLD_GROWTH = 20  # once the variance is known, so that many cores soon have work
_BOLD_SHARE = 0.75  # of what seems to be left, since a wave that overshoots is wasted
_BOLD_WORK = (
    1024 * CHUNK_WORK
)  # beyond which the estimate so far would grow stale, and a cancelled wave be a loss
_LATE_GROWTH = 3
_FIRST_WAVE_SHARE = 0.1  # of the work that the race foresees, for a large job
_LARGEST_FIRST_WAVE = 6 * CHUNK_WORK  # or a few cores would be long without a first result
_FEWEST_REPLICAS = 2
_CANCELLING = 5e-4  # of the mean size of a value
_MARGIN = 1.08  # a little past the target, so that one more wave is seldom needed


StoppingRule = Literal["relative_error", "max_steps", "replicas"]


@stored
@dataclass
class Production:
    """`order` and `wave_work` are those of the latest wave."""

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
        return self.tally.counts.work if self.tally else 0.0

    @property
    def replicas(self) -> int:
        return self.tally.counts.replicas if self.tally else 0

    def reopen(self) -> None:
        """For a job that refines this one."""
        self.ran_out, self.work_at_target, self.replicas_before = False, None, self.replicas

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
            if 3 * wave.counts.work > self.work:
                self.costs = self.costs.measured(wave)
            self.tally = added([self.tally, wave]) if self.tally else wave

    def answer(self, simulator: Simulator) -> Estimate | None:
        if self.tally is None:
            return None
        if simulator.functional.quantile:
            return TailReading.of(simulator, self.tally.replicas).estimate()
        return mean_of(simulator, self.tally)

    def next_focus(self, simulator: Simulator, has_ended: bool) -> Focus | None:
        """For a quantile that this run's tail curve does not bracket well."""
        if not (self.tally and simulator.functional.quantile):
            return None
        return TailReading.of(simulator, self.tally.replicas).next_focus(has_ended)

    def is_lost_in_noise(self, simulator: Simulator) -> bool:
        """A mean whose terms cancel so well that no relative error can be reached."""
        answer, stop = self.answer(simulator), simulator.job.stop
        if not (self.tally and answer and simulator.functional.answer.of == "value") or stop.absolute_error:
            return False
        size = mean_of(
            simulator,
            replace(self.tally, replicas=replace(self.tally.replicas, value=self.tally.replicas.score)),
        )
        is_precise = bool(size and answer.cautious_error < _CANCELLING * size.value)
        return is_precise and abs(answer.value) < SETTINGS.significance * answer.cautious_error

    def work_left(self, simulator: Simulator) -> float:
        """To reach the requested error, on enough roots to believe it."""
        stop, answer = simulator.job.stop, self.answer(simulator)
        if self.tally is None or answer is None or not math.isfinite(answer.cautious_error):
            return max(
                self.costs.work / min(stop.relative_error, 0.1) ** 2,
                3 * self.work,
                2 * self.design.least_work,
            )
        counts, summary = self.tally.counts, summarise(self.tally)
        excess = min(
            answer.judged_error / stop.relative_error if stop.is_relative else math.inf,
            answer.cautious_error / stop.absolute_error if stop.absolute_error else math.inf,
        )
        enough = min(
            SETTINGS.effective_roots, (counts.roots if counts.scoring_roots else counts.replicas) / 3
        )
        shortfall = max(min(excess, 1e9) ** 2, enough / (summary.effective_roots or 1))
        return self.work * (_MARGIN * shortfall - 1) if shortfall > 1 else 0.0

    def next_wave(self, simulator: Simulator, steps_left: float, stream: int) -> Wave | StoppingRule:
        """A wave, or the stopping rule that has been met."""
        job = simulator.job
        if self.ran_out:
            return "max_steps"
        if self.design.impossible and not (self.tally and self.tally.counts.hits):
            work = self.design.most_work
            return (
                "replicas"
                if self.tally
                else self._wave(simulator, work, _FEWEST_REPLICAS, steps_left, stream)
            )
        if job.method.replicas:
            lacking = job.method.replicas + self.replicas_before - self.replicas
            work = 1.3 * self.design.costs.work / job.stop.relative_error**2 * lacking / job.method.replicas
            return self._wave(simulator, work, lacking, steps_left, stream) if lacking > 0 else "replicas"
        work = self._next_work(simulator)
        if work <= 0:
            return "relative_error"
        if self.work >= self._most_work() or self._is_too_small() or self.is_lost_in_noise(simulator):
            return "replicas"
        work = min(work, max(self._most_work() - self.work, 0.2 * self.work))
        return self._wave(simulator, work, None, steps_left, stream)

    def _wave(
        self, simulator: Simulator, work: float, replicas: int | None, steps_left: float, stream: int
    ) -> Wave | StoppingRule:
        costs = self.design.costs if replicas else self.costs
        # Until a wave has measured the costs, they may be far out.
        affordable = (0.85 if self.tally or replicas else 0.3) * steps_left * costs.work / costs.steps
        if self.tally and affordable < min(0.03 * self.work, work):
            return "max_steps"
        bulk = self.design.bulk
        sizer = Sizer(
            simulator,
            self.design.sampler,
            costs,
            self.design.burn_in,
            bulk.memory,
            bulk.stay_steps * bulk.step_work,
        )
        work, steps = min(work, affordable), affordable * costs.steps / costs.work
        repeats = 1 if replicas else sizer.repeats(work)
        orders = sizer.orders(work / repeats, replicas, steps / repeats)
        if not orders:
            return "max_steps"
        self.order = orders[0]
        self.wave_work = repeats * sum(costs.work_of(order) for order in orders)
        rng = np.random.default_rng([simulator.job.seed, stream])
        tasks = [replicas_task(self.design.sampler, order, self.design.bulk.pool, rng) for order in orders]
        runs = tapered(repeats, len(tasks))
        if repeats > 1:
            tasks = list(map(Series, tasks, runs))
        share_of_a_run = (1 - _VIEWER_SHARE if self.design.viewer else 1) / sum(runs)
        shares = [count * share_of_a_run for count in runs]
        if self.design.viewer:
            tasks, shares = [*tasks, self.design.viewer], [*shares, _VIEWER_SHARE]
        limits = (int(min(steps_left * share, NO_LIMIT // 2)) for share in shares)
        return Wave("estimating", list(map(Assignment, tasks, limits)))

    def _is_too_small(self) -> bool:
        if self.tally is None or not self.tally.counts.hits:
            return False
        return summarise(self.tally).estimate < SMALLEST_PROBABILITY / 100

    def _most_work(self) -> float:
        """Plain simulation in place of splitting goes on for as long as it likes once it has seen the event."""
        if self.tally and self.tally.counts.cuts:
            return min(self.design.most_work, SETTINGS.in_doubt_work)
        if self.design.obstacle and self.tally and self.tally.counts.hits and not self.design.doubts:
            return math.inf
        return self.design.most_work

    def _largest_wave(self, work_left: float) -> float:
        assert self.tally is not None
        is_known = (summarise(self.tally).effective_roots or 0) >= SETTINGS.effective_roots
        bold = min(_BOLD_GROWTH * self.work, _BOLD_SHARE * work_left) if is_known else 0.0
        return min(max(_GROWTH * self.work, bold), max(_BOLD_WORK, _LATE_GROWTH * self.work))

    def _next_work(self, simulator: Simulator) -> float:
        work = self.work_left(simulator)
        if self.tally is None:
            # A first wave that falls short costs one more wave, but one that overshoots is wasted.
            small = min(work * (1.1 if work < CHUNK_WORK / 4 else 0.5), _FIRST_WAVE_CHUNKS * CHUNK_WORK)
            return max(small, min(_FIRST_WAVE_SHARE * work, _LARGEST_FIRST_WAVE) if self.design.name else 0.0)
        if work > 0:
            return float(np.clip(work, 0.08 * self.work, self._largest_wave(work)))
        self.work_at_target = self.work_at_target or self.work
        if self.work < SETTINGS.doubtful_effort * self.work_at_target:
            doubts = examine(Run(simulator, self.design, self.tally, summarise(self.tally), self.order))
            if doubts and all(doubt.yields_to_work for doubt in doubts):
                return self.work * 1.05
        return 0.0
