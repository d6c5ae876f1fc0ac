"""An expression as a weighted sum of atoms: its leaves, and those of its parts that are not straight."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction

from rms_engine.expressions.constants import Constant
from rms_engine.expressions.operations import MOST_BITS, bits
from rms_engine.expressions.tree import Apply, Node, Variable

_MOST_ATOMS = 256

Atom = Node | str
"""A variable goes by its name, since several nodes may stand for it."""


@dataclass(frozen=True)
class Form:
    weights: Mapping[Atom, Fraction]
    offset: Fraction = Fraction(0)

    def plus(self, other: "Form") -> "Form":
        weights = {**self.weights}
        for atom, weight in other.weights.items():
            weights[atom] = weights.get(atom, 0) + weight
        return Form({atom: weight for atom, weight in weights.items() if weight}, self.offset + other.offset)

    def times(self, factor: Fraction) -> "Form":
        return Form({atom: weight * factor for atom, weight in self.weights.items()}, self.offset * factor)

    @property
    def is_small(self) -> bool:
        numbers = (self.offset, *self.weights.values())
        return len(numbers) <= _MOST_ATOMS and max(map(bits, numbers)) < MOST_BITS / 2


def forms_of(order: Iterable[Node], constants: Mapping[Node, Constant]) -> dict[Node, Form]:
    """For nodes in the order of a `walk`."""
    forms: dict[Node, Form] = {}
    for node in order:
        form = None
        if node in constants and (exact := constants[node].exact) is not None:
            form = Form({}, exact)
        elif isinstance(node, Apply):
            form = _straight(node.operation, *(forms[argument] for argument in node.arguments))
        atom = node.name if isinstance(node, Variable) else node
        forms[node] = form if form and form.is_small else Form({atom: Fraction(1)})
    return forms


def _straight(operation: str, first: Form, *others: Form) -> Form | None:
    match operation, others:
        case "neg", ():
            return first.times(Fraction(-1))
        case "add" | "sub", (second,):
            return first.plus(second if operation == "add" else second.times(Fraction(-1)))
        case "mul", (second,) if not (first.weights and second.weights):
            return first.times(second.offset) if first.weights else second.times(first.offset)
        case "div", (second,) if second.offset and not second.weights:
            return first.times(1 / second.offset)
    return None
