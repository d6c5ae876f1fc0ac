"""Replicas of the estimator. One task runs several side by side, which keeps the vector lanes full.

Stage 1 counts the inward crossings of plain paths and keeps their states, the origins. Stage 2 grows trees from
them and measures the time in the event per cycle. A transient query has only stage 2, from the model's start, and
plain Monte Carlo in steady state has only stage 1.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from rms_engine.arrays import Floats, norm, sums_by
from rms_engine.codec import stored
from rms_engine.estimators.samples import Samples, sample_paths, validate_origins
from rms_engine.estimators.tally import Counts, Replicas, Tally, largest_of
from rms_engine.estimators.task import Simulation, Task, walk_for
from rms_engine.expressions.calculus import ZERO, where
from rms_engine.native.program import Tunable, Uniform
from rms_engine.schemes.fixed_effort import FixedEffort
from rms_engine.walkers import driver, rows
from rms_engine.walkers.course import Course, Kernels
from rms_engine.walkers.forest import NO_LIMIT, Forest
from rms_engine.walkers.lab import Lab
from rms_engine.walkers.stages import Stages


@stored
@dataclass(frozen=True)
class Order:
    """Each replica has `lanes` paths of `burn_in` + `length` steps, and then `roots` roots.

    A share `origin_rate` of the crossings is kept. A trial is one replica that stops launching roots after
    `allowance` steps, and may keep something of its journal.
    """

    replicas: int
    roots: int
    lanes: int = 0
    burn_in: int = 0
    length: int = 0
    origin_rate: float = 1.0
    allowance: int = NO_LIMIT
    note_rate: float = 0.0
    keeps: Literal["states", "steps", "views"] | None = None
    forgives_faults: bool = False


@stored
@dataclass(frozen=True)
class Walked:
    """Stage 1's findings, by replica."""

    time: Floats
    crossings: Floats
    early_crossings: Floats
    origins: list[Floats]
    counts: Counts


def replicas_task(course: Course, order: Order, pool: Floats, rng: np.random.Generator) -> Task:
    """Stage 1 starts from states of the warm-up, and forgets them during its own burn-in."""
    if order.lanes:
        return StageOne(
            course=course,
            order=order,
            states=pool[rng.integers(len(pool), size=order.replicas * order.lanes)],
        )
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
        return Forest.plant(
            kernels, kernels.prime(lab.simulator.entries(self.states)), None, group, self.order.replicas
        )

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
            nothing, steps = (
                np.zeros(order.replicas),
                np.full(order.replicas, counts.walk_steps / order.replicas),
            )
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


@stored
@dataclass
class StageTwo(Task):
    course: Course
    order: Order
    walked: Walked
    trees: Forest | Stages | None = None

    def run(self, lab: Lab) -> "StageTwo | Tally":
        kernels = Kernels(lab.simulator, self.course, note_rate=self.order.note_rate)
        self.trees = self.trees or self._plant(lab, kernels)
        return self._tally(lab, self.trees) if self.trees.grow(lab, kernels) else self

    def salvage(self, lab: Lab) -> Tally | None:
        if not isinstance(self.trees, Forest) or self.order.allowance == NO_LIMIT:
            return None
        return replace(self._tally(lab, self.trees), complete=False)

    def _plant(self, lab: Lab, kernels: Kernels) -> Forest | Stages:
        order, origins = self.order, [lab.simulator.entries(states) for states in self.walked.origins]
        if isinstance(self.course.scheme, FixedEffort):
            return Stages.plant(kernels, origins, order.roots)
        # Each origin is used equally often, to within one, and in an order that a trial may cut short.
        firsts = np.cumsum([0, *map(len, origins)])
        groups = np.flatnonzero(np.diff(firsts))
        picks = [
            np.resize(firsts[group] + lab.rng.permutation(len(origins[group])), order.roots)
            for group in groups
        ]
        origin = np.concatenate([*picks, np.zeros(0, np.int64)])
        forest = Forest.plant(
            kernels,
            kernels.prime(np.concatenate(origins)),
            origin,
            np.repeat(groups, order.roots),
            order.replicas,
        )
        forest.launch_limit, forest.forgives_faults = order.allowance, order.forgives_faults
        return forest

    def _tally(self, lab: Lab, trees: Forest | Stages) -> Tally:
        order, walked = self.order, self.walked
        is_staged = isinstance(trees, Stages)
        forest = trees.whole if isinstance(trees, Stages) else trees
        launched = len(forest.roots.score) if is_staged else forest.count(driver.LAUNCHED)
        group, particles = forest.roots.group[:launched], forest.roots.particles[:launched]
        roots = np.bincount(group, minlength=order.replicas)
        # Replicas of different waves differ in size. Each counts in proportion to its roots.
        weight = order.roots / (order.lanes * order.length) if order.lanes else 1.0
        scale = weight * walked.crossings / np.maximum(roots, 1)
        shares = forest.roots.score[:launched] * scale[group]
        rare_shares = forest.roots.rare_score[:launched] * scale[group]
        scores = sums_by(group, shares, order.replicas)
        counts = replace(
            walked.counts,
            replicas=order.replicas,
            roots=order.roots * order.replicas if is_staged else launched,
            scoring_roots=0 if is_staged else int(np.count_nonzero(shares)),
            tree_steps=forest.count(driver.STEPS),
            tree_work=forest.count(driver.WORK),
            cuts=forest.count(driver.CUTS),
            absorptions=walked.counts.absorptions + forest.count(driver.ABSORPTIONS),
            blind_steps=forest.count(driver.BLIND_STEPS),
            rare_lines=forest.count(driver.RARE_LINES),
            hits=forest.count(driver.HITS),
            particles=0.0 if is_staged else float(particles.sum()),
            particle_squares=float(np.square(particles).sum()),
            arrivals=forest.tallies.arrivals,
            trials=forest.tallies.trials,
            band_steps=forest.tallies.steps,
        )
        replicas = Replicas(
            time=weight * walked.time,
            crossings=weight * walked.crossings,
            early_crossings=weight * walked.early_crossings,
            score=scores,
            rare=sums_by(group, rare_shares, order.replicas),
            steps=np.full(order.replicas, (counts.walk_steps + counts.tree_steps) / order.replicas),
            flux=forest.tallies.flux * scale[:, None],
            tail=forest.tallies.tail * (scale * self.course.stride)[:, None],
        )
        spread = norm(shares - (scores / np.maximum(roots, 1))[group])
        tally = Tally(
            replicas,
            counts,
            largest_of(shares),
            norm(shares),
            spread,
            norm(rare_shares),
            float(particles.max(initial=0)),
        )
        if order.keeps == "views":
            origins = {"origins": validate_origins(lab, forest, launched)} if order.lanes and launched else {}
            return replace(tally, views={"paths": sample_paths(lab, forest), **origins})
        return (
            replace(tally, samples=Samples.drawn(forest, lab.rng, order.keeps == "steps"))
            if order.keeps
            else tally
        )
