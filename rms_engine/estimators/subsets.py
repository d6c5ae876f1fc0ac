"""Subset simulation (Au and Beck, 2001), in the unbiased form that has its levels fixed beforehand (Botev and
Kroese, 2012).

Each root is an ordinary path. One whose margin passes a level seeds a Markov chain on the paths that do, and every
state of that chain tries for the next level. A root scores the share of its descendants that get into the event.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rms_engine.arrays import Floats, Indices, sums_by
from rms_engine.codec import stored
from rms_engine.estimators.tally import Tally
from rms_engine.estimators.transient import FromOneState
from rms_engine.native import rows
from rms_engine.walkers import driver
from rms_engine.walkers.draws import Paths, draws_in_a_path
from rms_engine.walkers.driver import Tallies
from rms_engine.walkers.forest import Forest
from rms_engine.walkers.kernels import Kernels
from rms_engine.walkers.lab import Lab
from rms_engine.walkers.sampler import Scheme

_MOVES = 4
"""Between two states of a chain. A point far past its level that is not moved leaves several copies there. Unless most
are moved, that multiplies the variance at every level, in scores too rare for a run to show."""


@stored
@dataclass(frozen=True, kw_only=True)
class Subsets(Scheme):
    """At each level, a chain has so many states on average as its `length`, and makes moves of about its `size`."""

    lengths: Floats
    sizes: Floats

    @property
    def paths(self) -> int:
        """For each root: about one state at each level."""
        return 1 + _MOVES * len(self.levels)

    def settings(self) -> dict[str, Any]:
        return {**super().settings(), "chain_lengths": self.lengths.tolist()}


@stored
@dataclass(kw_only=True)
class SubsetReplicas(FromOneState):
    def run(self, lab: Lab) -> "SubsetReplicas | Tally":
        scheme, order, paths = self.sampler.scheme, self.order, Paths(lab, self.sampler)
        assert isinstance(scheme, Subsets)
        affordable = order.allowance // (order.replicas * scheme.paths * self.sampler.stride)
        root = np.arange(order.replicas * max(1, min(order.roots, affordable)))
        group, work, weight = root % order.replicas, lab.work, rows.UNIT
        forest = Forest.plant(
            Kernels(lab.simulator, self.sampler), np.zeros((0, 0)), root, group, order.replicas
        )
        tallies, points, margins = forest.tallies, np.zeros((0, 0)), np.zeros(0)
        for band, level in enumerate([*scheme.levels, np.inf]):
            steps = lab.steps
            lengths = (
                np.floor(scheme.lengths[band - 1] + lab.rng.random(len(root))) if band else np.ones(len(root))
            )
            if steps + _MOVES * lengths.sum() * self.sampler.proposal.given_steps > lab.steps_left:
                lab.out_of_steps = True
                return self
            if band:
                points, margins, seeds = _chains(paths, points, margins, lengths, scheme, band - 1)
                root, weight = root[seeds], weight / scheme.lengths[band - 1]
            else:
                points = lab.rng.standard_normal((len(root), draws_in_a_path(lab.simulator)))
                margins = paths.margins(points, are_ordinary=True)
            passes = margins >= level
            if self.sampler.tells_ways and (ends := ~passes | (level == np.inf)).any():
                self._fill_curves(lab, paths.walked(points[ends])[0], group[root[ends]], weight, tallies)
            tallies.trials[band], tallies.arrivals[band] = len(root), passes.sum()
            points, margins, root = points[passes], margins[passes], root[passes]
            tallies.flux[:, band] = weight * np.bincount(group[root], minlength=order.replicas)
            tallies.steps[band] = lab.steps - steps
        forest.roots.score[:] = sums_by(root, np.full(len(root), weight), len(group))
        counted = [driver.LAUNCHED, driver.STEPS, driver.WORK, driver.HITS]
        forest.counters[counted] = len(group), tallies.steps.sum(), lab.work - work, len(root)
        return self._tally(lab, forest)

    def _fill_curves(
        self, lab: Lab, walkers: Floats, group: Indices, weight: float, tallies: Tallies
    ) -> None:
        """With the paths that go no further."""
        if tallies.tail.shape[1]:
            np.add.at(tallies.tail, (group, walkers[rows.PEAK].astype(np.int64)), weight)
        if tallies.by_time.shape[1]:
            moment = np.searchsorted(lab.simulator.times, walkers[rows.CLOCK])
            np.add.at(tallies.by_time, (group, moment), weight * walkers[rows.HIT])


def _chains(
    paths: Paths, points: Floats, margins: Floats, lengths: Floats, scheme: Subsets, band: int
) -> tuple[Any, ...]:
    """All states of a chain from each point, the point itself first, with their margins and their seeds."""
    seeds = np.arange(len(points))
    states = [(points, margins, seeds)]
    for length in range(1, int(lengths.max(initial=0))):
        goes_on = lengths[seeds] > length
        points, margins, seeds = points[goes_on], margins[goes_on], seeds[goes_on]
        for _ in range(_MOVES):
            paths.move(points, margins, scheme.levels[band], scheme.sizes[band])
        states.append((points, margins, seeds))
    return tuple(map(np.concatenate, zip(*states, strict=True)))
