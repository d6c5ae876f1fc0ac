"""What a splitting scheme is. The base class is the scheme that never splits."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from rms_engine.arrays import Floats
from rms_engine.codec import stored
from rms_engine.expressions.calculus import ZERO, floor, quick_exp
from rms_engine.expressions.tree import Node
from rms_engine.native.program import Assign, Uniform
from rms_engine.walkers import rows


@stored
@dataclass(frozen=True)
class Scheme:
    """`levels` cut the importance into the bands that diagnostics report."""

    levels: Floats = field(default_factory=lambda: np.zeros(0))

    bands_fall: ClassVar[bool] = False
    overgrowth_remedy: ClassVar[str] = (
        "Lower method.splitting_factors, or leave them and method.levels out to have them chosen for you."
    )

    @property
    def particle_limit(self) -> int:
        """Far above what one root grows into when growth is balanced."""
        return max(2_000_000, 300 * len(self.levels) ** 2)

    def value(self, importance: Node, event: Node) -> Node:
        """V, which the rule finds in the walker's VALUE row."""
        return ZERO

    def rule(self) -> Assign:
        """Set the walker's OFFSPRING and its new LOG_WEIGHT, keeping their expected product."""
        return {}

    def settings(self) -> dict[str, Any]:
        return {"levels": self.levels.tolist()}


excess = rows.log_weight + rows.value
"""The log of what a walker is expected to score, relative to a root."""


def multiply(log_factor: Node) -> Assign:
    """Give a walker e^log_factor offspring on average, by randomised rounding. Below 1 this is roulette."""
    return {
        rows.offspring: floor(quick_exp(log_factor) + Uniform()),
        rows.log_weight: rows.log_weight - log_factor,
    }
