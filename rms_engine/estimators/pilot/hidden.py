"""Whether an importance function leads along the routes that scouts have found."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rms_engine.codec import stored
from rms_engine.estimators.pilot.scout import Route
from rms_engine.estimators.task import Task
from rms_engine.expressions.calculus import at_least
from rms_engine.importance.ways import Way
from rms_engine.walkers import rows
from rms_engine.walkers.lab import Lab

SCOUTS_ERROR = 3.0  # e-folds that a scout's height may be out by
_BEARABLE_VARIANCE = 3.0  # as a log: a root's squared relative error under a good importance
_LASTING = 0.7  # a quantile of the gaps at all levels


@stored
@dataclass
class FindHidden(Task):
    """The ways of those routes along which `usual` gives walkers far too little credit."""

    usual: Way
    routes: list[Route]

    def run(self, lab: Lab) -> list[Way]:
        hidden = (route for route in self.routes if self._log_variance(lab, route) > _BEARABLE_VARIANCE)
        return [replace(route.way, height=self._hoped_for(route)) for route in hidden]

    def _hoped_for(self, route: Route) -> float:
        """A small climb mostly finds a way rarer than it is, and to overrate one only wastes some walkers."""
        height = route.way.height
        return float(np.clip(self.usual.height, height - SCOUTS_ERROR - route.overstated, height))

    def _log_variance(self, lab: Lab, route: Route) -> float:
        """What the route adds for each root: its share of the answer, times the most that it is underrated by."""
        simulator, usual, way = lab.simulator, self.usual, route.way
        importance = at_least(usual.importance.tree(simulator), -1e300)
        gaps = []
        for entries in route.levels:
            believed = usual.ramp.at(simulator.evaluate([importance], entries)[:, 0]) - usual.height
            found = way.ramp.at(entries[:, rows.IMPORTANCE]) - way.height
            gaps.append(np.median(found) - np.logaddexp.reduce(believed) + math.log(len(entries)))
        # A scout that is running out of time overrates its walkers for a level or two. A real gap lasts.
        gap = float(np.quantile(gaps, _LASTING if simulator.job.query.horizon else 1.0))
        gap = max(gap, route.overstated)  # the usual pilot lost the same leaps
        return gap + min(0.0, usual.height - self._hoped_for(route))
