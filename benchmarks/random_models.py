"""How often is the automatic method trusted, and right, on random models with exact answers?"""

import json
import math
import os
import statistics
import time
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass
from itertools import count, islice
from multiprocessing import get_context

from benchmarks.harness import core_seconds, options, print_table
from rms_engine import plan
from rms_engine.spec import parse_job
from tests.random_models import FAMILIES, family_of, random_problem

NOTABLE_MISS, GROSS_MISS = 3.5, 5
HEADER = [
    "family",
    "models",
    "trusted",
    "coverage",
    f"off by {GROSS_MISS} errors",
    "worst miss",
    "median core-seconds",
    "slowest",
]
NOTE = (
    "Coverage, of 95% intervals, and the misses are those of the trusted answers."
    " A miss is in the answer's own standard errors."
)


@dataclass(frozen=True)
class Run:
    seed: int
    family: str
    kind: str
    truth: float
    result: dict
    seconds: float

    @property
    def is_trusted(self):
        return self.result["verdict"] == "trusted"

    @property
    def covers(self):
        low, high = self.result["interval"]
        return low <= self.truth <= high

    @property
    def miss(self):
        """Signed, in standard errors. An answer that states no error may still differ by rounding."""
        estimate = self.result["estimate"]
        error = max(self.result["relative_error"] or 0, 1e-6)
        return (estimate - self.truth) / (error * abs(estimate)) if estimate else -math.inf

    def __str__(self):
        error = self.result["relative_error"]
        stated = "no error" if error is None else f"error {error:.1%}, off by {self.miss:+.1f}"
        codes = ", ".join(warning["code"] for warning in self.result["warnings"])
        return (
            f"seed {self.seed} {self.family} {self.kind}: {self.result['verdict']},"
            f" {self.result['estimate'] / self.truth:.3g} of {self.truth:.2g}, {stated} [{codes}]"
            f" {self.seconds:.1f} s"
        )


def job_of(problem, seed, seconds):
    return {"name": f"{problem.family} {seed}", **problem.job(0.05, seed, stop={"max_seconds": seconds})}


def estimate(job):
    """On a clock of core-seconds, so that the machine's other work changes no verdict."""
    began, turn = time.process_time(), plan.start(job)
    while turn.chunks:
        outcomes = [
            plan.run_chunk(job, chunk) if time.process_time() - began < job.stop.max_seconds else None
            for chunk in turn.chunks
        ]
        arguments = job, turn.state, outcomes, time.process_time() - began
        turn = plan.conclude(*arguments, "max_seconds") if None in outcomes else plan.advance(*arguments)
    return turn.result


def result_of(document):
    try:
        return estimate(parse_job(document))
    except Exception as error:  # a crash is a finding too, and must not cost the other models' results
        warnings = [{"code": getattr(error, "code", repr(error))}]
        return {"estimate": 0.0, "relative_error": None, "verdict": "failed", "warnings": warnings}


def run(seed, seconds):
    problem = random_problem(seed)
    plan.prepare()
    spent, result = core_seconds(lambda: result_of(job_of(problem, seed, seconds)))
    return Run(seed, problem.family, problem.kind, problem.truth, result, spent)


def row(name, runs):
    trusted = [run for run in runs if run.is_trusted]
    return [
        name,
        len(runs),
        f"{len(trusted) / len(runs):.1%}",
        f"{statistics.fmean(run.covers for run in trusted):.1%}" if trusted else None,
        sum(abs(run.miss) > GROSS_MISS for run in trusted),
        f"{max((run.miss for run in trusted), key=abs):+.1f}" if trusted else None,
        statistics.median(run.seconds for run in runs),
        max(run.seconds for run in runs),
    ]


def rows(runs):
    for family in sorted({run.family for run in runs}):
        yield row(family, [run for run in runs if run.family == family])
    yield row("**pooled**", runs)


def main():
    asked = options(
        __doc__,
        models={"type": int, "default": 200},
        first={"type": int, "default": 0, "metavar": "SEED"},
        only={"choices": sorted(FAMILIES), "metavar": "FAMILY", "help": "skip the seeds of other families"},
        workers={"type": int, "default": os.cpu_count()},
        seconds={"type": float, "default": 20, "help": "each job's max_seconds, in core-seconds"},
        show={"type": int, "metavar": "SEED", "help": "print this job and its truth, and run nothing"},
    )
    if asked.show is not None:
        problem = random_problem(asked.show)
        job = job_of(problem, asked.show, asked.seconds)
        # As a label, the truth leaves the output a job that `rms run` takes.
        print(json.dumps({**job, "labels": {"truth": repr(problem.truth)}}, indent=2))
        return
    wanted = (seed for seed in count(asked.first) if asked.only in (None, family_of(seed)))
    seeds, runs = islice(wanted, 4 if asked.quick else asked.models), []
    with ProcessPoolExecutor(asked.workers, get_context("spawn")) as pool:
        for future in as_completed([pool.submit(run, seed, asked.seconds) for seed in seeds]):
            runs.append(done := future.result())
            if not done.is_trusted or abs(done.miss) > NOTABLE_MISS:
                print(done, flush=True)
    print()
    print_table("Random models", HEADER, rows(runs), NOTE)


if __name__ == "__main__":
    main()
