"""The automatic method on problems that defeat plain splitting: how long it takes, and whether it can be believed."""

import os
import statistics
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from benchmarks import random_models
from benchmarks.harness import core_seconds, options, print_table
from benchmarks.random_models import NOTABLE_MISS, Run, result_of
from rms_engine import plan
from tests.engine.hard_problems import KINDS
from tests.engine.model_problems import MODELS
from tests.engine.question_problems import QUESTIONS

SUITES = {
    "hard": {name: (kind, problem) for kind, problems in KINDS.items() for name, problem in problems.items()},
    "questions": {
        f"{kind}: {name}": (kind, problem)
        for kind, problems in (QUESTIONS | MODELS).items()
        for name, problem in problems.items()
    },
}
PROBLEMS = SUITES["hard"] | SUITES["questions"]
NOTE = "A process compiles a model only once, so the times include that only with `--seeds 1`."


def run(name, seed, seconds):
    kind, problem = PROBLEMS[name]
    plan.prepare()
    spent, result = core_seconds(lambda: result_of(problem.job(0.05, seed, stop={"max_seconds": seconds})))
    return Run(seed, kind, name, float(problem.truth), result, spent)


def main():
    asked = options(
        __doc__,
        seeds={"type": int, "default": 20, "help": "runs of each problem"},
        first={"type": int, "default": 0, "metavar": "SEED"},
        suite={"choices": list(SUITES), "default": "hard"},
        only={"nargs": "+", "choices": sorted(PROBLEMS), "metavar": "PROBLEM"},
        workers={"type": int, "default": os.cpu_count()},
        seconds={"type": float, "default": 30, "help": "each job's max_seconds, in core-seconds"},
    )
    chosen = asked.only or list(SUITES[asked.suite])
    names, runs = [name for name in chosen for _ in range(1 if asked.quick else asked.seeds)], []
    seeds = range(asked.first, asked.first + len(names))
    with ProcessPoolExecutor(asked.workers, get_context("spawn")) as pool:
        for done in pool.map(run, names, seeds, [asked.seconds] * len(names)):
            runs.append(done)
            if not done.is_trusted or abs(done.miss) > NOTABLE_MISS:
                print(done, flush=True)
    medians = {name: statistics.median(run.seconds for run in runs if run.kind == name) for name in chosen}
    print(
        "\nMedian core-seconds:",
        ", ".join(f"{name} {seconds:.2g}" for name, seconds in medians.items()),
        "\n",
    )
    header = ["kind", "runs", *random_models.HEADER[2:]]
    print_table(f"The suite {asked.suite}", header, random_models.rows(runs), f"{random_models.NOTE} {NOTE}")


if __name__ == "__main__":
    main()
