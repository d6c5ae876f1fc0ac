"""The share of a ten-second job that goes to finding a sampler and the evidence to check it by."""

from collections import Counter

from benchmarks import problems
from benchmarks.harness import core_seconds, error_reached_in, options, print_table
from rms_engine import plan
from rms_engine.spec import parse_job

STAGES = ("warm_up", "pilot", "learning", "estimating")


def seconds_by_stage(job):
    """And under `plan` the time between waves, which holds the checks."""
    seconds, turn = Counter(), plan.start(job)
    while turn.chunks:
        spent, outcomes = core_seconds(lambda at=turn: [plan.run_chunk(job, each) for each in at.chunks])
        seconds[turn.progress.stage] += spent
        spent, turn = core_seconds(lambda at=turn, done=outcomes: plan.advance(job, at.state, done, 0.0))
        seconds["plan"] += spent
    return seconds


def row(problem, seconds):
    stop = {"relative_error": error_reached_in(problem.job, seconds)}
    spent = seconds_by_stage(parse_job(problem.job | {"seed": 1, "stop": stop}))
    parts = [float(spent[part]) for part in (*STAGES, "plan")]
    return [problem.name, *parts, f"{1 - spent['estimating'] / spent.total():.0%}"]


def main():
    seconds = 0.5 if options(__doc__).quick else 10
    chosen = [problems.ou(1e-7), problems.queue_length(30), problems.exponential_sum()]
    chosen += [problems.tandem_overflow(30), problems.flood()]
    print_table(
        "Core-seconds by stage",
        ["problem", "warm-up", "pilots", "learning", "estimating", "plan and checks", "not estimating"],
        (row(problem, seconds) for problem in chosen),
        "Their kernels are already compiled.",
    )


if __name__ == "__main__":
    main()
