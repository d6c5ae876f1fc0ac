"""Turns tokens into a tree, by the shunting-yard method.

Operators wait on a stack until one that binds less tightly arrives. Nothing recurses, so no text can
exhaust Python's own stack.
"""

from collections.abc import Container, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import reduce
from typing import Protocol

from rms_engine.expressions.advice import for_missing_operator, for_unknown_function
from rms_engine.expressions.brackets import too_deep
from rms_engine.expressions.calculus import absolute, floor
from rms_engine.expressions.lookups import looked_up
from rms_engine.expressions.operations import OPERATIONS
from rms_engine.expressions.tokens import DECIMAL_COMMA, ExpressionError, Token
from rms_engine.expressions.tree import Apply, Node, Number, apply
from rms_engine.wording import quoted


class Names(Protocol):
    """What the names in an expression mean."""

    @property
    def how_to_draw(self) -> str:
        """A sentence on where randomness comes from, for someone who has called for it in an expression."""
        ...

    def __contains__(self, name: str) -> bool:
        """Whether the user has given this name a meaning."""
        ...

    def resolve(self, token: Token) -> Node:
        """The name's node. Raises `ExpressionError` if it has none here."""
        ...


class _Binding(IntEnum):
    BRACKET = 0
    OR = 1
    AND = 2
    NOT = 3
    COMPARISON = 4
    SUM = 5
    PRODUCT = 6
    SIGN = 7
    POWER = 8


COMPARISONS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}
_INFIX = {
    **dict.fromkeys(("or", "||"), ("or", _Binding.OR)),
    **dict.fromkeys(("and", "&&"), ("and", _Binding.AND)),
    **{symbol: (operation, _Binding.COMPARISON) for symbol, operation in COMPARISONS.items()},
    "+": ("add", _Binding.SUM),
    "-": ("sub", _Binding.SUM),
    "*": ("mul", _Binding.PRODUCT),
    "/": ("div", _Binding.PRODUCT),
    "%": ("mod", _Binding.PRODUCT),
    "^": ("pow", _Binding.POWER),
}
LOOKUP = "[]"
"""Before a list's name: the call whose arguments are an index and then the entries. No user can write it."""

_SYNONYMS = {"ln": "log", "pow": "pow", "mod": "mod"}
_FUNCTIONS = {
    **{name: each.arity for name, each in OPERATIONS.items() if each.written == "function"},
    **{name: OPERATIONS[operation].arity for name, operation in _SYNONYMS.items()},
    "round": 1,
}


@dataclass(frozen=True, slots=True)
class Operand:
    """`binding` and `right` are those of its outermost operator, unless that is in brackets.

    It `is_literal` if it holds no name. `last_comparison` is the one that it ends in, outside brackets.
    """

    node: Node
    binding: _Binding | None = None
    right: Node | None = None
    is_literal: bool = False
    last_comparison: Apply | None = None


@dataclass(frozen=True, slots=True)
class Joint:
    """An `and`, an `or` or a comparison, with what the tree forgets of how its sides were written."""

    token: Token
    operation: str
    sides: tuple[Operand, Operand]


@dataclass(frozen=True, slots=True)
class _Waiting:
    """An operator, or an open bracket with the number of operands that came before it."""

    token: Token
    operation: str
    binding: _Binding
    operands_before: int = 0


def parse(
    tokens: Sequence[Token], names: Names, nesting: int, outer: Container[str] = ()
) -> tuple[Node, list[Joint]]:
    """The tree and the joints of an expression with at most `nesting` levels of brackets.

    The expression may begin with a call of a name in `outer`, with any number of arguments.
    """
    parser = _Parser(tokens, names, nesting, outer)
    return parser.run(), parser.joints


