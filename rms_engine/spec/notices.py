"""The warnings about a job that need no run."""

from rms_engine.spec.job import Job
from rms_engine.spec.randomness import why_not_random


def notices(job: Job) -> list[dict[str, str]]:
    found = [{"code": note.code, "message": note.message} for note in (*job.misreadings, *job.remarks)]
    if reason := why_not_random(job.model):
        found.append({"code": "no_randomness", "message": reason})
    return found
