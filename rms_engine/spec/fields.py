"""A value of a job with the path that leads to it, so that every refusal names its field."""

import math
import re
import sys
import unicodedata
from collections.abc import Callable, Collection, Container, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn, TypeVar

from rms_engine.errors import JobError, Problem
from rms_engine.expressions.arrays import Arrays, Indices
from rms_engine.expressions.constants import constant_values
from rms_engine.expressions.parser import Joint, Names, parse
from rms_engine.expressions.tokens import ExpressionError, Token, tokenize
from rms_engine.expressions.tree import Node, Number
from rms_engine.spec.key_advice import for_foreign_key, for_unknown_key
from rms_engine.spec.limits import DEFAULT_LIMITS
from rms_engine.wording import did_you_mean, listed, quoted

T = TypeVar("T")
Word = TypeVar("Word", bound=str)

_MOST_PROBLEMS = 20
_CONTEXT = 25
_NO_ARRAYS = Arrays(sys.maxsize, DEFAULT_LIMITS.nesting)
_ADDED_NESTING = 4  # times as deep, once sums are written out
CONSTANTS = {"pi": math.pi, "π": math.pi}


class Faults:
    """Gathers the problems of independent parts, so that one reply can list them all."""

    def __init__(self) -> None:
        self._problems: list[Problem] = []

    @contextmanager
    def gather(self) -> Iterator[None]:
        try:
            yield
        except JobError as error:
            self._problems += error.problems
            if len(self._problems) >= _MOST_PROBLEMS:
                self.raise_any()

    def raise_any(self) -> None:
        if self._problems:
            raise JobError(list(dict.fromkeys(self._problems))[:_MOST_PROBLEMS]) from None


@dataclass(frozen=True)
class Parsed:
    """How an expression was written."""

    text: str
    tokens: Sequence[Token]
    joints: Sequence[Joint]
    node: Node


