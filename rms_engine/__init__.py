"""Rare-event probabilities of stochastic models, estimated on this computer.

result = rms_engine.estimate({"model": {...}, "query": {...}}, workers=4)
"""

from rms_engine.errors import EstimationError, JobError
from rms_engine.local import Pool, estimate
from rms_engine.result import Result

__all__ = ["EstimationError", "JobError", "Pool", "Result", "estimate"]
