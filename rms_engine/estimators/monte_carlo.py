"""Plain Monte Carlo in steady state: each replica's time in the event over its time, after a burn-in."""

from dataclasses import dataclass

import numpy as np

from rms_engine.arrays import Floats, norm
from rms_engine.codec import stored
from rms_engine.estimators.order import Order
from rms_engine.estimators.tally import Counts, Replicas, Tally, largest_of
from rms_engine.estimators.task import Simulation, walk_for
from rms_engine.expressions.calculus import ZERO, where
from rms_engine.expressions.tree import Node
from rms_engine.native import rows
from rms_engine.native.program import Tunable
from rms_engine.walkers import driver
from rms_engine.walkers.forest import Forest
from rms_engine.walkers.kernels import Kernels
from rms_engine.walkers.lab import Lab
from rms_engine.walkers.sampler import Sampler


@dataclass(kw_only=True)
class LongRun(Simulation):
    """Plain paths from `states`, which earn nothing during their burn-in."""

    sampler: Sampler
    order: Order
    states: Floats

    def walking(self, lab: Lab, sampler: Sampler, score: Node, note: Node) -> Kernels:
        counts = rows.age > Tunable(self.order.burn_in)
        kept = rows.divisor, rows.away_divisor, rows.signed, rows.given, rows.tail_weight
        earned = {row: row for row in kept} | {rows.score: score}
        rule = {
            **walk_for(self.order.burn_in + self.order.length, counts & note),
            **{row: where(counts, amount, ZERO) for row, amount in earned.items()},
        }
        return Kernels(lab.simulator, sampler, rule, ends_with_cycle=False)

    def plant(self, lab: Lab, kernels: Kernels) -> Forest:
        group = np.repeat(np.arange(self.order.replicas), self.order.lanes)
        origins = kernels.prime(lab.simulator.entries(self.states))
        forest = Forest.plant(kernels, origins, group=group, groups=self.order.replicas)
        forest.is_forgiving = self.order.is_trial
        return forest

    def counts(self, forest: Forest) -> Counts:
        return Counts(
            replicas=self.order.replicas,
            walk_steps=forest.count(driver.STEPS),
            burn_in_steps=len(self.states) * self.order.burn_in,
            walk_work=forest.count(driver.WORK),
            absorptions=forest.count(driver.ABSORPTIONS),
            hits=forest.count(driver.HITS),
        )


@stored
@dataclass(kw_only=True)
class TimeAverage(LongRun):
    def kernels(self, lab: Lab) -> Kernels:
        return self.walking(lab, self.sampler, rows.score, note=ZERO)

    def harvest(self, lab: Lab, forest: Forest) -> Tally:
        tallies, counts = forest.tallies, self.counts(forest)
        score, time = tallies.accounts[:, rows.SCORE], tallies.accounts[:, rows.DIVISOR] / rows.UNIT
        none, steps = np.zeros_like(time), np.full(len(time), counts.walk_steps / len(time))
        curves = tallies.flux, tallies.tail, tallies.parts, tallies.by_time
        valued = tallies.accounts[:, rows.SIGNED], tallies.accounts[:, rows.GIVEN]
        replicas = Replicas(time, none, none, score, none, none, none, steps, *curves, *valued)
        return Tally(replicas, counts, largest_of(score), norm(score), 0.0)
