"""The share of a ten-second job that goes to the checks, and to the simulation that only they need."""

from collections import Counter
from unittest.mock import patch

from benchmarks import problems
from benchmarks.harness import core_seconds, error_reached_in, options, print_table, under
from rms_engine import plan
from rms_engine.codec import decode
from rms_engine.estimators import production
from rms_engine.estimators.bulk import scatter
from rms_engine.estimators.design import script
from rms_engine.estimators.design.scouting import Scouting
from rms_engine.estimators.report import findings
from rms_engine.spec import parse_job

PARTS = ("scattered starts", "probe", "scouts", "checks")


class Stopwatch:
    """Runs a job, and files the time of each chunk under the part of the design that asked for it."""

    def __init__(self):
        self.seconds = Counter()
        self._part = None
        self._examine = findings.examine

    def filed_as(self, part, script):
        def filed(*arguments):
            self._part = part
            found = yield from script(*arguments)
            self._part = None
            return found

        return filed

    def examine(self, evidence):
        seconds, doubts = core_seconds(lambda: self._examine(evidence))
        self.seconds["checks"] += seconds
        return doubts

    def run_chunk(self, job, chunk):
        seconds, outcome = core_seconds(lambda: plan.run_chunk(job, chunk))
        is_scattered = type(decode(chunk).content).__module__ == scatter.__name__
        self.seconds["scattered starts" if is_scattered else self._part] += seconds
        return outcome

    def run(self, job):
        with (
            patch.object(script, "probe", self.filed_as("probe", script.probe)),
            patch.object(Scouting, "find_routes", self.filed_as("scouts", Scouting.find_routes)),
            patch.object(findings, "examine", self.examine),
            patch.object(production, "examine", self.examine),
        ):
            turn = plan.start(job)
            while turn.chunks:
                turn = plan.advance(job, turn.state, [self.run_chunk(job, each) for each in turn.chunks], 0.0)


def row(problem, seconds):
    stop = {"relative_error": error_reached_in(problem.job, seconds)}
    job, stopwatch = parse_job(problem.job | {"seed": 1, "stop": stop}), Stopwatch()
    whole, _ = core_seconds(lambda: stopwatch.run(job))
    parts = [float(stopwatch.seconds[part]) for part in PARTS]
    return [problem.name, whole, *parts, *under(100 * sum(parts) / (whole - sum(parts)), 10, "%")]


def main():
    seconds = 0.5 if options(__doc__).quick else 10
    chosen = [problems.ou(1e-7), problems.queue_length(30), problems.exponential_sum()]
    chosen += [problems.tandem_overflow(30), problems.flood()]
    print_table(
        "What the checks add",
        ["problem", "core-seconds", *PARTS, "added", "target", ""],
        (row(problem, seconds) for problem in chosen),
        "Their kernels are already compiled. The tallies that the checks read are kept in any case.",
    )


if __name__ == "__main__":
    main()
