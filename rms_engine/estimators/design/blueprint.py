"""All that a design hands on to production."""

import math
from dataclasses import dataclass, field
from typing import Any

from rms_engine.arrays import Floats
from rms_engine.checks.doubt import Doubt
from rms_engine.codec import stored
from rms_engine.estimators.design.probe import Probe
from rms_engine.estimators.design.second_opinion import Opinion
from rms_engine.estimators.pilot.findings import Obstacle, Pilot
from rms_engine.estimators.replicas.costs import Costs
from rms_engine.estimators.task import Task
from rms_engine.walkers.course import Course

IN_DOUBT_WORK = 2e9  # the least that a job is given once a doubt is sure to stay


@stored
@dataclass(frozen=True)
class Design:
    """Past `most_work`, more of the same would not make the answer more believable. `viewer` is the task that
    gathers paths and origins to look at. `obstacle` says why splitting gave way to plain simulation.
    """

    course: Course
    costs: Costs
    pool: Floats
    burn_in: int
    memory: int
    tail_threshold: float
    pilot: Pilot | None = None
    probe: Probe | None = None
    opinion: Opinion | None = None
    viewer: Task | None = None
    obstacle: Obstacle | None = None
    most_work: float = math.inf
    rough: tuple[float, float] | None = None
    doubts: list[Doubt] = field(default_factory=list)
    diagnostics: dict[str, Any] = field(default_factory=dict)
