"""Finds the expressions that are legal, and most likely not what their writer meant."""

import re
from collections.abc import Iterator, Mapping, Sequence

from rms_engine.expressions.constants import Constant, constants_in
from rms_engine.expressions.outline import is_condition
from rms_engine.expressions.parser import COMPARISONS, Joint, Operand
from rms_engine.expressions.tokens import Token
from rms_engine.expressions.tree import Node, Variable, is_operation
from rms_engine.spec.fields import Field, Parsed
from rms_engine.spec.job import Misreading, Model, Query, SdeModel
from rms_engine.spec.lattice import has_noise
from rms_engine.wording import quoted

Suspicion = tuple[Token, str]

_CONTEXT = 25
_IN_FULL = "Write each comparison in full, as in n == 11 or n == 12."


def suspect_expressions(parsed: Mapping[str, Parsed], model: Model) -> list[Misreading]:
    """One for each field at most."""
    sides = (side.node for each in parsed.values() for joint in each.joints for side in joint.sides)
    judge = _Judge(constants_in(sides, model.parameters), model)
    found = []
    for path, each in parsed.items():
        for token, reading in (*_mistyped_numbers(each.tokens), *judge.suspicions(each.joints)):
            excerpt = each.text[max(0, token.position - _CONTEXT) : token.position + _CONTEXT]
            found.append(Misreading("suspect_expression", f"{path}: In {quoted(excerpt.strip())}, {reading}"))
            break
    return found


def bare_events(entry: Field, query: Query) -> Iterator[Misreading]:
    """An event that is a quantity is right for a switch, but its probability is easily taken for its mean."""
    parsed = entry.parsed.get(entry.path)
    if parsed and query.is_probability and not is_condition(parsed.node):
        text = parsed.text.strip()
        yield Misreading(
            "bare_event",
            f"query.event has no comparison, so it was read as {quoted(f'{text} != 0')}, and the answer is a"
            f" probability. For the mean of {quoted(text)}, give it as query.value in place of the event.",
        )


def _mistyped_numbers(tokens: Sequence[Token]) -> Iterator[Suspicion]:
    for before, token, after, following in zip(tokens, tokens[1:], tokens[2:], tokens[3:], strict=False):
        if token.text == "%" and _is_percent(before, token, after, following):
            reading = "% is read as the remainder after dividing by what follows, not as per cent."
            yield token, f"{reading} Write 5% as 0.05, or a remainder as a % (b)."
        elif token.text == "," and before.kind == "number" and _is_digit_group(token, after):
            reading = f"the comma is read as separating the arguments {before.text} and {after.text}."
            yield token, f"{reading} Write decimals with a point, and no separator between thousands."


def _touch(first: Token, second: Token) -> bool:
    return first.position + len(first.text) == second.position


def _is_percent(before: Token, percent: Token, after: Token, following: Token) -> bool:
    """Spacing tells `5% - r` and `5% x` from `5 % -r` and `12%n`."""
    clings = _touch(before, percent)
    if after.text not in ("+", "-"):
        return before.kind == "number" and clings and not _touch(percent, after) and after.kind != "number"
    is_spaced_as_a_sum = not _touch(after, following)
    if before.kind == "number":
        return clings or is_spaced_as_a_sum
    return clings and is_spaced_as_a_sum


def _is_digit_group(comma: Token, after: Token) -> bool:
    """Nobody writes an argument as 000 or 05."""
    return after.kind == "number" and _touch(comma, after) and bool(re.match("0[0-9]", after.text))


class _Judge:
    """Of `and` and `or`. A 0 or 1 beside them is usually a switch, or the start of a list that a program joined."""

    def __init__(self, constants: Mapping[Node, Constant], model: Model) -> None:
        self._values = {node: constant.value for node, constant in constants.items()}
        self._noisy = {name for name in model.state if isinstance(model, SdeModel) and has_noise(model, name)}

    def suspicions(self, joints: Sequence[Joint]) -> Iterator[Suspicion]:
        for joint in joints:
            is_comparison = joint.operation in COMPARISONS.values()
            reading = self._compared_list(joint) if is_comparison else self._bare_value(joint)
            if reading:
                yield joint.token, f"{reading} {_IN_FULL}"

    def _bare_value(self, joint: Joint) -> str | None:
        left, right = joint.sides
        for side in joint.sides:
            if isinstance(side.node, Variable) and side.node.name in self._noisy:
                return (
                    f"{side.node.name} is read as a condition of its own, which holds unless it is exactly 0."
                )
            value = self._values.get(side.node)
            if value is None or is_condition(side.node):
                continue
            is_listed = side is right and self._continues(left, joint.operation, right)
            if is_listed or (side.is_literal and value not in (0, 1)):
                holds = "always" if value else "never"
                return f"the value {value:g} beside '{joint.operation}' is read as a condition that {holds} holds."
        return None

    def _continues(self, left: Operand, operation: str, right: Operand) -> bool:
        """Whether the constant reads as one more value for the comparison before it, as in `n == 0 or 1`."""
        comparison, value = left.last_comparison, self._values[right.node]
        if comparison is None or (value in (0, 1) and not right.is_literal):
            return False
        if operation == "or" and value:
            return True
        listing = "eq" if operation == "or" else "ne"
        return comparison.operation == listing and self._values.get(comparison.arguments[1], value) != value

    def _compared_list(self, joint: Joint) -> str | None:
        """As in `n == (0 or 1)` and `(x or y) > 3`."""
        for side, other in (joint.sides, joint.sides[::-1]):
            if not is_operation(side.node, "and", "or") or all(map(is_condition, side.node.arguments)):
                continue
            parts = [self._values.get(part) for part in side.node.arguments]
            if other.node in self._values:
                is_suspect = not 0 <= self._values[other.node] <= 1
            else:
                are_switches = not side.is_literal and set(parts) <= {0, 1}
                is_suspect = None not in parts and not are_switches and not is_condition(other.node)
            if is_suspect:
                return f"the bracket with '{side.node.operation}' is read as 0 or 1, and that is what is compared."
        return None
