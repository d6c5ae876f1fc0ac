"""How the cost grows with rarity, and the time of a step with the number of variables."""

import math
import resource
import sys

from benchmarks import problems
from benchmarks.harness import measure, options, print_table, seconds_each
from benchmarks.paths import stepper

MOST_SECONDS = 50  # of one job: enough for the largest model to finish learning


def peak_megabytes():
    """Of this process so far, so also of every job before."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e6 / 1024
    )


def by_rarity(probabilities, error):
    first = None
    for probability in probabilities:
        run = measure(problems.ou(probability).job, relative_error=error, max_seconds=MOST_SECONDS)
        first = first or run.cost
        growth, allowed = run.cost / first, (math.log(probability) / math.log(probabilities[0])) ** 2
        memory = peak_megabytes()
        off = f"{run.errors_from(probability):+.1f}"
        yield [f"{probability:.0e}", off, run.seconds, run.cost, growth, allowed, memory]


def by_size(sizes, error):
    for size in sizes:
        problem = problems.linear("OU", problems.coupled(size), 1e-7)
        run = measure(problem.job, relative_error=error, max_seconds=MOST_SECONDS)
        measure(problem.job, relative_error=4 * error)  # a short run may choose kernels of its own
        short, long = (
            measure(problem.job, relative_error=each, max_seconds=MOST_SECONDS) for each in (4 * error, error)
        )
        further = (long.seconds - short.seconds) / max(1, long.steps - short.steps)
        plain = seconds_each(stepper(problem.job, 1e7 / size), 3)
        ratio, memory = further / plain, peak_megabytes()
        off = f"{run.errors_from(problem.truth):+.1f}"
        yield [size, off, run.seconds, run.cost, 1e9 * further, 1e9 * plain, ratio, memory]


def main():
    quick = options(__doc__).quick
    error = 0.02 if quick else 0.005
    shared = ["off by (standard errors)", "core-seconds", "cost (RE² × steps)"]
    print_table(
        f"OU to {error:.1%}, as the event gets rarer",
        ["probability", *shared, "its growth", "growth of (log γ)²", "MB"],
        by_rarity((1e-3, 1e-12) if quick else (1e-3, 1e-5, 1e-7, 1e-12, 1e-20, 1e-30), error),
    )
    print_table(
        f"OU with a dense drift at 1e-7, to {error:.1%}, as the model grows",
        ["variables", *shared, "ns per step of the job", "of plain paths", "ratio", "MB"],
        by_size((1, 5) if quick else (1, 5, 10, 25), error),
        "Core-seconds include compiling and learning. The time per step leaves them out: it is the difference"
        " between a short and a long run.",
    )


if __name__ == "__main__":
    main()
