"""Do nominal 95% intervals hold the exact answer 95% of the time? Many seeds of each of several problems."""

import os
import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

from scipy.stats import binomtest

import rms_engine
from benchmarks import problems
from benchmarks.harness import options, print_table
from rms_engine.errors import EstimationError

STOPS = {"10% requested error": {"relative_error": 0.1}, "the default error": {}}
HEADER = [
    "problem",
    "exact",
    "runs",
    "coverage",
    "its 95% interval",
    "false alarms",
    "mean / exact",
]


def chosen_problems(are_hard):
    tilted = {"type": "importance_sampling"}
    usual = [
        problems.ou(1e-7, step=0.1),
        problems.rotating_ou(1.5, 1e-5, step=0.1),
        problems.ou_within(time=3.0, step=0.1),
        problems.tandem_overflow(15),
        problems.autoregression(1e-5).by("fixed splitting", scheme="fixed_splitting"),
        problems.queue_length(16).by("RESTART", scheme="restart"),
        problems.queue_overflow(18).by("fixed effort", scheme="fixed_effort"),
        problems.autoregression(1e-2).by("Monte Carlo", type="monte_carlo"),
    ]
    hard = [
        problems.flood(),
        problems.portfolio(),
        problems.exponential_sum().by("cross-entropy", **tilted, parameters="auto"),
        problems.repairable_system().by(
            "failure biasing", **tilted, failure_biasing={"failures": ["failure"]}
        ),
    ]
    return hard if are_hard else usual


def run(job, seed):
    """A run that fails counts as a miss."""
    try:
        return rms_engine.estimate({**job, "seed": seed}, workers=1).to_dict()
    except EstimationError as error:
        return {
            "estimate": 0.0,
            "interval": [0.0, 0.0],
            "verdict": "failed",
            "warnings": [{"code": error.code}],
        }


def row(name, truth, runs, pooled=False):
    """`runs` holds (result, exact answer). A false alarm is a doubt about an interval that did hold it."""
    held = [result for result, exact in runs if result["interval"][0] <= exact <= result["interval"][1]]
    alarms = [result for result in held if result["verdict"] != "trusted"]
    codes = sorted({warning["code"] for result in alarms for warning in result["warnings"]})
    low, high = binomtest(len(held), len(runs)).proportion_ci(0.95)
    coverage, alarm_rate = len(held) / len(runs), len(alarms) / len(runs)
    ratios = [result["estimate"] / exact for result, exact in runs]
    return [
        name,
        truth,
        len(runs),
        f"{coverage:.1%}",
        f"{low:.1%} to {high:.1%}",
        f"{alarm_rate:.1%}" + (f" ({', '.join(codes)})" if codes and not pooled else ""),
        f"{statistics.fmean(ratios):.3f} ± {statistics.stdev(ratios) / len(runs) ** 0.5:.3f}",
    ]


def rows(pool, chosen, stop, seeds, first_seed):
    pooled = []
    for index, problem in enumerate(chosen):
        # No two jobs share a seed, so that the pooled runs are independent.
        own = range(first_seed + index * seeds, first_seed + (index + 1) * seeds)
        results = pool.map(partial(run, {**problem.job, "stop": stop}), own, chunksize=5)
        runs = [(result, problem.truth) for result in results]
        pooled += runs
        yield row(problem.name, problem.truth, runs)
    yield row("**pooled**", None, pooled, pooled=True)


def main():
    asked = options(
        __doc__,
        seeds={"type": int, "default": 300, "help": "runs of each problem at each error"},
        only={"default": "", "help": "only the problems whose name contains this"},
        hard={"action": "store_true", "help": "hidden ways and importance sampling, which take longer"},
        workers={"type": int, "default": os.cpu_count()},
    )
    seeds = 5 if asked.quick else asked.seeds
    chosen = [problem for problem in chosen_problems(asked.hard) if asked.only in problem.name]
    began = time.monotonic()
    with ProcessPoolExecutor(asked.workers, get_context("spawn")) as pool:
        for index, (label, stop) in enumerate(STOPS.items()):
            first_seed = 1 + index * len(chosen) * seeds
            print_table(f"Calibration at {label}", HEADER, rows(pool, chosen, stop, seeds, first_seed))
    print(
        "A false alarm is a verdict other than `trusted` on an interval that held the answer."
        f" This took {time.monotonic() - began:.0f} s."
    )


if __name__ == "__main__":
    main()
