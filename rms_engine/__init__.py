"""Rare-event probabilities of stochastic models, estimated on this computer.

result = rms_engine.estimate({"model": {...}, "query": {...}}, workers=4)

Only the names in `__all__` are public. The modules of this package are internal, and may change.
"""

from rms_engine.errors import EstimationError, JobError, Problem
from rms_engine.local import Pool, estimate, preview, sweep
from rms_results.preview import Preview
from rms_results.result import Result
from rms_results.sweep import Sweep

__all__ = [
    "EstimationError",
    "JobError",
    "Pool",
    "Preview",
    "Problem",
    "Result",
    "Sweep",
    "estimate",
    "preview",
    "sweep",
]
