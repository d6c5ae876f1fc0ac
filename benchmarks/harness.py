"""What all benchmarks share: their options, their tables, and ways to time a job."""

import argparse
import importlib
import shutil
import statistics
import time
from dataclasses import dataclass
from pathlib import Path

import rms_engine
from rms_engine import plan
from rms_engine.native.cached import cache_folder


def options(description, **more):
    """The command line. `more` gives further options, each as the keywords of `add_argument`."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="a short run, whose figures mean little")
    for name, keywords in more.items():
        parser.add_argument(f"--{name}", **keywords)
    forget_kernels()
    return parser.parse_args()


def print_table(title, header, rows, note=""):
    """Rows are printed as they come, so a generator shows its progress."""
    print(f"### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(_cell, row))} |", flush=True)
    print(f"\n{note}\n" if note else "", flush=True)


def _cell(value):
    if not isinstance(value, float):
        return "" if value is None else str(value)
    return f"{value:,.0f}" if 100 <= value < 1e5 else f"{value:.3g}"


def times(ratio):
    return f"{_cell(float(ratio))}x"


def forget_kernels():
    """So that compiling is measured, as for a model that is new to this machine."""
    shutil.rmtree(Path(cache_folder()) / "kernels", ignore_errors=True)


def optional(package):
    try:
        return importlib.import_module(package)
    except ImportError:
        return None


def core_seconds(action):
    """The process time that an action takes, and what it gives."""
    began = time.process_time()
    outcome = action()
    return time.process_time() - began, outcome


def seconds_each(action, repeats):
    """For an action that says how many things it did: the median time for one, after a run to warm up."""
    action()
    return statistics.median(
        seconds / count for seconds, count in (core_seconds(action) for _ in range(repeats))
    )


@dataclass(frozen=True)
class Measured:
    result: rms_engine.Result
    seconds: float

    @property
    def steps(self):
        return self.result["cost"]["steps"]

    @property
    def error(self):
        return self.result["relative_error"] or float("inf")

    @property
    def cost(self):
        """RE² × steps, which does not depend on the length of a long run."""
        return self.error**2 * self.steps

    def errors_from(self, truth):
        """How many of its own standard errors the estimate lies from the truth."""
        estimate = self.result["estimate"]
        return (estimate - truth) / (self.error * estimate) if estimate else float("nan")


def measure(job, seed=1, **stop):
    """Run a job in this process. Its core-seconds include compiling, pilots and learning."""
    plan.prepare()
    job = {**job, "seed": seed, "stop": stop}
    seconds, result = core_seconds(lambda: rms_engine.estimate(job, workers=1))
    return Measured(result, seconds)


def error_reached_in(job, seconds):
    """About the relative error at which a job takes this long on one core."""
    error = measure(job, relative_error=0.05).error  # this run also compiles the model
    while (run := measure(job, relative_error=error / 2)).seconds < seconds / 10:
        error = run.error
    return run.error * (run.seconds / seconds) ** 0.5
