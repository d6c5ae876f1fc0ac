"""Independent paths from one state: the model's start, or the state at which its cycles regenerate."""

import math
from dataclasses import dataclass

import numpy as np

from rms_engine.arrays import Floats, Indices
from rms_engine.codec import stored
from rms_engine.estimators.tally import Counts
from rms_engine.estimators.trees import Represented, Trees
from rms_engine.native import rows
from rms_engine.settings import SETTINGS
from rms_engine.walkers.kernels import Kernels
from rms_engine.walkers.lab import Lab


@stored
@dataclass(kw_only=True)
class FromOneState(Trees):
    state: Floats

    def origins(self, lab: Lab, kernels: Kernels) -> tuple[Floats, Indices]:
        law, order = self.sampler.path_law, self.order
        each = order.roots if law else 1
        origins = np.repeat(
            kernels.prime(lab.simulator.entries(self.state[None])), each * order.replicas, axis=0
        )
        if law:
            drawn = law.draw(lab.simulator, len(origins), lab.rng)
            origins[:, kernels.advance.draws], origins[:, rows.LOG_WEIGHT], origins[:, rows.MARK] = drawn
            origins[:, rows.LEAPT] = origins[:, rows.LOG_WEIGHT] < math.log(SETTINGS.rare_branch)
            lab.work += law.work * len(origins)
        return origins, np.full(order.replicas, each)

    def represented(self, lab: Lab, roots: Floats) -> Represented:
        """In steady state, the trees give the whole divisor. Otherwise it is the number of paths."""
        paths = np.zeros_like(roots) if lab.simulator.functional.is_cyclic else roots
        law = self.sampler.path_law
        return Represented(paths, roots, roots / 2, Counts(tree_work=law.work * roots.sum() if law else 0.0))