class _Parser:
    def __init__(self, tokens: Sequence[Token], names: Names, nesting: int, outer: Container[str]) -> None:
        self.tokens = tokens
        self.names = names
        self.nesting = nesting
        self.outer = outer
        self.operands: list[Operand] = []
        self.waiting: list[_Waiting] = []
        self.joints: list[Joint] = []
        self.depth = 0

    def run(self) -> Node:
        needs_value = True
        previous = None
        for token in self.tokens:
            if needs_value or previous is None:
                needs_value = self._at_value(token, previous)
            else:
                needs_value = self._after_value(token, previous)
            previous = token
        return self.operands[0].node

    def _at_value(self, token: Token, previous: Token | None) -> bool:
        """Takes a token where a value must begin. Returns whether one is still needed."""
        is_word = token.kind == "call" or token.text not in self.names
        if token.text == "!" or (token.text.lower() == "not" and is_word):
            self.waiting.append(_Waiting(token, "not", _Binding.NOT))
            if token.kind == "call":
                self._open(token, "")
        elif token.text == "-":
            self.waiting.append(_Waiting(token, "neg", _Binding.SIGN))
        elif token.text == "(":
            self._open(token, "")
        elif token.kind == "call":
            self._open(token, self._function(token))
        elif token.kind == "number":
            self.operands.append(Operand(Number(float(token.text)), is_literal=True))
            return False
        elif token.kind == "name" and not (token.text in _INFIX and is_word):
            self.operands.append(Operand(self.names.resolve(token)))
            return False
        elif token.text == ")" and previous and previous.kind == "call" and self.waiting[-1].operation:
            self._close(token)
            return False
        elif token.text != "+":
            raise _missing_value(token, previous)
        return True

    def _after_value(self, token: Token, previous: Token) -> bool:
        """Takes a token that follows a whole value. Returns whether another value is needed."""
        if token.text.lower() in _INFIX:
            operation, binding = _INFIX[token.text.lower()]
            if binding != _Binding.POWER:  # which binds to the right
                self._reduce(binding)
            self.waiting.append(_Waiting(token, operation, binding))
            if token.kind == "call":  # as in `a and (b)`
                self._open(token, "")
            return True
        if token.kind != "end" and token.text not in (",", ")"):
            raise self._missing_operator(token, previous)
        self._reduce(_Binding.OR)
        if token.text == ")":
            self._close(token)
        elif token.text == ",":
            if not self.waiting or not self.waiting[-1].operation:
                message = f"A comma only separates a function's arguments. {DECIMAL_COMMA}"
                raise ExpressionError(message, token.position)
        elif self.waiting:
            raise ExpressionError("This bracket is never closed: add ')'.", self.waiting[-1].token.position)
        return token.text == ","

    def _missing_operator(self, token: Token, previous: Token) -> ExpressionError:
        is_unknown_name = (
            token.kind == "name" and token.text not in self.names and token.text not in ("pi", "π", "t")
        )
        remedy = for_missing_operator(previous, token, is_unknown_name)
        message = f"An operator is missing between {quoted(previous.text)} and {quoted(token.text)}. {remedy}"
        return ExpressionError(message, token.position)

    def _function(self, token: Token) -> str:
        name = token.text
        if name.startswith(LOOKUP):
            return name
        if name in _FUNCTIONS or (token is self.tokens[0] and name.lower() in self.outer):
            return name.lower()
        if name in self.names:
            message = f"{quoted(name)} is not a function. To multiply, write {name}*(…)."
        else:
            remedy = for_unknown_function(name, _FUNCTIONS, self.names.how_to_draw)
            message = f"There is no function {quoted(name)}. {remedy}"
        raise ExpressionError(message, token.position)

    def _open(self, token: Token, function: str) -> None:
        self.depth += 1
        if self.depth > self.nesting:
            raise too_deep(self.nesting, token.position)
        self.waiting.append(_Waiting(token, function, _Binding.BRACKET, len(self.operands)))

    def _close(self, token: Token) -> None:
        if not self.waiting:
            raise ExpressionError("This ')' closes nothing: remove it, or add '('.", token.position)
        self.depth -= 1
        bracket = self.waiting.pop()
        inside = [operand.node for operand in self.operands[bracket.operands_before :]]
        node = _call(bracket.operation, inside, bracket.token) if bracket.operation else inside[0]
        is_literal = all(operand.is_literal for operand in self.operands[bracket.operands_before :])
        self.operands[bracket.operands_before :] = [Operand(node, is_literal=is_literal)]

    def _reduce(self, loosest: _Binding) -> None:
        """Applies the waiting operators that bind at least as tightly as `loosest`."""
        while self.waiting and self.waiting[-1].binding >= loosest:
            operator, right = self.waiting.pop(), self.operands.pop()
            if operator.operation == "neg":
                node = Number(-right.node.value) if isinstance(right.node, Number) else -right.node
            elif operator.operation == "not":
                self._refuse_unclear_negation(operator.token, right)
                node = ~right.node
            else:
                self.operands.append(self._join(self.operands.pop(), operator, right))
                continue
            self.operands.append(Operand(node, operator.binding, right.node, right.is_literal))

    def _join(self, left: Operand, operator: _Waiting, right: Operand) -> Operand:
        compares = operator.binding == _Binding.COMPARISON
        chained = left.right if compares and left.binding == _Binding.COMPARISON else None
        last = Apply(operator.operation, (chained or left.node, right.node))
        comparison = None
        if operator.binding <= _Binding.COMPARISON:
            self.joints.append(Joint(operator.token, operator.operation, (left, right)))
            comparison = last if compares else right.last_comparison
        node = left.node & last if chained else last
        return Operand(node, operator.binding, right.node, left.is_literal and right.is_literal, comparison)

    def _refuse_unclear_negation(self, token: Token, operand: Operand) -> None:
        """Languages disagree about `!a * b` and `a * not b + c`, and a guess would change the model."""
        if operand.binding in (None, _Binding.NOT, _Binding.SIGN):
            return
        inside_arithmetic = bool(self.waiting) and self.waiting[-1].binding > _Binding.NOT
        if inside_arithmetic or (token.text == "!" and operand.binding != _Binding.COMPARISON):
            message = "It is unclear how far this negation reaches. Add brackets: (not a)*b, or not (a*b)."
            raise ExpressionError(message, token.position)


