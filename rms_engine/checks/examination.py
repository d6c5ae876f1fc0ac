"""Run every check."""

from rms_engine.checks import (
    blind_tilt,
    concentration,
    heavy_tail,
    independence,
    other_way_in,
    skew,
    stage_one,
    starvation,
    unfinished,
    unseen_branch,
)
from rms_engine.checks.doubt import Doubt
from rms_engine.checks.evidence import Evidence

_CHECKS = (
    unseen_branch,
    other_way_in,
    blind_tilt,
    unfinished,
    concentration,
    heavy_tail,
    skew,
    starvation,
    independence,
    stage_one,
)


def examine(evidence: Evidence) -> list[Doubt]:
    """For a run that has reached the event. The design's own doubts come first."""
    found = [doubt for module in _CHECKS if (doubt := module.check(evidence))]
    return list({doubt.code: doubt for doubt in [*evidence.design.doubts, *found]}.values())
