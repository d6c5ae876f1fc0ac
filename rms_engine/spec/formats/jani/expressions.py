"""JANI's expressions as trees. An array is a tuple of its elements, and a call is written out."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from rms_engine.expressions.parser import LOOKUP
from rms_engine.expressions.tree import Apply, Node
from rms_engine.spec.fields import Field
from rms_engine.spec.formats.functions import TRIGONOMETRIC, logarithm, trigonometric, truncated
from rms_engine.spec.formats.jani.distributions import law_of
from rms_engine.spec.formats.jani.document import each, identifier
from rms_engine.spec.formats.terms import Terms, value_of
from rms_engine.wording import quoted

Value = Node | tuple["Value", ...]

LONGEST_ARRAY = 1000

_CALL_WORK, _DEEPEST_CALLS = 10, 60
_BINARY = {
    **{"∧": "and", "∨": "or", "=": "eq", "≠": "ne", "<": "lt", "≤": "le", ">": "gt", "≥": "ge"},
    **{"+": "add", "-": "sub", "*": "mul", "/": "div", "%": "mod", "pow": "pow", "min": "min", "max": "max"},
}
_UNARY = {"¬": "not", "floor": "floor", "ceil": "ceil", "abs": "abs", "sgn": "sign"}
_CONSTANTS = {"e": math.e, "π": math.pi}
_NESTED = "A probability or a mean inside another formula cannot be simulated. Ask for it alone."
_NOT_READ = {
    "nondet": "This is a nondeterministic choice of a value. Give the values probabilities, as destinations.",
    "der": "A derivative is not read. Write the model as an sde.",
    **dict.fromkeys(("Pmin", "Pmax", "Emin", "Emax", "Smin", "Smax", "∀", "∃", "filter"), _NESTED),
    **dict.fromkeys(
        ("U", "W", "R", "F", "G"), "One path formula inside another is not read. Use a variable to remember."
    ),
}


def is_checked(index: Node) -> bool:
    return isinstance(index, Apply) and index.operation.startswith(LOOKUP)


def elements(value: Value) -> list[Node]:
    return [value] if isinstance(value, Node) else [node for part in value for node in elements(part)]


def shape(value: Value) -> object:
    return None if isinstance(value, Node) else tuple(map(shape, value))


@dataclass(frozen=True)
class Reader:
    """Reads in one scope, where `meaning` gives the value of a name that is not `bound` by a call or a constructor.

    `checked` gives an index that is held to a length.
    """

    make: Terms
    meaning: Callable[[str], Value | None]
    checked: Callable[[Node, int], Node]
    functions: Mapping[str, Field] = field(default_factory=dict)
    predicates: Mapping[str, Node] = field(default_factory=dict)
    bound: Mapping[str, Value] = field(default_factory=dict)
    calls: int = 0

    def scalar(self, entry: Field) -> Node:
        return self._scalar(entry.value, entry)

    def value(self, entry: Field) -> Value:
        return self._value(entry.value, entry)

    def wrapped(self, entry: Field, default: Node) -> Node:
        """As a guard, a rate or a probability is written."""
        return self.scalar(entry["exp"]) if entry.given else default

    def constant(self, entry: Field) -> float:
        number = value_of(self.scalar(entry))
        if number is None or not math.isfinite(number):
            entry.refuse("This must work out to a finite number from the constants alone.")
        return number

    def _scalar(self, written: Any, place: Field) -> Node:
        value = self._value(written, place)
        if not isinstance(value, Node):
            place.refuse("An array stands where one value is needed. Name an element.")
        return value

    def _value(self, written: Any, place: Field) -> Value:
        make = self.make
        make.spend(1)
        if isinstance(written, bool | int | float):
            return make.number(written)
        if isinstance(written, str):
            return (
                self.bound.get(written)
                or self.meaning(written)
                or place.refuse(f"{quoted(written)} is not known here. Declare it first.")
            )
        if not isinstance(written, dict):
            place.refuse("An expression or an operand is missing, or is not one. Write it out.")
        operation = str(written.get("op"))
        if operation in _BINARY:
            left = self._scalar(written.get("left"), place)
            if left is {"∧": make.false, "∨": make.true}.get(operation):
                return left
            return make(_BINARY[operation], left, self._scalar(written.get("right"), place))
        if operation in _UNARY:
            return make(_UNARY[operation], self._scalar(written.get("exp"), place))
        if operation == "ite":
            return self._choice(written, place)
        if operation in ("aa", "av", "ac"):
            return self._of_arrays(operation, written, place)
        if operation == "call":
            return self._call(written, place)
        return self._other(operation, written, place)

    def _other(self, operation: str, written: dict[str, Any], place: Field) -> Node:
        make = self.make
        if operation in ("⇒", "log"):
            left, right = (self._scalar(written.get(side), place) for side in ("left", "right"))
            return make("or", make("not", left), right) if operation == "⇒" else logarithm(make, left, right)
        if operation == "trc":
            return truncated(make, self._scalar(written.get("exp"), place))
        if operation in TRIGONOMETRIC:
            return trigonometric(make, operation, self._scalar(written.get("exp"), place))
        if operation in self.predicates:
            return self.predicates[operation]
        if str(written.get("constant")) in _CONSTANTS:
            return make.number(_CONSTANTS[written["constant"]])
        if "distribution" in written:
            arguments = [
                self._scalar(part.value, place) for part in each(replace(place, value=written.get("args")))
            ]
            return law_of(make, str(written["distribution"]), arguments, place)
        place.refuse(
            _NOT_READ.get(
                operation, f"The operator {quoted(operation)} is not read. Write it in other terms."
            )
        )

    def _choice(self, written: dict[str, Any], place: Field) -> Value:
        """The side that is ruled out is not read, so a recursion on constants ends."""
        condition = self._scalar(written.get("if"), place)
        if (known := value_of(condition)) is not None:
            return self._value(written.get("then" if known else "else"), place)
        then, otherwise = self._value(written.get("then"), place), self._value(written.get("else"), place)
        return self._either(condition, then, otherwise, place)

    def _either(self, condition: Node, then: Value, otherwise: Value, place: Field) -> Value:
        if isinstance(then, Node) and isinstance(otherwise, Node):
            return self.make("if", condition, then, otherwise)
        if isinstance(then, Node) or isinstance(otherwise, Node) or len(then) != len(otherwise):
            place.refuse(
                "Which array this is, and so its length, depends on the state. Give them one length."
            )
        return tuple(self._either(condition, *pair, place) for pair in zip(then, otherwise, strict=True))

    def _of_arrays(self, operation: str, written: dict[str, Any], place: Field) -> Value:
        if operation == "aa":
            options = self.elements_at(self._value(written.get("exp"), place), written.get("index"), place)
            found = options[-1][1]
            for condition, option in options[-2::-1]:
                found = self._either(condition, option, found, place)
            return found
        if operation == "av":
            array = tuple(
                self._value(part.value, place) for part in each(replace(place, value=written.get("elements")))
            )
        else:
            name, length = (
                identifier(replace(place, value=written.get("var"))),
                self.constant(replace(place, value=written.get("length"))),
            )
            place.limit(int(length), LONGEST_ARRAY, "elements in an array")
            readers = (
                replace(self, bound={**self.bound, name: self.make.number(index)})
                for index in range(int(length))
            )
            array = tuple(reader._value(written.get("exp"), place) for reader in readers)
        if not array:
            place.refuse("An array with no elements is not read. Give it one at least.")
        self.make.spend(size := len(elements(array)))
        place.limit(size, 100 * LONGEST_ARRAY, "elements in nested arrays")
        return array

    def elements_at(self, array: Value, written: Any, place: Field) -> list[tuple[Node, Value]]:
        """The elements that an index may mean, each with the condition that it does."""
        if isinstance(array, Node):
            place.refuse("What is indexed here is not an array. Remove the index.")
        index = self._scalar(written, place)
        if value_of(index) in range(len(array)):
            return [(self.make.true, array[int(value_of(index) or 0)])]
        index = self.checked(index, len(array))
        options = [(self.make("eq", index, number), element) for number, element in enumerate(array)]
        # So that the check stays in the expression, even if all the elements are the same.
        return (
            [*options, (self.make.false, self._undefined(array[0], index))] if is_checked(index) else options
        )

    def _undefined(self, like: Value, failing: Node) -> Value:
        return failing if isinstance(like, Node) else tuple(self._undefined(part, failing) for part in like)

    def _call(self, written: dict[str, Any], place: Field) -> Value:
        name = identifier(replace(place, value=written.get("function")))
        if name not in self.functions:
            place.refuse(f"There is no function {quoted(name)}. Declare it.")
        function = self.functions[name]
        parameters = [identifier(parameter["name"]) for parameter in each(function["parameters"])]
        arguments = [
            self._value(part.value, place) for part in each(replace(place, value=written.get("args")))
        ]
        if len(arguments) != len(parameters):
            place.refuse(f"{quoted(name)} takes {len(parameters)} arguments, and is given {len(arguments)}.")
        if self.calls >= _DEEPEST_CALLS:
            place.refuse(
                f"Calls of {quoted(name)} go more than {_DEEPEST_CALLS} deep, or as the state says. Write it out."
            )
        self.make.spend(_CALL_WORK)
        inside = replace(self, bound=dict(zip(parameters, arguments, strict=True)), calls=self.calls + 1)
        return inside._value(function.value.get("body"), function)
