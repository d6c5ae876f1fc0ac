"""Which estimator runs a sampler's replicas."""

import numpy as np

from rms_engine.arrays import Floats
from rms_engine.estimators.monte_carlo import TimeAverage
from rms_engine.estimators.order import Order
from rms_engine.estimators.rms import StageOne
from rms_engine.estimators.subsets import SubsetReplicas, Subsets
from rms_engine.estimators.task import Task
from rms_engine.estimators.transient import FromOneState
from rms_engine.walkers.sampler import Sampler


def replicas_task(sampler: Sampler, order: Order, pool: Floats, rng: np.random.Generator) -> Task:
    """Long runs start from the warm-up's `pool` of states, and forget them during their own burn-in."""
    if not order.lanes:
        kind = SubsetReplicas if isinstance(sampler.scheme, Subsets) else FromOneState
        return kind(sampler=sampler, order=order, state=pool[0])
    states = pool[rng.integers(len(pool), size=order.replicas * order.lanes)]
    return (StageOne if order.roots else TimeAverage)(sampler=sampler, order=order, states=states)