def _call(function: str, arguments: Sequence[Node], token: Token) -> Node:
    count = len(arguments)
    if function.startswith(LOOKUP):
        return looked_up(function.removeprefix(LOOKUP), arguments[0], arguments[1:])
    if function in ("min", "max"):
        if count >= 2:
            return reduce(lambda left, right: apply(function, left, right), arguments)
        message = f"{function} takes two or more arguments, as in {function}(a, b)."
    elif function == "if" and count != 3:
        message = f"if takes three arguments, not {count}: if(condition, value if true, value if false)."
    elif _FUNCTIONS.get(function) == 1 and count != 1:
        message = f"{function} takes one argument, not {count}." + (f" {DECIMAL_COMMA}" if count else "")
    elif _FUNCTIONS.get(function) == 2 and count != 2:
        message = f"{function} takes two arguments, not {count}."
    elif function == "round":  # a half goes away from 0
        return apply("sign", arguments[0]) * floor(absolute(arguments[0]) + 0.5)
    else:
        return Apply(_SYNONYMS.get(function, function), tuple(arguments))
    raise ExpressionError(message, token.position)


def _missing_value(token: Token, previous: Token | None) -> ExpressionError:
    if token.kind != "end":
        message = f"A number, a name or '(' must come before {quoted(token.text)}."
    elif previous is None:
        message = "This is empty. Write a number or an expression."
    elif previous.text == "%":
        message = "% gives a remainder and needs a value after it. Write a share such as 5% as 0.05."
    else:
        message = f"The expression ends too early: a value must follow {quoted(previous.text)}."
    return ExpressionError(message, token.position)
