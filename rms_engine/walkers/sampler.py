"""A sampler: a value function, a proposal and a branching rule. Every sampler is unbiased.

V, the log of what a walker will still score relative to a root, is the scheme's calibration of an importance function.
The proposal is tilted toward a rising V, and the scheme splits or kills so as to keep weight × e^V near 1.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from rms_engine.arrays import Floats, Indices
from rms_engine.codec import stored
from rms_engine.expressions.calculus import ZERO
from rms_engine.expressions.tree import Node
from rms_engine.models.guide import Steering
from rms_engine.models.proposal import Proposal
from rms_engine.native.program import Assign, Row, Statement
from rms_engine.walkers.simulator import Simulator


class Importance(ABC):
    """One that `is_log_scaled` is still to be believed below a root's value, where a distance says little."""

    is_log_scaled: ClassVar[bool] = False

    @property
    def is_exhaustive(self) -> bool:
        """It was worked out on all the states that matter."""
        return False

    @property
    @abstractmethod
    def name(self) -> str: ...

    @abstractmethod
    def tree(self, simulator: Simulator) -> Node: ...

    def leads(self, simulator: Simulator) -> str:
        """The way in that it follows, in words."""
        return "the straight way"

    def ways_in(self, simulator: Simulator) -> list[tuple[str, Node]]:
        """For one that adds up several ways in: the name of each, and how well a walker fits it."""
        return []

    def has_crested(self, simulator: Simulator) -> Node | None:
        """Where a walker is as good as in the event, though the importance may fall on the rest of its way."""
        return None

    def lookup(self, simulator: Simulator, shifts: Sequence[Row]) -> Statement | None:
        """For one that is no expression: what writes it into the walker, with the shifts that steer by it."""
        return None

    def next_state(self, simulator: Simulator, spare: Sequence[Row]) -> Statement:
        """For one that a `tabled` or `mixed` proposal draws from."""
        raise NotImplementedError


@stored
@dataclass(frozen=True)
class Scheme:
    """A branching rule. This one never splits. `levels` cut the importance into the bands that diagnostics report."""

    levels: Floats = field(default_factory=lambda: np.zeros(0))
    old_age: float = (
        math.inf
    )  # in steps, after which a walker is in a long stay and needs hardly any looking at

    bands_fall: ClassVar[bool] = False
    takes_any_value: ClassVar[bool] = False  # its rule has no use for levels
    overgrowth_remedy: ClassVar[str] = (
        "Lower method.splitting_factors, or leave them and method.levels out to have them chosen for you."
    )

    @property
    def particle_limit(self) -> int:
        """Far above what one root grows into when growth is balanced."""
        return max(2_000_000, 300 * len(self.levels) ** 2)

    def value(self, importance: Node, target: Node) -> Node:
        """V, which the rule finds in the walker's VALUE row."""
        return ZERO

    def rule(self) -> Assign:
        """Set the walker's OFFSPRING and its new LOG_WEIGHT, keeping their expected product."""
        return {}

    def settings(self) -> dict[str, Any]:
        return {"levels": self.levels.tolist()}


class PathLaw(ABC):
    """A proposal for all the draws of a short path at once."""

    @abstractmethod
    def draw(
        self, simulator: Simulator, count: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats, Indices]:
        """A line of primitive draws for each path, its log likelihood ratio, and which of the `ways` it is nearest."""

    @abstractmethod
    def ways(self, simulator: Simulator) -> list[str]:
        """In words. There are none unless there are several."""

    @abstractmethod
    def likeliest(self, simulator: Simulator) -> str: ...

    @property
    @abstractmethod
    def work(self) -> float:
        """For one path."""


@stored
@dataclass(frozen=True)
class Cycles:
    """The recurrence set: the user's condition if it `is_users`, or else {importance ≤ `level`} within `home`.

    `home` is a least and a greatest state. Plain paths hardly ever leave it, or stay in one state for more than
    `longest_stay`, so stage 1 cannot know the time that is spent otherwise. The trees measure that. They
    also split by the V `time_value`, toward a slow basin. Where that is above `edge` is not home either.

    A cycle ends on entering the set, or `on_every_return` to it if plain paths never leave it. Where it is one state,
    cycles are `regenerative`: they are independent, and need no stage 1.
    """

    home: Floats | None = None
    longest_stay: float = math.inf
    level: float | None = None
    is_users: bool = False
    on_every_return: bool = False
    regenerative: bool = False
    time_value: Importance | None = None
    edge: float = math.inf


@stored
@dataclass(frozen=True)
class Sampler:
    """Walkers take `stride` steps between two looks at their importance, and are cut after `patience` steps.

    The recurrence set too is seen only at these looks. A stride is then one step longer at random, so that the chain
    as it is seen has no period and can reach all that the model can. (2.5) holds for that chain as well.
    """

    proposal: Proposal = field(default_factory=Proposal)
    importance: Importance | None = None
    scheme: Scheme = field(default_factory=Scheme)
    cycles: Cycles | None = None
    path_law: PathLaw | None = None
    stride: int = 1
    steering: Steering = field(default_factory=Steering)
    patience: float = math.inf
    tail_step: float | None = None
    tells_ways: bool = False

    def own_ways(self, simulator: Simulator) -> list[str]:
        """Those that it has found by itself. It `tells_ways` apart in its tally, unless the event has parts to tell."""
        if not self.tells_ways or simulator.functional.parts:
            return []
        found = self.importance.ways_in(simulator) if self.importance else []
        return self.path_law.ways(simulator) if self.path_law else [name for name, _ in found]

    @property
    def is_exhaustive(self) -> bool:
        return bool(self.importance and self.importance.is_exhaustive)

    @property
    def time_value(self) -> Importance | None:
        return self.cycles.time_value if self.cycles and self.scheme.takes_any_value else None

    @property
    def is_steered(self) -> bool:
        return (
            self.proposal.steered or self.proposal.tabled or self.proposal.mixed or self.path_law is not None
        )

    def but(self, **changes: Any) -> "Sampler":
        return replace(self, **changes)

    def proposing(self, **changes: Any) -> "Sampler":
        return replace(self, proposal=replace(self.proposal, **changes))

    def in_strides(self, steps: float) -> int:
        """So many steps, rounded up to whole strides."""
        return math.ceil(steps / self.stride) * self.stride

    def plain(self) -> "Sampler":
        """The same importance and cycles, under the model's own law and with no splitting."""
        return replace(self, proposal=Proposal(), scheme=Scheme(), patience=math.inf)
