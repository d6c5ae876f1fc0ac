"""Run every check."""

from rms_engine.checks import (
    agreement,
    blind_tilt,
    concentration,
    cycle_sum,
    heavy_tail,
    independence,
    skew,
    slow_basin,
    stage_one,
    starvation,
    unfinished,
    unreached,
)
from rms_engine.checks.run import Run
from rms_engine.doubt import Doubt

_CHECKS = (
    agreement,
    cycle_sum,
    blind_tilt,
    unfinished,
    unreached,
    concentration,
    heavy_tail,
    skew,
    starvation,
    independence,
    stage_one,
    slow_basin,
)


def examine(run: Run) -> list[Doubt]:
    """For a run that has reached the event. The design's own doubts come first."""
    found = [doubt for module in _CHECKS if (doubt := module.check(run))]
    return list({doubt.code: doubt for doubt in [*run.design.doubts, *found]}.values())
