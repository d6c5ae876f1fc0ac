"""From a job as a user wrote it to a job that the engine can run."""

from rms_engine.spec.formats.source import read_file
from rms_engine.spec.job import Job
from rms_engine.spec.limits import NO_LIMITS, Limits
from rms_engine.spec.parsing import SEEDS, asks_a_probability, parse_job, read_seed, refined_document
from rms_engine.spec.reading import read_document

__all__ = [
    "NO_LIMITS",
    "SEEDS",
    "Job",
    "Limits",
    "asks_a_probability",
    "parse_job",
    "read_document",
    "read_file",
    "read_seed",
    "refined_document",
]
