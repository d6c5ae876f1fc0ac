"""What a pilot finds out about an importance function."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from rms_engine.arrays import Floats
from rms_engine.codec import stored
from rms_engine.schemes.ramp import Ramp
from rms_engine.walkers.sampler import Sampler

_STEEP = 0.03

Obstacle = Literal["no_cycles", "stalled", "too_rare", "out_of_steps"]


@stored
@dataclass(frozen=True)
class Pilot:
    """What is known so far. Without a `ramp`, `obstacle` says why the event was not reached.

    At each level, `stage_steps` is the mean length of a trial, and `climbing_steps` what a success takes for one
    unit of V. `visit` is E[R²]/E[R], and `visit_error` is RE(R₊), for the time R that a cycle spends in the event.
    `passed_through` has a few of the walkers that entered each level.
    """

    sampler: Sampler
    frequency: float = 1.0
    steps_per_crossing: float = 0.0
    ramp: Ramp | None = None
    obstacle: Obstacle | None = None
    knots: list[float] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    stage_steps: list[float] = field(default_factory=list)
    log_hit: float = -math.inf
    estimate: float = 0.0
    visit: float = 0.0
    visit_error: float = 0.0
    cuts: int = 0
    hardest: float = 1.0  # the least chance of passing from one level to the next
    climbing_steps: list[float] = field(default_factory=list)
    passed_through: list[Floats] = field(default_factory=list)

    def ramp_up_to(self, height: float) -> Ramp:
        return Ramp(np.array(self.knots), np.array(self.values)).capped(height)

    def diagnostic(self, chosen: Sampler) -> dict[str, Any]:
        return {
            "importance": self.sampler.importance.name if self.sampler.importance else None,
            "stages": len(self.stage_steps),
            "highest_level": self.knots[-1],
            "log10_probability_of_highest_level": -self.values[-1] / math.log(10),
            "probability_of_reaching_event": math.exp(self.log_hit),
            "relative_error_of_time_in_event": self.visit_error,
            "estimate": self.estimate,
            "chosen": {**chosen.scheme.settings(), "steps_between_looks": chosen.stride},
        }

    @property
    def is_steep(self) -> bool:
        """A level this hard to pass lies behind a rare branch."""
        return self.hardest < _STEEP
