"""What every query compiles to. `questions.py` does that, and no code after it knows the kind of query.

A path runs until it stops, and earns rewards. The answer is the ratio of the means of two of them.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from rms_engine.expressions.calculus import any_of
from rms_engine.expressions.outline import condition_of, outline_of, parts_of
from rms_engine.expressions.tree import Node
from rms_engine.spec.job import Quantile

_MOST_PARTS = 32

Quantity = Literal["probability", "mean", "time", "frequency", "level"]
Account = Literal["score", "divisor", "value", "given"]


@dataclass(frozen=True)
class Reward:
    """An `amount` for each unit of time in a state, for each entry into the target, or once where the path stops."""

    amount: Node
    per: Literal["time", "entry", "end"]


@dataclass(frozen=True)
class Answer:
    """The mean of one account `over` that of another, times the model's step of time to the power `ticks`."""

    quantity: Quantity = "probability"
    of: Account = "score"
    over: Account = "divisor"
    ticks: int = 0


@dataclass(frozen=True)
class Functional:
    """`target` is the set to aim at. If it `is_confined`, nothing is scored outside it.

    The reward "score" is never negative, and samplers are judged by it. "divisor" is time. A path that earns it is one
    cycle of the steady state, and otherwise the divisor counts paths. "value" has either sign, and "given" is what a
    conditional mean is divided by.

    A path stops in the `goal`, in `exit` from its first step on, and at the `deadline`, which is in the model's time.
    If it `restarts`, it goes from the target back to the start, which takes one unit on its clock.

    Where the form of the query does not show the target, a survey climbs the `leads` to find it. For a `quantile`,
    the target is a level near it, and the answer is read off the tail curve, which may go on to a `curve_top`.
    """

    target: Node
    rewards: dict[Account, Reward]
    answer: Answer = field(default_factory=Answer)
    is_confined: bool = True
    has_rare_values: bool = False  # in the target, by a survey
    goal: Node | None = None
    exit: Node | None = None
    deadline: float | None = None
    restarts: bool = False
    leads: tuple[Node, ...] = ()
    quantile: Quantile | None = None
    curve_top: Node | None = None

    @property
    def score(self) -> Reward:
        return self.rewards["score"]

    @property
    def is_cyclic(self) -> bool:
        return "divisor" in self.rewards

    @property
    def is_indicator(self) -> bool:
        """The score is the target's probability."""
        return self.score.amount is self.target and self.score.per == ("time" if self.is_cyclic else "end")

    @property
    def stops_in_target(self) -> bool:
        return self.goal is not None and self.score.per == "end"

    @property
    def arrives_at_any_time(self) -> bool:
        """Of a path that ends."""
        return not self.is_cyclic and (self.stops_in_target or self.score.per == "time")

    @property
    def may_never_end(self) -> bool:
        return self.deadline is None and (self.restarts or not self.is_cyclic)

    @cached_property
    def parts(self) -> list[Node]:
        """Of a target that is an `or`. What is earned in each is tallied apart. The last may stand for many."""
        parts = list(map(condition_of, parts_of(outline_of(self.target)))) if self.is_confined else []
        return (
            parts
            if len(parts) <= _MOST_PARTS
            else [*parts[: _MOST_PARTS - 1], any_of(parts[_MOST_PARTS - 1 :])]
        )

    @property
    def stops(self) -> list[Node]:
        return [node for node in (self.goal, self.exit) if node]

    @property
    def expressions(self) -> list[Node]:
        return [self.target, *self.stops, *(reward.amount for reward in self.rewards.values())]