@dataclass(frozen=True)
class Field:
    """`value` is None where the job leaves the field out. A job's fields share their `arrays`, and `parsed` by path.

    An entry of an array has the array's path, and `indices` of its own.
    """

    path: str
    value: Any
    parsed: dict[str, Parsed] = field(default_factory=dict, compare=False, repr=False)
    arrays: Arrays = field(default=_NO_ARRAYS, compare=False, repr=False)
    indices: Indices = field(default_factory=Indices)

    @property
    def place(self) -> str:
        return f"{self.path} (for {self.indices})" if self.indices.values else self.path

    @property
    def given(self) -> bool:
        return self.value is not None

    @property
    def word(self) -> str | None:
        """The value as a keyword: "Steady-State" is steady_state."""
        if not isinstance(self.value, str):
            return None
        return re.sub(r"[\s-]+", "_", unicodedata.normalize("NFKC", self.value).strip().lower())

    def __getitem__(self, key: str) -> "Field":
        return Field(
            child_path(self.path, key), self.mapping().get(key), self.parsed, self.arrays, self.indices
        )

    def refuse(self, message: str, position: int | None = None) -> NoReturn:
        message = f"For {self.indices}: {message}" if self.indices.values else message
        raise JobError([Problem(self.path, message, position)]) from None

    def expect(self, what: str) -> NoReturn:
        if not self.given:
            self.refuse(f"This is missing. Give {what}.")
        self.refuse(f"This must be {what}, not {_describe(self.value)}.")

    def mapping(self) -> dict[str, Any]:
        if self.given and not isinstance(self.value, dict):
            self.expect('an object, written {"key": value}')
        return self.value or {}

    def allow_keys(self, known: Collection[str], what: str = "key") -> None:
        faults = Faults()
        for key in self.mapping():
            if key not in known:
                hint = for_unknown_key(key, known, self.path) if what == "key" else did_you_mean(key, known)
                choices = listed(known) or "none"
                with faults.gather():
                    self[key].refuse(f"Unknown {what} {quoted(key)}.{hint} Known here: {choices}.")
        faults.raise_any()

    def read_type(self, common: Sequence[str], own_keys: Mapping[Word, Sequence[str]]) -> Word:
        """The `type` of an object whose other keys depend on it."""
        every_key = dict.fromkeys(("type", *common, *(key for keys in own_keys.values() for key in keys)))
        if not self["type"].given:  # perhaps it is there, misspelt
            self.allow_keys(every_key)
        kind = self["type"].choice(list(own_keys))
        known = ("type", *common, *own_keys[kind])
        foreign = [key for key in self.mapping() if key in every_key and key not in known]
        self.allow_keys((*known, *foreign))
        for key in foreign:
            if self[key].given:
                owners = " or ".join(other for other, keys in own_keys.items() if key in keys)
                self[key].refuse(
                    f"This belongs to the type {owners}, and {kind} takes {listed(known[1:])}. "
                    + for_foreign_key(key, kind, owners)
                )
        return kind

    def entries(self, read: Callable[["Field"], T]) -> dict[str, T]:
        """Every entry, read. They are sorted, so that the order of a job's keys never changes its numbers."""
        return read_each({key: self[key] for key in self.mapping()}, read)

    def written_out(self, most: int, what: str) -> Iterator[tuple[str, "Field"]]:
        """The entries of an object whose keys may be arrays. A name may come more than once."""
        count = 0
        for key in self.mapping():
            entry, named = self[key], [(key, self.indices)]
            if "[" in key:
                with replace(entry, value=key).locating_errors(in_key=True):
                    named = list(self.arrays.keys(key, self.indices, most, what))
            count += len(named)
            self.limit(count if count <= most else max(count, len(self.mapping())), most, what)
            yield from ((name, replace(entry, indices=indices)) for name, indices in named)

    def named(self, most: int, what: str) -> dict[str, "Field"]:
        """The same, with each name once."""
        found: dict[str, Field] = {}
        for name, entry in self.written_out(most, what):
            if found.setdefault(name, entry) is not entry:
                entry.refuse(
                    f"{quoted(name)} is given by {found[name].path} too. Leave it out of one of the two, or use if()."
                )
        return found

    def tokens(self, longest: int) -> tuple[list[Token], list[Token]]:
        """Of an expression: as it was typed, and with its arrays written out."""
        self.limit(len(self.value), longest, "characters in an expression")
        with self.locating_errors():
            typed = tokenize(self.value)
            return typed, self.arrays.written_out(typed, self.indices)

    def tree(
        self, tokens: tuple[list[Token], list[Token]], names: Names, nesting: int, outer: Container[str] = ()
    ) -> Node:
        typed, written = tokens
        with self.locating_errors():
            node, joints = parse(written, names, nesting * (1 if written is typed else _ADDED_NESTING), outer)
        self.parsed[self.path] = Parsed(self.value, typed, joints, node)
        return node

    def items(self, read: Callable[["Field"], T], what: str, most: int) -> tuple[T, ...]:
        if not isinstance(self.value, list) or not self.value:
            self.expect(f"a list of one or more {what}")
        self.limit(len(self.value), most, what)
        faults, values = Faults(), []
        for index, value in enumerate(self.value):
            with faults.gather():
                values.append(read(replace(self, path=f"{self.path}[{index}]", value=value)))
        faults.raise_any()
        return tuple(values)

    def limit(self, count: int, most: int, what: str) -> None:
        if count > most:
            self.refuse(f"The limit is {most:,} {what}, and this has {count:,}.")

    def text(self, longest: int) -> str:
        if type(self.value) not in (str, int):
            self.expect("text in quotes")
        text = str(self.value)
        self.limit(len(text), longest, "characters")
        return text

    def choice(self, options: Sequence[Word], default: Word | None = None) -> Word:
        if not self.given and default is not None:
            return default
        if self.word is None:
            self.expect(f"one of {listed(options)}")
        if self.word not in options:
            self.refuse(
                f"{quoted(self.value)} is unknown.{did_you_mean(self.word, options)} "
                f"Choose from {listed(options)}."
            )
        return options[options.index(self.word)]

    def boolean(self) -> bool:
        if isinstance(self.value, bool):
            return self.value
        if self.word not in ("true", "false"):
            self.expect("true or false")
        return self.word == "true"

    def number(self, parameters: Mapping[str, float] | None = None) -> float:
        """A number, or text that works out to one, such as "1e6", "1/3" or, given `parameters`, "N - 1"."""
        if type(self.value) in (int, float):
            return float(self.value)
        if not isinstance(self.value, str):
            self.expect("a number")
        tokens = self.tokens(DEFAULT_LIMITS.expression_characters)
        with self.locating_errors():
            self.arrays.count_constant(tokens[1])
        node = self.tree(tokens, _Constants(parameters), DEFAULT_LIMITS.nesting)
        (value,) = constant_values([node], {})
        if value is None or not math.isfinite(value):
            self.expect("a finite number")
        return value

    def positive(self, parameters: Mapping[str, float] | None = None) -> float:
        value = self.number(parameters)
        if value <= 0:
            self.expect("a number above 0")
        return value

    def between(self, low: float, high: float) -> float:
        value = self.number()
        if not low <= value <= high:
            self.expect(f"a number from {low:g} to {high:g}")
        return value

    def share(self, example: float) -> float:
        value = self.number()
        if not 0 < value < 1:
            self.expect(f"a number above 0 and below 1, such as {example}")
        return value

    def count(self, low: int, high: int) -> int:
        value = self.value if type(self.value) is int else self.number()
        if value != int(value) or not low <= value <= high:
            self.expect(f"a whole number from {low:,} to the limit of {high:,}")
        return int(value)

    @contextmanager
    def locating_errors(self, in_key: bool = False) -> Iterator[None]:
        """Turns a fault in this field's expression into a refusal that shows the place."""
        try:
            yield
        except ExpressionError as error:
            start, end = max(0, error.position - _CONTEXT), error.position + _CONTEXT
            excerpt = ("…" if start else "") + self.value[start:end] + ("…" if self.value[end:] else "")
            where = f"At character {error.position + 1}{' of the key' * in_key}: {excerpt!r}"
            self.refuse(f"{error.message} ({where})", None if in_key else error.position)


