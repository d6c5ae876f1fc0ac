"""Stage 1: count the inward crossings of plain paths and keep their states, the origins."""

from dataclasses import dataclass, replace

import numpy as np

from rms_engine.arrays import Floats, norm, sums_by
from rms_engine.codec import stored
from rms_engine.estimators.replicas.order import Order
from rms_engine.estimators.replicas.stage_two import StageTwo, Walked
from rms_engine.estimators.replicas.tally import Counts, Replicas, Tally, largest_of
from rms_engine.estimators.task import Simulation, Task, walk_for
from rms_engine.expressions.calculus import ZERO, where
from rms_engine.native.program import Tunable, Uniform
from rms_engine.walkers import driver, rows
from rms_engine.walkers.course import Course, Kernels
from rms_engine.walkers.forest import Forest
from rms_engine.walkers.lab import Lab


def replicas_task(course: Course, order: Order, pool: Floats, rng: np.random.Generator) -> Task:
    """Stage 1 starts from states of the warm-up, and forgets them during its own burn-in."""
    if order.lanes:
        states = pool[rng.integers(len(pool), size=order.replicas * order.lanes)]
        return StageOne(course=course, order=order, states=states)
    roots = np.full(order.replicas, float(order.roots))
    return StageTwo(course, order, Walked(roots, roots, roots / 2, [pool] * order.replicas, Counts()))


@stored
@dataclass(kw_only=True)
class StageOne(Simulation):
    course: Course
    order: Order
    states: Floats

    def kernels(self, lab: Lab) -> Kernels:
        order = self.order
        counts = rows.age > Tunable(order.burn_in)
        is_origin = counts & rows.crossed & (Uniform() < Tunable(order.origin_rate))
        rule = {
            **walk_for(order.burn_in + order.length, is_origin),
            rows.clock: where(counts, rows.clock, ZERO),
            rows.score: where(counts, rows.crossed if order.roots else rows.score, ZERO),
            rows.tail_weight: where(counts, rows.tail_weight, ZERO),
        }
        course = self.course.plain().but(tail_step=None if order.roots else self.course.tail_step)
        return Kernels(lab.simulator, course, rule, ends_with_cycle=False)

    def plant(self, lab: Lab, kernels: Kernels) -> Forest:
        group = np.repeat(np.arange(self.order.replicas), self.order.lanes)
        origins = kernels.prime(lab.simulator.entries(self.states))
        return Forest.plant(kernels, origins, group=group, groups=self.order.replicas)

    def harvest(self, lab: Lab, forest: Forest) -> "StageTwo | Tally":
        order, journal = self.order, forest.journal
        time, scores = (
            sums_by(forest.roots.group, column, order.replicas)
            for column in (forest.roots.clock, forest.roots.score)
        )
        counts = Counts(
            walk_steps=forest.count(driver.STEPS),
            burn_in_steps=len(self.states) * order.burn_in,
            walk_work=forest.count(driver.WORK),
            absorptions=forest.count(driver.ABSORPTIONS),
        )
        if not order.roots:
            nothing = np.zeros(order.replicas)
            steps = np.full(order.replicas, counts.walk_steps / order.replicas)
            tail = forest.tallies.tail * self.course.stride
            replicas = Replicas(time, nothing, nothing, scores, nothing, steps, forest.tallies.flux, tail)
            counts = replace(counts, replicas=order.replicas, hits=forest.count(driver.HITS))
            return Tally(replicas, counts, largest_of(scores), norm(scores), 0.0)
        by_replica = [journal[journal[:, rows.GROUP] == group] for group in range(order.replicas)]
        halfway = order.burn_in + order.length / 2
        early = [np.mean(entries[:, rows.AGE] <= halfway) if len(entries) else 0.0 for entries in by_replica]
        origins = [entries[:, lab.simulator.state_rows] for entries in by_replica]
        counts = replace(counts, crossings=float(scores.sum()), origins=len(journal))
        return StageTwo(self.course, order, Walked(time, scores, scores * early, origins, counts))
