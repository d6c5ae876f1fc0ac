"""Writes arrays out, token by token, so that the parser sees what a user would have typed without them.

`x[i + 1]` becomes the name `x[4]`, and `sum(… for i in 1..3)` three terms. Tokens keep their places in the text.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from rms_engine.expressions.brackets import Bracket, Item, first_token, holds, nested, split, split_at_word
from rms_engine.expressions.constants import constant_values
from rms_engine.expressions.parser import LOOKUP, parse
from rms_engine.expressions.tokens import ExpressionError, Token, tokenize
from rms_engine.expressions.tree import Node, Number
from rms_engine.wording import quoted

_JOINS = {"sum": ("+", "0"), "prod": ("*", "1"), "any": ("||", "0"), "all": ("&&", "1")}
_LISTINGS = ("min", "max", "categorical")
_TOKENS_FOR_A_NODE = 8
_LARGEST_INDEX = 10**15
_LOOP = "Write a range as i in 1..n, with both ends included."


@dataclass(frozen=True)
class Indices:
    """The values of the loops that an expression stands in, which write it out so many `times`."""

    values: Mapping[str, int] = field(default_factory=dict)
    times: int = 1

    def __str__(self) -> str:
        return ", ".join(f"{name} = {value}" for name, value in self.values.items())


def entry_name(array: str, place: Sequence[int]) -> str:
    return f"{array}[{', '.join(map(str, place))}]"


class Arrays:
    """One job's `parameters`, the `shapes` of its lists, and each array's `entries`.

    It writes out no more than the most `nodes` that a job may have.
    """

    def __init__(self, nodes: int, nesting: int) -> None:
        self.parameters: dict[str, float] = {}
        self.shapes: dict[str, tuple[int, ...]] = {}
        self.entries: dict[str, list[str]] = {}
        self.used: set[str] = set()
        self._nodes, self._nesting, self._tokens = nodes, nesting, 0
        self._constant_tokens = 0

    how_to_draw = "An index is a fixed number."

    def __contains__(self, name: str) -> bool:
        return name in self.parameters

    def resolve(self, token: Token) -> Node:
        self.used.add(token.text)
        return Number(self.parameters[token.text])

    def written_out(self, tokens: list[Token], indices: Indices) -> list[Token]:
        is_plain = not any(
            token.kind == "entry" or token.text in ("for", "]", *_JOINS) or token.text in self.entries
            for token in tokens
        )
        if is_plain and not indices.values:
            return tokens
        return [*self._written(nested(tokens, self._nesting), indices), tokens[-1]]

    def loops(self, text: str, indices: Indices, most: int, what: str) -> list[Indices]:
        """Each pass of `i in 1..n, j in 1..m`."""
        return list(self._passes(nested(tokenize(text), self._nesting), indices, most, what, 0))

    def keys(self, key: str, indices: Indices, most: int, what: str) -> Iterator[tuple[str, Indices]]:
        """The entries that a key such as `x[i in 1..n]` or `x[3]` stands for."""
        entry, *others = nested(tokenize(key), self._nesting)
        if others or not isinstance(entry, Bracket) or entry.opening.kind != "entry":
            raise ExpressionError("Write an array as x[i in 1..n], and one entry as x[3].", 0)
        head, *filters = split_at_word(entry.items, "if")
        parts = [split_at_word(part, "in") for part in split(head, ",")]
        ranges = [part for part, words in zip(split(head, ","), parts, strict=True) if words[1:]]
        for each in self._nested_passes(ranges, filters, indices, most, what):
            place = [self._whole(words[0], each, entry.opening) for words in parts]
            yield entry_name(entry.opening.text, place), each

    def _written(self, items: Sequence[Item], indices: Indices) -> list[Token]:
        tokens: list[Token] = []
        for item in items:
            if isinstance(item, Bracket):
                tokens += self._entry(item, indices) if item.closing == "]" else self._round(item, indices)
            elif item.kind == "name" and item.text in indices.values:
                tokens.append(Token("number", str(indices.values[item.text]), item.position))
            else:
                tokens.append(item)
        self._spend(len(items))
        return tokens

    def count_constant(self, tokens: list[Token]) -> None:
        """It becomes one number, but working it out takes as long as reading any other expression."""
        self._constant_tokens += len(tokens) - 2
        if self._constant_tokens > self._nodes // 2:
            raise _too_many(self._nodes // 2, "operations in the numbers of a job", 0)

    def _spend(self, tokens: int) -> None:
        self._tokens += tokens
        if self._tokens > _TOKENS_FOR_A_NODE * self._nodes:
            raise _too_many(self._nodes, "numbers, names and operations in a job", 0)

    def _round(self, bracket: Bracket, indices: Indices) -> list[Token]:
        opening = bracket.opening
        if opening.text == "if" and (side := self._chosen_side(bracket, indices)) is not None:
            return _bracketed(opening, self._written(side, indices))
        terms = self._terms(bracket, indices) if opening.text in (*_JOINS, *_LISTINGS) else None
        if terms is None:
            if split_at_word(bracket.items, "for")[1:]:
                message = (
                    f"'for' belongs inside {', '.join([*_JOINS, *_LISTINGS])}, as in sum(x[i] for i in 1..n)."
                )
                raise ExpressionError(message, opening.position)
            return [opening, *self._written(bracket.items, indices), _symbol(")", opening)]
        if opening.text in _JOINS:
            sign, of_none = _JOINS[opening.text]
            joined = _joined([_bracketed(opening, term) for term in terms], _symbol(sign, opening))
            as_truth = [_symbol("!", opening)] * 2 * (len(terms) == 1 and opening.text in ("any", "all"))
            return _bracketed(opening, as_truth + joined or [Token("number", of_none, opening.position)])
        if not terms:
            raise ExpressionError(f"The range is empty, and {opening.text} needs a value.", opening.position)
        if len(terms) == 1 and opening.text != "categorical":
            return _bracketed(opening, terms[0])
        return [opening, *_joined(terms, _symbol(",", opening)), _symbol(")", opening)]

    def _terms(self, bracket: Bracket, indices: Indices) -> list[list[Token]] | None:
        """Of a loop, of a whole array, or of a sum's arguments."""
        (body, *clauses), opening = split_at_word(bracket.items, "for"), bracket.opening
        if clauses:
            loops = [item for clause in clauses for item in (_symbol(",", opening), *clause)][1:]
            what = "numbers, names and operations in a job"
            passes = self._passes(loops, indices, self._nodes, what, opening.position)
            return [self._written(body, each) for each in passes]
        if len(body) == 1 and isinstance(name := body[0], Token) and name.text in self.entries:
            self._spend(len(self.entries[name.text]))
            return [[replace(name, text=entry)] for entry in self.entries[name.text]]
        if opening.text not in _JOINS:
            return None
        if len(arguments := split(body, ",")) < 2:
            message = (
                f"{opening.text} takes a loop, as in {opening.text}(x[i] for i in 1..n), or a whole array."
            )
            raise ExpressionError(message, opening.position)
        return [self._written(argument, indices) for argument in arguments]

    def _chosen_side(self, bracket: Bracket, indices: Indices) -> list[Item] | None:
        """An `if` with no array in it stays, so that a sweep of its parameter compiles once."""
        arguments = split(bracket.items, ",")
        is_indexed = holds(bracket.items, lambda token: token.kind == "entry" or token.text in indices.values)
        if len(arguments) != 3 or not is_indexed:
            return None
        condition = self._known(self._written(arguments[0], indices), bracket.opening)
        return None if condition is None else arguments[1 if condition else 2]

    def _entry(self, bracket: Bracket, indices: Indices) -> list[Token]:
        array, parts = bracket.opening, split(bracket.items, ",")
        if (shape := self.shapes.get(array.text)) is None:
            place = [self._whole(part, indices, array) for part in parts]
            return [Token("name", entry_name(array.text, place), array.position)]
        if len(parts) != len(shape):
            example = entry_name(array.text, [1] * len(shape))
            raise ExpressionError(
                f"An entry of {quoted(array.text)} is written as {example}.", array.position
            )
        return self._of_list(array, [], [self._written(part, indices) for part in parts])

    def _of_list(self, array: Token, place: list[int], indices: list[list[Token]]) -> list[Token]:
        if not indices:
            return [Token("name", entry_name(array.text, place), array.position)]
        length, known = self.shapes[array.text][len(place)], self._known(indices[0], array)
        if known is None:
            self._spend(length * (2 + sum(map(len, indices[1:]))))
            entries = [self._of_list(array, [*place, each + 1], indices[1:]) for each in range(length)]
            lookup = Token("call", LOOKUP + array.text, array.position)
            return [lookup, *_joined([indices[0], *entries], _symbol(",", array)), _symbol(")", array)]
        if known % 1 != 0 or not 1 <= known <= length:
            message = f"The index {known:g} is out of range: {array.text} counts from 1 to {length:,}."
            raise ExpressionError(f"{message} Change the range, or guard it with if().", array.position)
        return self._of_list(array, [*place, int(known)], indices[1:])

    def _passes(
        self, items: list[Item], indices: Indices, most: int, what: str, at: int
    ) -> Iterator[Indices]:
        head, *filters = split_at_word(items, "if")
        if not all(ranges := split(head, ",")):
            raise ExpressionError(_LOOP, at)
        return self._nested_passes(ranges, filters, indices, most, what)

    def _nested_passes(
        self, ranges: list[list[Item]], filters: list[list[Item]], indices: Indices, most: int, what: str
    ) -> Iterator[Indices]:
        if not ranges:
            if all(each and self._needed(each, indices, first_token(each[0])) for each in filters):
                yield indices
            return
        name = first_token(ranges[0][0])
        named, *spans = split_at_word(ranges[0], "in")
        ends = split(spans[0], "..") if len(spans) == 1 else []
        if named != [name] or name.kind != "name" or len(ends) != 2 or not all(ends):
            raise ExpressionError(_LOOP, name.position)
        if name.text in indices.values or len(ranges) > self._nesting:
            raise ExpressionError(f"{quoted(name.text)} is an outer loop's index. Rename it.", name.position)
        first, last = (self._whole(end, indices, name) for end in ends)
        times = indices.times * max(0, last - first + 1)
        if times > (self._nodes if filters or ranges[1:] or indices.values else most):
            raise _too_many(most, what, name.position)
        for value in range(first, last + 1):
            self._spend(1)
            inner = Indices({**indices.values, name.text: value}, times)
            yield from self._nested_passes(ranges[1:], filters, inner, most, what)

    def _whole(self, items: list[Item], indices: Indices, at: Token) -> int:
        value = self._needed(items, indices, at)
        if value % 1 != 0 or abs(value) > _LARGEST_INDEX:
            raise ExpressionError(f"An index must be a whole number, not {value:g}.", at.position)
        return int(value)

    def _needed(self, items: list[Item], indices: Indices, at: Token) -> float:
        tokens = self._written(items, indices)
        if (value := self._known(tokens, at)) is None:
            name = next(token for token in tokens if self._is_open(token))
            raise ExpressionError(
                f"{quoted(name.text)} is not known before the run. An index or a range may use numbers, parameters"
                " and the indices of loops. Only a parameter's list takes any index.",
                name.position,
            )
        return value

    def _known(self, tokens: list[Token], at: Token) -> float | None:
        if len(tokens) == 1 and tokens[0].kind == "number":
            return float(tokens[0].text)
        if any(map(self._is_open, tokens)):
            return None
        node, _ = parse([*tokens, Token("end", "", at.position)], self, _TOKENS_FOR_A_NODE * self._nesting)
        return constant_values([node], {})[0]

    def _is_open(self, token: Token) -> bool:
        return (
            token.kind == "name" and token.text not in self and token.text.lower() not in ("and", "or", "not")
        )


def _too_many(most: int, what: str, position: int) -> ExpressionError:
    return ExpressionError(
        f"The limit is {most:,} {what}, and written out this has more. Shorten it.", position
    )


def _symbol(text: str, at: Token) -> Token:
    return Token("symbol", text, at.position)


def _bracketed(at: Token, tokens: list[Token]) -> list[Token]:
    return [_symbol("(", at), *tokens, _symbol(")", at)]


def _joined(terms: list[list[Token]], sign: Token) -> list[Token]:
    return [token for term in terms for token in (sign, *term)][1:]
