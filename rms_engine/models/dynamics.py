"""What every kind of model provides."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from rms_engine.expressions.calculus import ONE, ZERO, degree
from rms_engine.expressions.tree import (
    Node,
    Number,
    Parameter,
    Variable,
    is_operation,
    names_in,
    substitute,
    walk,
)
from rms_engine.models.given_draws import fetched
from rms_engine.models.guide import Guide
from rms_engine.models.proposal import Context, Proposal, Tilt
from rms_engine.models.variates import Primitive
from rms_engine.native.kernel import Kernel
from rms_engine.native.program import Assign, Repeat, Row, Statement
from rms_engine.spec.job import Model


@dataclass(frozen=True)
class Requirement:
    """A condition on the state. `complaint` has the places {value} and {state}."""

    holds: Node
    value: Node
    code: str
    complaint: str


@dataclass(frozen=True)
class Step:
    """One step, or one of an SDE's substeps. `outcome` is what `log_likelihood` needs to know of it.

    A model may move its walkers by statements of its own, `before_round` and `before_move`. It then says in `valid`
    whether the requirements held, and they serve only to explain a fault. One that mixes its proposal over a whole
    round gives its `round_log_ratio`, from what it has `kept` in each step.
    """

    following: Mapping[str, Node]
    duration: Node = ONE
    log_ratio: Node | None = None
    round_log_ratio: Node | None = None
    rare: Node | None = None
    leapt: Node | None = None
    kept: Assign = field(default_factory=dict)
    draws_duration: bool = False  # so that its likelihood ratio bears on what the state earns
    absorbed: Node | None = None
    idle: Node | None = None  # it only waited, and is no step of the model's
    late: Node | None = None  # known sooner than the clock would tell, which the next step need not wait for
    blind: Node | None = None  # the tilt rules out something that the model allows
    outcome: Sequence[Node] = ()
    requirements: Sequence[Requirement] = ()
    valid: Node | None = None
    before_round: Sequence[Statement] = ()
    before_move: Sequence[Statement] = ()


class Dynamics(ABC):
    """`tick` is the time for one unit of a walker's clock. `width` walkers are advanced together.

    A model that `has_branches` can get far by one outcome of one step. One that `jumps` holds each state for
    a random time. A model may add `variables` of its own after the user's, such as the ages of its timers.
    """

    tick = 1.0
    substeps = 1
    width = 256
    steered_noises = 0
    can_leap = True
    has_branches = False
    jumps = False
    can_be_heated = True
    blow_up_remedy = "Look for a division by zero, or unchecked growth."

    def __init__(self, model: Model) -> None:
        self.start = dict(model.state)
        self.variables = list(model.state)
        self.required = [
            Requirement(holds, ZERO, "requirement_broken", f"At {{state}}: {verbatim(complaint)}")
            for complaint, holds in model.required.items()
        ]

    @cached_property
    def places(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.variables)}

    def on_the_clock(self, time: float) -> float:
        """The last reading of a walker's clock that is not after this time."""
        return float(math.floor(time / self.tick * (1 + 1e-12) + 1e-9))

    @property
    def is_gaussian(self) -> bool:
        """Then there is one likeliest path to any threshold on a sum of the variables."""
        return False

    @property
    def exponential_twin(self) -> list[tuple[Node, dict[str, Node]]]:
        """The rate and the effect of each transition, for a model that `jumps`."""
        return []

    @property
    def primitives(self) -> list[Primitive]:
        """The draws that one substep is a function of."""
        return ["other"]

    @property
    def noise_names(self) -> list[str]:
        """What the user calls each of the `primitives`."""
        return ["noise"]

    @abstractmethod
    def step(self, proposal: Proposal, context: Context) -> Step:
        """A steered step tilts its k-th steered noise by the k-th of the spare rows "shifts", and not at all for 0."""

    def _claim_shifts(self, proposal: Proposal, context: Context) -> list[Row]:
        return context.spare.claim("shifts", self.steered_noises if proposal.steered else 0)

    def _claim_draws(self, proposal: Proposal, context: Context) -> tuple[list[Row], list[Statement]]:
        """The given draws of this substep, and what puts them there."""
        count = len(self.primitives) if proposal.given_steps else 0
        draws = context.spare.claim("draws", proposal.given_steps * self.substeps * count)
        return fetched(draws, count, context.spare)

    @abstractmethod
    def causes(self) -> Iterable[tuple[Iterable[str], Iterable[Node]]]:
        """Pairs of some variables, and expressions that bear on how they change."""

    def remedy_for(self, variable: str, value: float) -> str:
        """For a variable that has become infinite or NaN."""
        own = (node for changed, nodes in self.causes() if variable in changed for node in walk(nodes))
        if math.isnan(value) and any(map(_needs_a_sign, own)):
            return (
                "Its step takes a root, logarithm or power of something that may have gone below 0. Guard that, as"
                f" in sqrt(max({variable}, 0)). {self.blow_up_remedy}"
            )
        return self.blow_up_remedy

    def is_stuck(self, variables: Sequence[str]) -> Node | None:
        """The condition that these variables will never change again, unless its steps say that they are `absorbed`."""
        return None

    def shifts(self, guide: Guide) -> list[Node]:
        """What each steered noise should lean by."""
        return []

    def log_likelihood(self, outcome: Sequence[Node], context: Context) -> Node:
        """Of a step's outcome, up to a term that no tilt changes."""
        raise NotImplementedError

    def kernel(
        self, opening: Sequence[Statement], step: Sequence[Statement], closing: Sequence[Statement]
    ) -> Kernel:
        return Kernel([*opening, Repeat(None, step), *closing])

    def influences(self, on: Iterable[Node]) -> list[int]:
        """The positions of the variables that can, in time, affect these expressions."""
        reached = latest = names_in(on, Variable)
        while latest := set().union(*(self._inputs[name] for name in latest)) - reached:
            reached = reached | latest
        return [index for index, name in enumerate(self.variables) if name in reached]

    @cached_property
    def _inputs(self) -> dict[str, set[str]]:
        inputs: dict[str, set[str]] = {name: set() for name in self.variables}
        for changed, nodes in self.causes():
            names = names_in(nodes, Variable)
            for name in changed:
                inputs[name] |= names
        return inputs


def _needs_a_sign(node: Node) -> bool:
    if not is_operation(node, "sqrt", "log", "log10", "pow") or not degree(node.arguments[0]):
        return False
    exponent = node.arguments[-1]
    return not (node.operation == "pow" and isinstance(exponent, Number) and exponent.value % 1 == 0)


def verbatim(name: str) -> str:
    """A user's text, safe to put in a complaint."""
    return name.replace("{", "{{").replace("}", "}}")


def retuned(nodes: Iterable[Node], tilt: Tilt) -> list[Node]:
    """The expressions under a tilt. Those that it does not touch stay the same objects."""
    return substitute(nodes, lambda leaf: tilt.get(leaf.name) if isinstance(leaf, Parameter) else None)
