"""What every query compiles to. No code after this file knows the kind of query.

A path runs until it stops, and earns rewards. The answer is the mean of the first reward. If there is a second, the
answer is the ratio of their means: in steady state, a cycle's time in the event over its length.
"""

from dataclasses import dataclass
from functools import cached_property

from rms_engine.expressions.calculus import ONE, any_of
from rms_engine.expressions.outline import condition_of, outline_of, parts_of
from rms_engine.expressions.tree import Node
from rms_engine.spec.job import Query

_MOST_PARTS = 32


@dataclass(frozen=True)
class Reward:
    """A `rate` is earned for each unit of time in a state, and a `payoff` once, where the path stops."""

    rate: Node | None = None
    payoff: Node | None = None


@dataclass(frozen=True)
class Functional:
    """`target` is the set to aim at, outside which the first reward is 0 or ordinary.

    A path stops in the target if it `stops_in_target`, in `exit` from its first step on, and at the `deadline`, which
    is in the model's time. A path that `is_cyclic` is one cycle of the steady state.
    """

    target: Node
    rewards: tuple[Reward, ...]
    stops_in_target: bool = False
    exit: Node | None = None
    deadline: float | None = None
    is_cyclic: bool = False

    @cached_property
    def parts(self) -> list[Node]:
        """Of a target that is an `or`. What is earned in each is tallied apart. The last may stand for many."""
        parts = list(map(condition_of, parts_of(outline_of(self.target))))
        return (
            parts
            if len(parts) <= _MOST_PARTS
            else [*parts[: _MOST_PARTS - 1], any_of(parts[_MOST_PARTS - 1 :])]
        )

    @property
    def expressions(self) -> list[Node]:
        parts = (part for reward in self.rewards for part in (reward.rate, reward.payoff))
        return [node for node in (self.target, self.exit, *parts) if node]


def functional_of(query: Query) -> Functional:
    event = query.event
    if query.kind == "steady_state":
        return Functional(event, (Reward(rate=event), Reward(rate=ONE)), is_cyclic=True)
    return Functional(event, (Reward(payoff=event),), query.kind == "hitting", query.before, query.horizon)
