"""What a model is steered by."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from rms_engine.codec import stored
from rms_engine.expressions.calculus import ONE, clipped, gradient
from rms_engine.expressions.tree import Node, Time, Variable, substitute
from rms_engine.native.program import Tunable


@stored
@dataclass(frozen=True)
class Steering:
    """V's slope is taken before a step, and is `gain` times steeper where the step should lead.

    `largest_shift` is in standard deviations of one step.
    """

    gain: float = 1.0
    largest_shift: float = 3.0


@dataclass(frozen=True)
class Guide:
    """`value` is V. Drawing each outcome of a step in proportion to its chance times e^V would leave no variance.

    Gaussian noise gets there by V's slope. Other noise looks ahead at V after an outcome or two.
    """

    value: Node
    steering: Steering

    @cached_property
    def slopes(self) -> Mapping[str, Node]:
        slopes: dict[str, Node] = {}
        for variable, slope in gradient([(self.value, ONE)], Variable).items():
            slopes[variable.name] = slopes[variable.name] + slope if variable.name in slopes else slope
        return slopes

    def bounded(self, shift: Node, share: float = 1.0) -> Node:
        most = Tunable(share * self.steering.largest_shift)
        return clipped(shift * Tunable(self.steering.gain), -most, most)

    def value_after(self, following: Mapping[str, Node], wait: float = 0.0) -> Node:
        later = Time() + wait

        def moved(leaf: Node) -> Node | None:
            if isinstance(leaf, Variable):
                return following.get(leaf.name)
            return later if isinstance(leaf, Time) else None

        return substitute([self.value], moved)[0]
