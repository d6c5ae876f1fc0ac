"""Paths into the event as evidence: does a value function lead along them?

A way in that V underrates by a factor adds that factor, times the way's share, to the variance of each root. A short
trial does not show it, since it never takes that way.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from rms_engine.arrays import Floats
from rms_engine.codec import stored
from rms_engine.estimators.task import Task
from rms_engine.expressions.calculus import at_least
from rms_engine.importance.ways import Way
from rms_engine.native import rows
from rms_engine.settings import SETTINGS
from rms_engine.walkers.lab import Lab

_BEARABLE_VARIANCE = 3.0  # as a log: a root's squared relative error under a good importance
_LASTING = 0.7  # a quantile of the gaps at all levels


@stored
@dataclass(frozen=True)
class Route:
    """A way in, some of the walkers that took it at each level, and how far leaps `overstated` its height."""

    way: Way
    levels: list[Floats]
    overstated: float = 0.0

    def beside(self, height: float) -> Way:
        """Given the benefit of the doubt against a way of this height. A small pilot mostly finds a way too rare."""
        own = self.way.height
        return replace(
            self.way, height=float(np.clip(height, own - SETTINGS.way_error - self.overstated, own))
        )


@stored
@dataclass
class FindHidden(Task):
    """The ways of those routes along which `usual` gives walkers far too little credit."""

    usual: Way
    routes: list[Route]

    def run(self, lab: Lab) -> list[Way]:
        hidden = (route for route in self.routes if self._log_variance(lab, route) > _BEARABLE_VARIANCE)
        return [route.beside(self.usual.height) for route in hidden]

    def _log_variance(self, lab: Lab, route: Route) -> float:
        simulator, usual, way = lab.simulator, self.usual, route.way
        importance = simulator.evaluate(
            [at_least(usual.importance.tree(simulator), -1e300)], np.vstack(route.levels)
        )
        by_level = np.split(
            usual.ramp.at(importance[:, 0]) - usual.height, np.cumsum(list(map(len, route.levels)))
        )
        gaps = []
        for entries, believed in zip(route.levels, by_level, strict=False):
            found = way.ramp.at(entries[:, rows.IMPORTANCE]) - way.height
            gaps.append(np.median(found) - np.logaddexp.reduce(believed) + math.log(len(entries)))
        # A scout that is running out of time overrates its walkers for a level or two. A real gap lasts.
        gap = float(np.quantile(gaps, _LASTING if simulator.deadline else 1.0))
        gap = max(gap, route.overstated)  # the usual pilot lost the same leaps
        return gap + min(0.0, usual.height - route.beside(usual.height).height)
