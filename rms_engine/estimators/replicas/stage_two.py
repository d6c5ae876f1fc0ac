"""Stage 2: grow trees from the origins, and measure the time in the event per cycle."""

from dataclasses import dataclass, replace

import numpy as np

from rms_engine.arrays import Floats, norm, sums_by
from rms_engine.codec import stored
from rms_engine.estimators.replicas.order import Order
from rms_engine.estimators.replicas.samples import Samples
from rms_engine.estimators.replicas.tally import Counts, Replicas, Tally, largest_of
from rms_engine.estimators.replicas.views import sample_paths, validate_origins
from rms_engine.estimators.task import Task
from rms_engine.schemes.fixed_effort import FixedEffort
from rms_engine.walkers import driver
from rms_engine.walkers.course import Course, Kernels
from rms_engine.walkers.forest import NO_LIMIT, Forest
from rms_engine.walkers.lab import Lab
from rms_engine.walkers.stages import Stages


@stored
@dataclass(frozen=True)
class Walked:
    """Stage 1's findings, by replica."""

    time: Floats
    crossings: Floats
    early_crossings: Floats
    origins: list[Floats]
    counts: Counts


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
        primed = kernels.prime(np.concatenate(origins))
        forest = Forest.plant(kernels, primed, origin, np.repeat(groups, order.roots), order.replicas)
        forest.launch_limit, forest.forgives_faults = order.allowance, order.forgives_faults
        return forest

    def _tally(self, lab: Lab, trees: Forest | Stages) -> Tally:
        order = self.order
        if isinstance(trees, Stages):
            # Level by level, a replica is one root, and its trials have no scores or trees of their own.
            tally = self._summed(trees.whole, order.replicas)
            counts = replace(tally.counts, roots=order.roots * order.replicas, scoring_roots=0, particles=0.0)
            return replace(tally, counts=counts)
        launched = trees.count(driver.LAUNCHED)
        tally = self._summed(trees, launched)
        if order.keeps == "views":
            origins = {"origins": validate_origins(lab, trees, launched)} if order.lanes and launched else {}
            return replace(tally, views={"paths": sample_paths(lab, trees), **origins})
        if order.keeps:
            return replace(tally, samples=Samples.drawn(trees, lab.rng, of_steps=order.keeps == "steps"))
        return tally

    def _summed(self, forest: Forest, launched: int) -> Tally:
        order, walked = self.order, self.walked
        group = forest.roots.group[:launched]
        roots = np.maximum(np.bincount(group, minlength=order.replicas), 1)
        # Replicas of different waves differ in size. Each counts in proportion to its roots.
        weight = order.roots / (order.lanes * order.length) if order.lanes else 1.0
        scale = weight * walked.crossings / roots
        shares = forest.roots.score[:launched] * scale[group]
        rare_shares = forest.roots.rare_score[:launched] * scale[group]
        counts = self._counts(forest, shares)
        replicas = Replicas(
            time=weight * walked.time,
            crossings=weight * walked.crossings,
            early_crossings=weight * walked.early_crossings,
            score=sums_by(group, shares, order.replicas),
            rare=sums_by(group, rare_shares, order.replicas),
            steps=np.full(order.replicas, (counts.walk_steps + counts.tree_steps) / order.replicas),
            flux=forest.tallies.flux * scale[:, None],
            tail=forest.tallies.tail * (scale * self.course.stride)[:, None],
        )
        return Tally(
            replicas,
            counts,
            largest=largest_of(shares),
            size=norm(shares),
            spread=norm(shares - (replicas.score / roots)[group]),
            rare_size=norm(rare_shares),
            most_particles=float(forest.roots.particles[:launched].max(initial=0)),
        )

    def _counts(self, forest: Forest, shares: Floats) -> Counts:
        particles = forest.roots.particles[: len(shares)]
        return replace(
            self.walked.counts,
            replicas=self.order.replicas,
            roots=len(shares),
            scoring_roots=int(np.count_nonzero(shares)),
            tree_steps=forest.count(driver.STEPS),
            tree_work=forest.count(driver.WORK),
            cuts=forest.count(driver.CUTS),
            absorptions=self.walked.counts.absorptions + forest.count(driver.ABSORPTIONS),
            blind_steps=forest.count(driver.BLIND_STEPS),
            rare_lines=forest.count(driver.RARE_LINES),
            hits=forest.count(driver.HITS),
            particles=float(particles.sum()),
            particle_squares=float(np.square(particles).sum()),
            arrivals=forest.tallies.arrivals,
            trials=forest.tallies.trials,
            band_steps=forest.tallies.steps,
        )
