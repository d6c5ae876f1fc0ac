"""A level that the answer passes through was reached by too few walkers."""

import numpy as np

from rms_engine.checks.doubt import Doubt
from rms_engine.checks.evidence import Evidence

_FEWEST = 20


def check(evidence: Evidence) -> Doubt | None:
    counts, flux = evidence.tally.counts, evidence.tally.replicas.flux.sum(axis=0)
    # A level that less weight reached than reached the event is beside the way, or beyond it.
    starved = np.flatnonzero((counts.arrivals[:-1] < _FEWEST) & (flux[:-1] >= flux[-1]))
    if not len(starved):
        return None
    index = starved[0]
    return Doubt(
        "starved_level",
        f"Only {counts.arrivals[index]:.0f} walkers reached level {evidence.design.course.scheme.levels[index]:.6g}."
        " Put levels closer together there or raise the splitting factors, or allow more steps or time.",
        yields_to_work=True,
    )
