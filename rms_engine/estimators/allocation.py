"""What each stage costs and how much it scatters, and from that how to divide effort between the two."""

import math
from dataclasses import dataclass, replace

from rms_engine.codec import stored
from rms_engine.estimators.order import Order
from rms_engine.estimators.ratio import Ratio
from rms_engine.estimators.summary import summarise
from rms_engine.estimators.tally import Tally

_ENOUGH_REPLICAS = 16


@stored
@dataclass(frozen=True)
class Stage:
    """For one unit, a crossing or a root: its steps, its work, and its squared relative error."""

    steps: float = 0.0
    work: float = 0.0
    variance: float = 0.0

    @property
    def difficulty(self) -> float:
        return math.sqrt(self.work * self.variance)


@stored
@dataclass(frozen=True)
class Costs:
    """Plain Monte Carlo in steady state has no trees, and its unit of walking is a step."""

    walk: Stage
    trees: Stage

    @property
    def work(self) -> float:
        """Squared relative error times work, when effort is divided at its best."""
        return (self.walk.difficulty + self.trees.difficulty) ** 2

    @property
    def steps(self) -> float:
        crossings, roots = self.divide(self.work)
        return crossings * self.walk.steps + roots * self.trees.steps

    def divide(self, work: float) -> tuple[float, float]:
        """Crossings and roots for so much work. Each stage gets work in proportion to its difficulty."""
        per_difficulty = work / (self.walk.difficulty + self.trees.difficulty)
        crossings, roots = (
            per_difficulty * stage.difficulty / stage.work if stage.work else 0.0
            for stage in (self.walk, self.trees)
        )
        return crossings, roots

    def work_of(self, order: Order) -> float:
        walking = order.walk_steps * self.walk.work / self.walk.steps if order.lanes else 0.0
        return order.replicas * (walking + order.roots * self.trees.work)

    def measured(self, tally: Tally) -> "Costs":
        """These costs, corrected by all that a tally of equal replicas can tell."""
        counts, summary = tally.counts, summarise(tally)
        walk, trees = self.walk, self.trees
        walked = counts.crossings if trees.work else counts.walk_steps
        if walked:
            walk = replace(walk, steps=counts.walk_steps / walked, work=counts.walk_work / walked)
        if counts.roots and counts.tree_work:
            steps = max(1.0, counts.tree_steps / counts.roots)
            trees = replace(trees, steps=steps, work=counts.tree_work / counts.roots)
        if not summary.estimate:
            # Nothing scored, so it takes more units than these for one that does.
            return Costs(
                walk if trees.work else replace(walk, variance=max(walk.variance, walked)),
                replace(trees, variance=max(trees.variance, counts.roots)),
            )
        within = (tally.spread / tally.replicas.score.sum()) ** 2
        if summary.relative_error is not None and len(tally.replicas) >= _ENOUGH_REPLICAS:
            whole = summary.relative_error**2
            replicas = tally.replicas
            of_frequency = (Ratio.of(replicas.cycles, replicas.at_home).relative_error or 0.0) ** 2
            away = Ratio.of(replicas.at_home, replicas.divisor).relative_error
            within = within + (away or 0.0) ** 2 if walked else max(within, whole)
            if trees.work and not counts.scoring_roots:  # level by level, roots have no scores of their own
                within = max(whole - of_frequency, whole / 2)
            # Origins that differ in promise also scatter the replicas. Believe only what exceeds the noise.
            between = whole * (1 - 2 * math.sqrt(2 / len(tally.replicas))) - within if trees.work else whole
            if walked:
                walk = replace(walk, variance=max(of_frequency, between, 1e-2 / walked) * walked)
        return Costs(walk, replace(trees, variance=max(within * counts.roots, 1e-2)) if trees.work else trees)
