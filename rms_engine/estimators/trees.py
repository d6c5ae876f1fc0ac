"""Grow the trees of a task's replicas, and tally what they earned. The estimators say where the roots come from."""

from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from rms_engine.arrays import Floats, Indices, norm, sums_by
from rms_engine.codec import stored
from rms_engine.estimators.order import Order
from rms_engine.estimators.tally import Counts, Replicas, Tally, largest_of
from rms_engine.estimators.task import Task
from rms_engine.estimators.views import sample_paths, validate_origins
from rms_engine.native import rows
from rms_engine.schemes.fixed_effort import FixedEffort
from rms_engine.schemes.stages import Stages
from rms_engine.walkers import driver
from rms_engine.walkers.forest import Forest
from rms_engine.walkers.genealogy import Samples
from rms_engine.walkers.kernels import Kernels
from rms_engine.walkers.lab import Lab
from rms_engine.walkers.sampler import Sampler


@stored
@dataclass(frozen=True)
class Represented:
    """What each replica's roots stand for. See `Replicas`."""

    at_home: Floats
    cycles: Floats
    early_cycles: Floats
    counts: Counts


@dataclass(kw_only=True)
class Trees(Task):
    sampler: Sampler
    order: Order
    trees: Forest | Stages | None = None

    @abstractmethod
    def origins(self, lab: Lab, kernels: Kernels) -> tuple[Floats, Indices]:
        """Primed walkers in order of their replica, and how many each replica has."""

    @abstractmethod
    def represented(self, lab: Lab, roots: Floats) -> Represented:
        """Given the roots that each replica has launched."""

    def run(self, lab: Lab) -> "Trees | Tally":
        kernels = Kernels(lab.simulator, self.sampler, note_rate=self.order.note_rate)
        self.trees = self.trees or self._plant(lab, kernels)
        return self._tally(lab, self.trees) if self.trees.grow(lab, kernels) else self

    def salvage(self, lab: Lab) -> Tally | None:
        if not (isinstance(self.trees, Forest) and self.order.is_trial and self.trees.count(driver.LAUNCHED)):
            return None
        return replace(self._tally(lab, self.trees), complete=False)

    def _plant(self, lab: Lab, kernels: Kernels) -> Forest | Stages:
        order, (origins, available) = self.order, self.origins(lab, kernels)
        if isinstance(self.sampler.scheme, FixedEffort):
            return Stages.plant(kernels, origins, available, order.roots)
        # Each origin is used equally often, to within one. Replicas take turns, so that a trial may stop anywhere.
        groups, firsts = np.flatnonzero(available), np.cumsum(available) - available
        shuffled = np.lexsort((lab.rng.random(len(origins)), np.repeat(np.arange(len(available)), available)))
        origin = shuffled[firsts[groups] + np.arange(order.roots)[:, None] % available[groups]].ravel()
        forest = Forest.plant(kernels, origins, origin, np.tile(groups, order.roots), order.replicas)
        forest.launch_limit, forest.is_forgiving = order.allowance, order.is_trial
        return forest

    def _tally(self, lab: Lab, trees: Forest | Stages) -> Tally:
        order = self.order
        if isinstance(trees, Stages):
            # Level by level, a replica is one root, and its trials have no scores or trees of their own.
            tally = self._summed(lab, trees.whole, order.replicas, order.roots)
            counts = replace(tally.counts, roots=order.roots * order.replicas, scoring_roots=0, particles=0.0)
            return replace(tally, counts=replace(counts, lost=counts.lost / order.roots))
        launched = trees.count(driver.LAUNCHED)
        tally = self._summed(lab, trees, launched)
        if order.keeps == "views":
            is_cyclic = self.sampler.cycles and launched
            origins = {"origins": validate_origins(lab, trees, launched)} if is_cyclic else {}
            return replace(tally, views={"paths": sample_paths(lab, trees), **origins})
        if order.keeps:
            return replace(tally, samples=Samples.drawn(trees, lab.rng, of_steps=order.keeps == "steps"))
        return tally

    def _summed(self, lab: Lab, forest: Forest, launched: int, roots_each: int = 1) -> Tally:
        group, replicas = forest.roots.group[:launched], self.order.replicas
        roots = np.bincount(group, minlength=replicas).astype(np.float64)
        represented = self.represented(lab, roots * roots_each)
        cycles_per_root = represented.cycles / np.maximum(roots, 1)
        shares = forest.roots.score[:launched] * cycles_per_root[group]
        accounts = forest.tallies.accounts * cycles_per_root[:, None]
        counts = self._counts(forest, represented.counts, shares, float(cycles_per_root.mean()))
        lines = Replicas(
            at_home=represented.at_home,
            cycles=represented.cycles,
            early_cycles=represented.early_cycles,
            score=sums_by(group, shares, replicas),
            rare=accounts[:, rows.RARE_SCORE],
            away=accounts[:, rows.AWAY_DIVISOR] / rows.UNIT,
            at_home_in_trees=(accounts[:, rows.DIVISOR] - accounts[:, rows.AWAY_DIVISOR]) / rows.UNIT,
            steps=np.full(replicas, (counts.walk_steps + counts.tree_steps) / replicas),
            flux=forest.tallies.flux * cycles_per_root[:, None],
            tail=forest.tallies.tail * cycles_per_root[:, None],
            parts=forest.tallies.parts * cycles_per_root[:, None],
            by_time=forest.tallies.by_time * cycles_per_root[:, None],
            value=accounts[:, rows.SIGNED],
            given=accounts[:, rows.GIVEN],
        )
        return Tally(
            lines,
            counts,
            largest=largest_of(shares),
            size=norm(shares),
            spread=norm(shares - (lines.score / np.maximum(roots, 1))[group]),
            most_particles=float(forest.roots.particles[:launched].max(initial=0)),
        )

    def _counts(self, forest: Forest, before: Counts, shares: Floats, cycles_per_root: float) -> Counts:
        particles = forest.roots.particles[: len(shares)]
        return replace(
            before,
            replicas=self.order.replicas,
            roots=len(shares),
            scoring_roots=int(np.count_nonzero(shares)),
            tree_steps=forest.count(driver.STEPS),
            tree_work=before.tree_work + forest.count(driver.WORK),
            cuts=forest.count(driver.ORDINARY_CUTS),
            lost=float(forest.tallies.lost[0]) * cycles_per_root,
            absorptions=before.absorptions + forest.count(driver.ABSORPTIONS),
            blind_steps=forest.count(driver.BLIND_STEPS),
            leapt_steps=forest.count(driver.LEAPT_STEPS),
            hits=forest.count(driver.HITS),
            particles=float(particles.sum()),
            particle_squares=float(np.square(particles).sum()),
            arrivals=forest.tallies.arrivals,
            trials=forest.tallies.trials,
            band_steps=forest.tallies.steps,
        )