class _Constants:
    """The names that may stand in a number."""

    def __init__(self, parameters: Mapping[str, float] | None) -> None:
        self._parameters = parameters

    def __contains__(self, name: str) -> bool:
        return name in (self._parameters or ())

    how_to_draw = "This must be a fixed number."

    def resolve(self, token: Token) -> Node:
        for values in (self._parameters or {}, CONSTANTS):
            if token.text in values:
                return Number(values[token.text])
        if self._parameters is None:
            remedy = "Write a finite number, such as 0.5 or 1/3; a formula belongs in model.definitions."
        else:
            remedy = f"Use numbers and parameters only.{did_you_mean(token.text, self._parameters)}"
        raise ExpressionError(f"{quoted(token.text)} is not a number. {remedy}", token.position)


def read_each(fields: Mapping[str, Field], read: Callable[[Field], T]) -> dict[str, T]:
    """In the order of their names. An array's first fault stands for all of it."""
    faults, values, faulty = Faults(), {}, set()
    for name, entry in fields.items():
        if entry.path not in faulty:
            faulty.add(entry.path)
            with faults.gather():
                values[name] = read(entry)
                faulty.remove(entry.path)
    faults.raise_any()
    return {name: values[name] for name in sorted(values, key=natural_order)}


def child_path(path: str, key: str) -> str:
    shown = key if key.isprintable() and 0 < len(key) <= 100 else quoted(key)
    return f"{path}.{shown}" if path else shown


def natural_order(name: str) -> tuple[str, str]:
    """Puts x2 before x10."""
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(12), name), name


def _describe(value: object) -> str:
    if isinstance(value, str):
        return quoted(value)
    if isinstance(value, list):
        return "a list" if value else "an empty list"
    if isinstance(value, dict):
        return "an object" if value else "an empty object"
    return str(value).lower()
