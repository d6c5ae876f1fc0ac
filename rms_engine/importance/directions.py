"""Directions in which a way into the event may hide.

In `x + 0.001*exp(y) > 6`, nothing that is learned near the bulk rises with `y`, until `y` is already very rare.
So each variable is a direction, up and down, and so is each mixture of them that a steep function is applied to.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice

from rms_engine.codec import stored
from rms_engine.expressions.calculus import at_least, degree, where
from rms_engine.expressions.outline import Comparison
from rms_engine.expressions.tree import Apply, Node, Noise, Variable, is_operation, names_in, walk
from rms_engine.expressions.writing import written
from rms_engine.native.program import Tunable
from rms_engine.walkers.sampler import Importance
from rms_engine.walkers.simulator import Simulator

_MOST_QUANTITIES = 8
_LONGEST_NAME = 40
_STEEP = ("exp", "pow", "abs", "sign", "floor", "ceil", "tanh", "tan")
_SWITCHES = ("lt", "le", "gt", "ge", "min", "max")


@stored
@dataclass(frozen=True)
class Direction(Importance):
    name = "direction"
    quantity: int
    sign: int

    def tree(self, simulator: Simulator) -> Node:
        return simulator.knows(_quantities)[self.quantity] * self.sign

    def leads(self, simulator: Simulator) -> str:
        name = written(simulator.knows(_quantities)[self.quantity], _LONGEST_NAME)
        return f"{'high' if self.sign > 0 else 'low'} {name}"


@stored
@dataclass(frozen=True)
class Aim(Importance):
    """How far in a direction the event begins. As an importance it is that direction, until the event holds."""

    name = "direction"
    direction: Importance
    level: float

    def tree(self, simulator: Simulator) -> Node:
        along = self.direction.tree(simulator)
        return where(simulator.functional.target, at_least(along, Tunable(self.level)), along)

    def leads(self, simulator: Simulator) -> str:
        return self.direction.leads(simulator)

    def comparison(self, simulator: Simulator) -> Comparison:
        return Comparison(self.direction.tree(simulator), Tunable(self.level))


def is_gaussian(simulator: Simulator) -> bool:
    """Then each comparison has one likeliest path, and a straight forecast of it is exact."""
    return simulator.knows(_is_event_flat) and simulator.dynamics.is_gaussian


def _is_event_flat(simulator: Simulator) -> bool:
    return all(_is_flat(part.quantity) for part in simulator.comparisons)


def directions(simulator: Simulator) -> list[Direction]:
    if is_gaussian(simulator) or (_is_event_flat(simulator) and len(simulator.relevant) == 1):
        return []
    return [Direction(index, sign) for index in range(len(simulator.knows(_quantities))) for sign in (1, -1)]


def are_all_scouted(simulator: Simulator) -> bool:
    return len(simulator.knows(_quantities)) < _MOST_QUANTITIES


def _quantities(simulator: Simulator) -> list[Node]:
    """Those of the event first. A variable that is itself under a threshold has had its pilot."""
    dynamics, quantities = simulator.dynamics, [part.quantity for part in simulator.comparisons]
    relevant = {dynamics.variables[index] for index in simulator.relevant}
    causes = [node for changed, nodes in dynamics.causes() if relevant & set(changed) for node in nodes]
    piloted = names_in((node for node in quantities if _is_flat(node) and _mixes(node) == 1), Variable)
    names = [dynamics.variables[index] for index in simulator.shown]
    variables = [Variable(name) for name in names if name not in piloted]
    return list(islice(chain(_mixtures(quantities), variables, _mixtures(causes)), _MOST_QUANTITIES))


def _is_flat(quantity: Node) -> bool:
    """A sum of the variables, or how near one is to a value."""
    match quantity:
        case Apply(operation="neg", arguments=(Apply(operation="abs", arguments=(inner,)),)):
            return degree(inner) <= 1
    return degree(quantity) <= 1


def _mixes(node: Node) -> int:
    return len(names_in([node], Variable))


def _mixtures(roots: Iterable[Node]) -> Iterator[Node]:
    for node in walk(roots):
        if is_operation(node, *_STEEP, *_SWITCHES):
            inner = node.arguments[0] if node.operation in _STEEP else Apply("sub", node.arguments)
            if _mixes(inner) > 1 and not names_in([inner], Noise):
                yield inner
