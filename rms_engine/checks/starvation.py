"""A level that the answer passes through was reached by too few walkers."""

import numpy as np

from rms_engine.checks.run import Run
from rms_engine.doubt import Doubt

_FEWEST = 20


def check(run: Run) -> Doubt | None:
    counts, flux = run.tally.counts, run.tally.replicas.flux.sum(axis=0)
    # A level that less weight reached than reached the event is beside the way, or beyond it.
    starved = np.flatnonzero((counts.arrivals[:-1] < _FEWEST) & (flux[:-1] >= flux[-1]))
    if not len(starved):
        return None
    index = starved[0]
    return Doubt(
        "starved_level",
        f"Only {counts.arrivals[index]:.0f} walkers reached level {run.design.sampler.scheme.levels[index]:.6g}."
        " Put levels closer together there or raise the splitting factors, or allow more steps or time.",
        yields_to_work=True,
    )
