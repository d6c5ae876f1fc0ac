"""What every kind of model provides."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from rms_engine.codec import stored
from rms_engine.expressions.calculus import ONE, degree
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
from rms_engine.models.guide import Guide
from rms_engine.native.kernel import Kernel
from rms_engine.native.program import Repeat, Row, Statement
from rms_engine.spec.job import Job
from rms_engine.walkers import rows

Tilt = Mapping[str, Node]
"""What to simulate under, in place of some parameters."""

RARE_BRANCH = 1e-4
"""A branch or a tail of a noise law is rare when a step takes it less often than this."""


@stored
@dataclass(frozen=True)
class Sampling:
    """How steps are drawn. All but `heat` are put right by the walker's weight."""

    steered: bool = False  # noise leans toward the event
    boost: float = 0.0  # the share of steps that try a rare branch
    heat: float = 1.0  # noise is this much stronger, to see where else the model can go
    watches_rare: bool = False
    tilted: bool = False  # by the job's own change of measure, or else by `parameters`
    parameters: dict[str, float] | None = None
    rests_inside: bool = False  # no tilt in the recurrence set, where a long stay would gather a huge weight
    remembers: bool = False  # each walker keeps its last step, for cross-entropy to learn from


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
    whether the requirements held, and they serve only to explain a fault.
    """

    following: Mapping[str, Node]
    duration: Node = ONE
    log_ratio: Node | None = None
    rare: Node | None = None
    absorbed: Node | None = None
    late: Node | None = None  # known sooner than the clock would tell, which the next step need not wait for
    blind: Node | None = None  # the tilt rules out something that the model allows
    outcome: Sequence[Node] = ()
    requirements: Sequence[Requirement] = ()
    valid: Node | None = None
    before_round: Sequence[Statement] = ()
    before_move: Sequence[Statement] = ()


class Dynamics(ABC):
    """`tick` is the time for one unit of a walker's clock. `width` walkers are advanced together."""

    tick = 1.0
    substeps = 1
    width = 256
    steered_noises = 0
    has_branches = False
    can_be_heated = True
    blow_up_remedy = "Look for a division by zero, or unchecked growth."

    def __init__(self, job: Job) -> None:
        self.job = job
        self.variables = list(job.model.state)

    @property
    def horizon(self) -> float | None:
        """The query's deadline on a walker's clock."""
        deadline = self.job.query.horizon
        return None if deadline is None else float(math.floor(deadline / self.tick * (1 + 1e-12) + 1e-9))

    @property
    def is_gaussian(self) -> bool:
        """Then there is one likeliest path to any threshold on a sum of the variables."""
        return False

    def spare_row(self, index: int) -> Row:
        return Row(rows.STATE + len(self.variables) + index)

    def spare_rows(self, sampling: Sampling) -> int:
        return self.steered_noises if sampling.steered else 0

    @abstractmethod
    def step(self, sampling: Sampling, tilt: Tilt) -> Step:
        """A steered step leans its k-th steered noise by spare row k, and not at all for 0."""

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

    def shifts(self, guide: Guide) -> list[Node]:
        """What each steered noise should lean by."""
        return []

    def log_likelihood(self, outcome: Sequence[Node], tilt: Tilt) -> Node:
        """Of a step's outcome, up to a term that no tilt changes."""
        raise NotImplementedError

    def kernel(
        self, opening: Sequence[Statement], step: Sequence[Statement], closing: Sequence[Statement]
    ) -> Kernel:
        return Kernel([*opening, Repeat(None, step), *closing])

    def influences(self, on: Iterable[Node]) -> list[int]:
        """The positions of the variables that can, in time, affect these expressions."""
        causes = [(set(variables), names_in(nodes, Variable)) for variables, nodes in self.causes()]
        reached = names_in(on, Variable)
        while more := set().union(*(inputs for changed, inputs in causes if changed & reached)) - reached:
            reached |= more
        return [index for index, name in enumerate(self.variables) if name in reached]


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
