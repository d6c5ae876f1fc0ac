"""The names of one job, and the reading of expressions that use them."""

import graphlib
import unicodedata
from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Literal

from rms_engine.expressions.arrays import Arrays
from rms_engine.expressions.operations import SLOW_FUNCTIONS
from rms_engine.expressions.tokens import ExpressionError, Token, is_name
from rms_engine.expressions.tree import Node, Number, Time
from rms_engine.spec.fields import CONSTANTS, Field, natural_order, read_each
from rms_engine.spec.limits import Limits
from rms_engine.wording import did_you_mean, listed, quoted

Source = Literal["state", "parameter", "noise", "time"]

_LONGEST_NAME = 100
_NOISE_IN_UPDATE_ONLY = "Noise can be used only in model.update, or in a transition's change and set."
_INSTEAD = {
    "e": "Euler's number is exp(1).",
    "dt": "An sde's drift is the factor before dt alone: leave dt out. Elsewhere, add it to model.parameters.",
    **dict.fromkeys(("dW", "dB"), "An sde's diffusion is the factor before the noise alone: leave this out."),
}


@dataclass(frozen=True)
class Expression:
    """A tree, and the kinds of name that it depends on."""

    node: Node
    sources: frozenset[Source] = frozenset()


class Scope:
    """One node for each name. A user's name wins over `t` and `pi`. `no_time` says why nothing may use `t`."""

    def __init__(self, limits: Limits, arrays: Arrays, no_time: str | None) -> None:
        self.limits, self.arrays = limits, arrays
        self.used = arrays.used
        self.meanings = {name: Expression(Number(value)) for name, value in CONSTANTS.items()}
        self.meanings["t"] = Expression(Time(), frozenset({"time"}))
        self.how_to_draw = ""
        self._no_time = no_time
        self._declared_in: dict[str, str] = {}
        self._by_look: dict[str, str] = {}
        self._nodes = self._slow_operations = 0

    def __contains__(self, name: str) -> bool:
        return self.spelling(name) in self._declared_in

    def spelling(self, name: str) -> str:
        """The name as it was declared: keyboards have two µ, and two ways to write é."""
        if name in self._declared_in:
            return name
        return self._by_look.get(unicodedata.normalize("NFKC", name), name)

    def declare(self, entries: Mapping[str, Field], leaf: Callable[[str], Node], of: Source) -> None:
        for name in sorted(entries, key=natural_order):
            self._claim(entries[name], name)
            self.meanings[name] = Expression(leaf(name), frozenset({of}))

    def define(self, section: Field) -> None:
        """Reads the definitions, which may use one another in any order."""
        entries = section.named(self.limits.nodes, "numbers, names and operations in a job")
        for name, entry in entries.items():
            self._claim(entry, name)
        needs = read_each(entries, lambda entry: self._names_among(entry, entries))
        remedy = "A quantity that feeds back on itself belongs in model.state."
        for name in in_order_of_need(needs, entries, "definition", remedy):
            self.meanings[name] = self.read(entries[name], noise=True)

    def node(self, entry: Field, *, noise: bool = False, no_time: str | None = None) -> Node:
        return self.read(entry, noise=noise, no_time=no_time).node

    def read(
        self, entry: Field, *, noise: bool = False, no_time: str | None = None, outer: Container[str] = ()
    ) -> Expression:
        """The entry's expression. `no_time` is the reason why it may not use `t`."""
        if type(entry.value) in (int, float):
            self._count(1)
            return Expression(Number(float(entry.value)))
        refusals: dict[Source, str | None] = {
            "noise": None if noise else _NOISE_IN_UPDATE_ONLY,
            "time": self._no_time or no_time,
        }
        names = _Reading(self, refusals)
        tokens = self._tokens(entry)
        self._count(max(1, sum(map(_makes_node, tokens[1]))))
        self._count_slow(tokens[1])
        node = entry.tree(tokens, names, self.limits.nesting, outer)
        return Expression(node, frozenset(names.sources))

    def refuse_time(self, entry: Field) -> None:
        """For a field that is itself a time on the clock."""
        if self._no_time:
            entry.refuse(self._no_time)

    def _claim(self, entry: Field, name: str) -> None:
        array, is_entry, _ = name.partition("[")
        if len(array) > _LONGEST_NAME or not is_name(array):
            entry.refuse(
                f"{quoted(array)} cannot be a name. Use up to {_LONGEST_NAME} letters, digits and _, "
                "and do not begin with a digit."
            )
        if place := self._declared_in.get(name):
            entry.refuse(f"{quoted(name)} is already a name in {place}. Rename one.")
        if array in (self._declared_in if is_entry else self.arrays.entries):
            entry.refuse(f"{quoted(array)} is both an array and a single name. Rename one.")
        self._count(1)
        self._declared_in[name] = ".".join(entry.path.split(".")[:2])
        self._by_look.setdefault(unicodedata.normalize("NFKC", name), name)
        if is_entry:
            self.arrays.entries.setdefault(array, []).append(name)

    def _tokens(self, entry: Field) -> tuple[list[Token], list[Token]]:
        if not isinstance(entry.value, str):
            entry.expect("a number, or an expression in quotes")
        return entry.tokens(self.limits.expression_characters)

    def _names_among(self, entry: Field, among: Container[str]) -> list[str]:
        tokens = self._tokens(entry)[1] if isinstance(entry.value, str) else []
        names = (self.spelling(token.text) for token in tokens if token.kind == "name")
        return [name for name in names if name in among]

    def beyond(self, name: str) -> str | None:
        """What to say of a name that is an array's, and none of its entries."""
        array, is_entry, _ = name.partition("[")
        if not (entries := self.arrays.entries.get(array)):
            return None
        first, last = min(entries, key=natural_order), max(entries, key=natural_order)
        if is_entry:
            remedy = "Change the range, or guard it with if()."
            return f"{name} is out of range: the entries are {first} to {last}. {remedy}"
        return f"{quoted(name)} is an array. Name an entry, as in {first}, or take sum({name})."

    def _count(self, nodes: int) -> None:
        self._nodes += nodes
        if self._nodes > self.limits.nodes:
            Field("model", None).refuse(
                f"The limit is {self.limits.nodes:,} numbers, names and operations in a job, and this one "
                "has more. Write a repeated part once, in model.definitions."
            )

    def _count_slow(self, tokens: list[Token]) -> None:
        for token, following in pairwise(tokens):
            is_slow_power = token.text == "^" and not following.text.isdigit()
            self._slow_operations += is_slow_power or (token.kind == "call" and token.text in SLOW_FUNCTIONS)
        if self._slow_operations > self.limits.slow_operations:
            Field("model", None).refuse(
                f"The limit is {self.limits.slow_operations:,} slow operations in a job: powers whose exponent is not "
                "written as a whole number, and functions such as tan and erf. Write a repeated one once, in "
                "model.definitions."
            )


