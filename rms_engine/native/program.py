"""What a kernel does to each walker: assignments of trees to its rows, and loops over them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from rms_engine.expressions.tree import Node

LANES = 8


@dataclass(frozen=True, eq=False)
class Row(Node):
    """One of the walker's numbers. A population is a matrix with a column for each walker."""

    index: int


@dataclass(frozen=True, eq=False)
class Local(Node):
    """A value that lives only while the kernel works on the walker. It starts at 0."""


@dataclass(frozen=True, eq=False)
class Tunable(Node):
    """A number that is given at run time, so that a new value needs no new compilation."""

    value: float


@dataclass(frozen=True, eq=False)
class Uniform(Node):
    """A fresh draw from (0, 1) each time the assignment that holds it runs."""


@dataclass(frozen=True, eq=False)
class Normal(Node):
    """Likewise, from the standard normal law."""


@dataclass(frozen=True, eq=False)
class Picked(Node):
    """True in the one pass of `Repeat` over the caller's steps that the caller picked."""


Assign = Mapping[Any, Node]
"""From rows and locals to their new values. All right-hand sides are computed before any target changes."""


@dataclass(frozen=True)
class Repeat:
    """Run the body `times` times, or for None as many as the caller's `steps`."""

    times: int | None
    body: Sequence["Statement"]


@dataclass(frozen=True)
class Whenever:
    """Skip the body unless the condition holds in some lane. It runs in all of them, and must guard itself."""

    condition: Node
    body: Sequence["Statement"]


@dataclass(frozen=True)
class EachLane:
    """Call native code on each walker that is `active`, in memory: for work that differs between walkers.

    The function takes (walker, pitch, column, *arrays, *arguments). It may use only the rows that the kernel
    never assigns, since the others are in registers.
    """

    function: int
    active: Node
    arrays: Sequence[NDArray[Any]]
    arguments: Sequence[Node]
    work: float


Statement = Assign | Repeat | Whenever | EachLane
