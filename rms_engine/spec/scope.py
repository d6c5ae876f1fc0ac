"""The names of one job, and the reading of expressions that use them."""

import graphlib
import unicodedata
from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass, field
from typing import Literal

from rms_engine.expressions.parser import parse
from rms_engine.expressions.tokens import ExpressionError, Token, is_name, tokenize
from rms_engine.expressions.tree import Node, Number, Time
from rms_engine.spec.fields import CONSTANTS, Field, Parsed
from rms_engine.spec.limits import Limits
from rms_engine.wording import did_you_mean, listed, quoted

Source = Literal["state", "parameter", "noise", "time"]

_LONGEST_NAME = 100
_NO_TIME_IN_STEADY_STATE = "A steady state has no time: remove it, or ask a hitting or at_time query."
_NOISE_IN_UPDATE_ONLY = "Noise can be used in model.update only."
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
    """One node for each name. A user's name wins over `t` and `pi`."""

    def __init__(self, limits: Limits, *, steady: bool) -> None:
        self.limits = limits
        self.used: set[str] = set()
        self.meanings = {name: Expression(Number(value)) for name, value in CONSTANTS.items()}
        self.meanings["t"] = Expression(Time(), frozenset({"time"}))
        self._steady = steady
        self._declared_in: dict[str, str] = {}
        self._by_look: dict[str, str] = {}
        self._nodes = 0

    def __contains__(self, name: str) -> bool:
        return self.spelling(name) in self._declared_in

    def spelling(self, name: str) -> str:
        """The name as it was declared: keyboards have two µ, and two ways to write é."""
        if name in self._declared_in:
            return name
        return self._by_look.get(unicodedata.normalize("NFKC", name), name)

    def declare(self, section: Field, names: Iterable[str], leaf: Callable[[str], Node], of: Source) -> None:
        for name in names:
            self._claim(section, name)
            self.meanings[name] = Expression(leaf(name), frozenset({of}))

    def define(self, section: Field) -> None:
        """Reads the definitions, which may use one another in any order."""
        for name in section.mapping():
            self._claim(section, name)
        needs = section.entries(lambda entry: self._names_among(entry, section.mapping()))
        try:
            order = list(graphlib.TopologicalSorter(needs).static_order())
        except graphlib.CycleError as error:
            cycle = error.args[1][::-1]
            section[cycle[0]].refuse(
                f"This definition depends on itself, in a cycle: {listed(cycle)}. "
                "A quantity that feeds back on itself belongs in model.state."
            )
        for name in order:
            self.meanings[name] = self.read(section[name], noise=True)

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
            "time": _NO_TIME_IN_STEADY_STATE if self._steady else no_time,
        }
        names = _Reading(self, refusals)
        tokens = self._tokens(entry)
        self._count(max(1, sum(map(_makes_node, tokens))))
        with entry.locating_errors():
            node, joints = parse(tokens, names, self.limits.nesting, outer)
        entry.parsed[entry.path] = Parsed(entry.value, tokens, joints)
        return Expression(node, frozenset(names.sources))

    def _claim(self, section: Field, name: str) -> None:
        if len(name) > _LONGEST_NAME or not is_name(name):
            section[name].refuse(
                f"{quoted(name)} cannot be a name. Use up to {_LONGEST_NAME} letters, digits and _, "
                "and do not begin with a digit."
            )
        if name in self._declared_in:
            place = self._declared_in[name]
            section[name].refuse(f"{quoted(name)} is already a name in {place}. Rename one.")
        self._count(1)
        self._declared_in[name] = section.path
        self._by_look.setdefault(unicodedata.normalize("NFKC", name), name)

    def _tokens(self, entry: Field) -> list[Token]:
        if not isinstance(entry.value, str):
            entry.expect("a number, or an expression in quotes")
        entry.limit(len(entry.value), self.limits.expression_characters, "characters in an expression")
        with entry.locating_errors():
            return tokenize(entry.value)

    def _names_among(self, entry: Field, among: Container[str]) -> list[str]:
        tokens = self._tokens(entry) if isinstance(entry.value, str) else []
        names = (self.spelling(token.text) for token in tokens if token.kind == "name")
        return [name for name in names if name in among]

    def _count(self, nodes: int) -> None:
        self._nodes += nodes
        if self._nodes > self.limits.nodes:
            Field("model", None).refuse(
                f"The limit is {self.limits.nodes:,} numbers, names and operations in a job, and this one "
                "has more. Write a repeated part once, in model.definitions."
            )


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

    def __contains__(self, name: str) -> bool:
        return name in self.scope

    def resolve(self, token: Token) -> Node:
        name, meanings = self.scope.spelling(token.text), self.scope.meanings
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
