"""Cuts an expression's text into numbers, names and symbols, each with its place."""

import math
import re
from dataclasses import dataclass
from typing import Literal

from rms_engine.wording import quoted

DECIMAL_COMMA = "Write decimals with a point, as in 0.5, and no separator between thousands."
ROUND_BRACKETS = "Group with round brackets."

# Each pasted character stands for exactly one plain one, so places in the text stay as they were.
_PASTED = str.maketrans(
    dict.fromkeys("−–‐‑", "-")
    | dict.fromkeys("×·⋅∗", "*")
    | dict.fromkeys("÷∕", "/")
    | dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff", " ")
)
_SPELLINGS = {"**": "^", "≥": ">=", "≤": "<=", "≠": "!="}
_SUBSCRIPTS = "₀₁₂₃₄₅₆₇₈₉"
_NUMBER = re.compile(r"(?:[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_IN_BACKTICKS = re.compile(r"`[^`\[]+`")
_SYMBOL = re.compile(r"\*\*|&&|\|\||\.\.|[<>=!]=|[-+*/%^<>!(),≥≤≠\[\]]")
_REMEDIES = (
    dict.fromkeys("{}", ROUND_BRACKETS)
    | dict.fromkeys("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "Write a power with ^, as in x^2.")
    | dict.fromkeys("?:", "Write a choice as if(condition, a, b), and a range as i in 1..n.")
    | {
        "=": "Compare with ==, >= or <=. Arguments are given by position, without names.",
        "&": "Write 'and' or &&.",
        "|": "Write 'or' or ||; an absolute value is abs(x).",
        "√": "Write sqrt(x).",
        ".": "Functions have no prefix, as in exp(x), and a number has one decimal point.",
    }
)


class ExpressionError(ValueError):
    """`position` counts characters from 0."""

    def __init__(self, message: str, position: int) -> None:
        super().__init__(message, position)
        self.message = message
        self.position = position


@dataclass(frozen=True, slots=True)
class Token:
    """A "call" is a name with the opening bracket that follows it, and an "entry" the same with a square one."""

    kind: Literal["number", "name", "call", "entry", "symbol", "end"]
    text: str
    position: int


def is_name(text: str) -> bool:
    return bool(text) and _end_of_name(text.translate(_PASTED), 0) == len(text)


def in_backticks(text: str) -> str:
    """Any text as a name. The backticks are part of it, so it is never taken for one of the language's words."""
    plain = text.translate(_PASTED).translate(str.maketrans("`[]", "'()"))
    return f"`{''.join(each if each.isprintable() else '?' for each in plain) or '?'}`"


def tokenize(text: str) -> list[Token]:
    """The tokens of `text`, closed by one of kind "end"."""
    text = text.translate(_PASTED)
    tokens: list[Token] = []
    position = 0
    while position < len(text):
        if text[position].isspace():
            position += 1
            continue
        token, position = _read_token(text, position)
        if token.text in ("(", "[") and tokens and tokens[-1].kind == "name":
            name = tokens.pop()
            token = Token("call" if token.text == "(" else "entry", name.text, name.position)
        elif token.text == "[":
            remedy = "Write two indices as a[i, j]." if tokens and tokens[-1].text == "]" else ROUND_BRACKETS
            raise ExpressionError(f"'[' has no meaning here. {remedy}", token.position)
        tokens.append(token)
    return [*tokens, Token("end", "", len(text))]


def _read_token(text: str, start: int) -> tuple[Token, int]:
    if number := _NUMBER.match(text, start):
        if math.isinf(float(number[0])):
            raise ExpressionError(f"{quoted(number[0])} is too large: numbers go up to 1e308.", start)
        return Token("number", number[0], start), number.end()
    if symbol := _SYMBOL.match(text, start):
        return Token("symbol", _SPELLINGS.get(symbol[0], symbol[0]), start), symbol.end()
    if (end := _end_of_name(text, start)) > start:
        return Token("name", text[start:end], start), end
    remedy = _REMEDIES.get(text[start], "Use numbers, names, + - * / % ^, comparisons and round brackets.")
    raise ExpressionError(f"{quoted(text[start])} has no meaning here. {remedy}", start)


def _end_of_name(text: str, start: int) -> int:
    if (name := _IN_BACKTICKS.match(text, start)) and name[0].isprintable():
        return name.end()
    if not text[start].isidentifier():
        return start
    end = start + 1
    while end < len(text) and (f"_{text[end]}".isidentifier() or text[end] in _SUBSCRIPTS):
        end += 1
    return end