def in_order_of_need(
    needs: Mapping[str, Iterable[str]], entries: Mapping[str, Field], what: str, remedy: str
) -> list[str]:
    try:
        return list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        entries[cycle[0]].refuse(f"This {what} depends on itself, in a cycle: {listed(cycle)}. {remedy}")


def _makes_node(token: Token) -> bool:
    """A name's node is made once, where it is declared."""
    if token.kind == "name":
        return token.text.lower() in ("and", "or", "not")
    return token.text not in ("(", ")", "")


@dataclass
class _Reading:
    """The scope as one expression sees it."""

    scope: Scope
    refusals: dict[Source, str | None]
    sources: set[Source] = field(default_factory=set)

    @property
    def how_to_draw(self) -> str:
        return self.scope.how_to_draw

    def __contains__(self, name: str) -> bool:
        return name in self.scope

    def resolve(self, token: Token) -> Node:
        name, meanings = self.scope.spelling(token.text), self.scope.meanings
        if name not in self.scope and (message := self.scope.beyond(name)):
            raise ExpressionError(message, token.position)
        if name not in meanings:
            own = [known for known in meanings if known in self.scope]
            remedy = f"{did_you_mean(name, own)} Add it to model.parameters, or use: {listed(own)}."
            if name in _INSTEAD:
                remedy = f" {_INSTEAD[name]}"
            raise ExpressionError(f"Unknown name {quoted(name)}.{remedy}", token.position)
        for source, reason in self.refusals.items():
            if reason and source in meanings[name].sources:
                raise ExpressionError(f"{quoted(name)} depends on {source}. {reason}", token.position)
        self.sources |= meanings[name].sources
        self.scope.used.add(name)
        return meanings[name].node
