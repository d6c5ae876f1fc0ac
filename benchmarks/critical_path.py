"""The speed-up that a plan allows on any number of cores: all its work, over the longest task of each wave."""

import time
from dataclasses import dataclass
from itertools import cycle, islice

from benchmarks.harness import core_seconds, options, print_table
from rms_engine import plan
from rms_engine.examples import examples
from rms_engine.spec import parse_job

SIZES = {"two core-minutes": 120, "a core-hour": 3600}


@dataclass(frozen=True)
class Wave:
    """`mean` and `longest` are its tasks' seconds, and `advance` those of the plan after it."""

    width: int
    mean: float
    longest: float
    advance: float
    is_production: bool = True


def run_task(job, chunk):
    began = time.process_time()
    while not plan.is_done(chunk := plan.run_chunk(job, chunk)):
        pass
    return time.process_time() - began, chunk


def waves_of(document, seconds, sample):
    """For a job of about so many core-seconds. In a wide wave, a sample of the tasks is run and stands for all."""
    trial = _waves(document, 0.003, 2)
    work = sum(wave.width * wave.mean for wave in trial if wave.is_production)
    return _waves(document, 0.003 * (work / seconds) ** 0.5, sample)


def _waves(document, error, sample):
    job = parse_job(document | {"seed": 1, "stop": {"relative_error": error, "max_seconds": 1e6}})
    turn, waves = plan.start(job), []
    while turn.chunks:
        width, is_production = len(turn.chunks), turn.progress.stage == "estimating"
        *alike, last = turn.chunks  # which in production's first wave is of another kind
        sampled = cycle([run_task(job, chunk) for chunk in alike[:sample]])
        times, outcomes = zip(*islice(sampled, len(alike)), run_task(job, last), strict=True)
        advance, turn = core_seconds(
            lambda state=turn.state, done=outcomes: plan.advance(job, state, done, 0.0)
        )
        waves.append(Wave(width, sum(times) / width, max(times), advance, is_production))
    return waves


def rows(sample):
    for name in ("ou", "tandem_queue"):
        for size, seconds in SIZES.items():
            waves = waves_of(examples()[name], seconds, sample)
            work, path = sum(wave.width * wave.mean for wave in waves), sum(wave.longest for wave in waves)
            with_plan = path + sum(wave.advance for wave in waves)
            widths = ", ".join(str(wave.width) for wave in waves if wave.width > 8)
            yield [name, size, work, widths, path, f"{work / path:,.0f}x", f"{work / with_plan:,.0f}x"]


def main():
    sample = 4 if options(__doc__).quick else 32
    header = [
        "job",
        "size",
        "core-seconds",
        "its wide waves",
        "critical path, s",
        "speed-up",
        "with the plan's own time",
    ]
    print_table("Critical path", header, rows(sample), f"Up to {sample} tasks of each wave were run.")


if __name__ == "__main__":
    main()
