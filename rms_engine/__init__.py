"""Rare-event probabilities of stochastic models, estimated on this computer.

result = rms_engine.estimate({"model": {...}, "query": {...}}, workers=4)

Only the names in `__all__` are public. The modules of this package are internal, and may change.
"""

from rms_engine.errors import EstimationError, JobError, Problem
from rms_engine.local import Pool, estimate
from rms_engine.result import Result

__all__ = ["EstimationError", "JobError", "Pool", "Problem", "Result", "estimate"]
