"""The constants and variables of a JANI document, and the one state that it starts in."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

from rms_engine.expressions.arrays import entry_name
from rms_engine.expressions.parser import LOOKUP
from rms_engine.expressions.spans import Span
from rms_engine.expressions.tree import Node, Number, Variable
from rms_engine.spec.fields import Field
from rms_engine.spec.formats.jani.document import by_name, each, identifier, only_keys
from rms_engine.spec.formats.jani.expressions import Reader, Value, elements
from rms_engine.spec.formats.jani.ranges import Ranges
from rms_engine.spec.formats.names import Names
from rms_engine.spec.formats.terms import Terms, value_of
from rms_engine.wording import listed, quoted

SEVERAL_STARTS = "so the model has several initial states, and a simulation needs one."

_MOST_VARIABLES, _DECLARING_WORK = 20_000, 20


@dataclass(frozen=True)
class Instance:
    """One element of the system. Its `automaton` may serve others too."""

    label: str
    automaton: Field
    element: Field


class Declarations:
    """`start` has each variable of the state, and `resting` the value of each transient one where nothing sets it.

    Constants, and variables that nothing assigns, are numbers in every expression.
    """

    def __init__(self, document: Field, given: Field) -> None:
        self.document, self.make, self.names = document, Terms(), Names()
        self.ranges = Ranges(self.make)
        self.start: dict[Node, Node] = {}
        self.resting: dict[Node, Node] = {}
        self.clocks: set[Node] = set()
        self.truths: set[Node] = set()
        self.indices: dict[int, str] = {}
        self.named: dict[str, Node] = {}
        """What a query of the user's can name, beside the state."""
        self._constants, self._given = by_name(document["constants"]), given
        given.allow_keys(self._constants, "constant")
        self._values: dict[str, Value | None] = {}
        self.constant_names = {name: self.names.claim_id(name) for name in self._constants}
        self._functions = by_name(document["functions"])
        self._globals: dict[str, Value] = {}
        self.reader = Reader(self.make, self._global, self._checked, self._functions)
        self.instances = _instances(document)
        automata = {one.automaton.path: one.automaton for one in self.instances}
        self._assigned = {path: set(_assigned_in(automaton)) for path, automaton in automata.items()}
        self._sole_locals: dict[str, Value] = {}
        assigned = set[str]().union(*self._assigned.values())
        self._declare_all(document, self._globals, self.reader, assigned, self.names.claim_id)
        names_in = {path: by_name(automaton["variables"]) for path, automaton in automata.items()}
        self._local_counts = Counter(name for one in self.instances for name in names_in[one.automaton.path])
        self.readers = [self._reader_of(one) for one in self.instances]

    @property
    def lacking(self) -> list[str]:
        return [
            name
            for name, entry in self._constants.items()
            if not (entry["value"].given or self._given[name].given)
        ]

    def in_property(self, name: str) -> Value | None:
        """FIG's properties name local variables."""
        return self._global(name) or self._sole_locals.get(name)

    def variable(self, wanted: str, start: Node) -> Node:
        """One of the reader's own."""
        leaf = self.make.leaf(Variable, self.names.claim(wanted))
        self.start[leaf] = start
        return leaf

    def _global(self, name: str) -> Value | None:
        if name not in self._constants:
            return self._globals.get(name)
        if name not in self._values:
            self._values[name] = None
            self._values[name] = self._constant(name)
        return self._values[name] or self._constants[name].refuse(
            "Its value depends on itself. Break that cycle."
        )

    def _constant(self, name: str) -> Value:
        entry, given = self._constants[name], self._given[name]
        if not given.given:
            if not entry["value"].given:
                self._given.refuse(
                    f"These open constants need values: {listed(self.lacking)}. Give each, as with --set NAME=VALUE."
                )
            return self._constant_value(self.reader, entry["value"])
        if entry["type"].value == "bool":
            return self.make.number(given.value if given.value in (0, 1) else given.boolean())
        value = self._given_value(given)
        if fault := _outside(self._span(entry["type"], self.reader), value):
            given.refuse(f"The document declares this {fault}. Give such a value.")
        return value

    def _given_value(self, given: Field) -> Value:
        if isinstance(given.value, list) and given.value:
            return tuple(map(self._given_value, each(given)))
        return self.make.number(given.number())

    def _constant_value(self, reader: Reader, entry: Field) -> Value:
        value = reader.value(entry)
        if not all(isinstance(node, Number) and math.isfinite(node.value) for node in elements(value)):
            entry.refuse("This must work out to a finite number from the constants alone.")
        return value

    def _checked(self, index: Node, length: int) -> Node:
        """A lookup in a list of the indices themselves fails the job where a path uses one that is out of range."""
        span = self.ranges.span(index, self.make.true)
        if span.low >= 0 and span.high < length:
            return index
        if length not in self.indices:
            self.indices[length] = self.names.claim(f"indices_of_arrays_of_{length}")
        # A constant out of range is a fault only if a path gets there, so it must look as if it varied.
        varying = index if value_of(index) is None else self.variable("index_out_of_range", index)
        return self.make(LOOKUP + self.indices[length], varying)

    def _reader_of(self, instance: Instance) -> Reader:
        local: dict[str, Value] = {}
        functions = self._functions | by_name(instance.automaton["functions"])
        reader = Reader(
            self.make, lambda name: local.get(name) or self._global(name), self._checked, functions
        )

        def is_sole(name: str) -> bool:
            return self._local_counts[name] == 1

        def claim(name: str) -> str:
            return self.names.claim_id(name if is_sole(name) else f"{instance.label}_{name}")

        self._declare_all(instance.automaton, local, reader, self._assigned[instance.automaton.path], claim)
        self._sole_locals |= {name: value for name, value in local.items() if is_sole(name)}
        return reader

    def _declare_all(
        self,
        holder: Field,
        scope: dict[str, Value],
        reader: Reader,
        assigned: set[str],
        claim: Callable[[str], str],
    ) -> None:
        declared, open_starts = by_name(holder["variables"]), {}
        for name, entry in declared.items():
            self.make.spend(_DECLARING_WORK)
            only_keys(entry, ("name", "type", "transient", "initial-value"))
            if name in self._constants or name in self._globals:
                entry["name"].refuse(f"{quoted(name)} is declared twice. Rename one.")
            is_open = not entry["initial-value"].given
            start = self._start(entry, reader)
            scope[name] = self._declare(entry, reader, claim(name), (), start, is_open or name in assigned)
            if is_open:
                open_starts[elements(scope[name])[0]] = entry
        self._restrict(holder["restrict-initial"], reader, open_starts)

    def _start(self, entry: Field, reader: Reader) -> Value:
        kind, written = entry["type"].value, entry["initial-value"]
        if isinstance(written.value, dict) and "distribution" in written.value:
            return reader.scalar(written)
        if written.given:
            start = self._constant_value(reader, written)
            if fault := _outside(self._span(entry["type"], reader), start):
                written.refuse(f"The variable is declared {fault}. Start it at such a value.")
            return start
        if entry["transient"].value or (isinstance(kind, dict) and kind.get("kind") == "array"):
            written.refuse(f"This is missing, {SEVERAL_STARTS} Give it.")
        return self.make.false

    def _declare(
        self, entry: Field, reader: Reader, name: str, place: tuple[int, ...], start: Value, varies: bool
    ) -> Value:
        if isinstance(start, tuple):
            return tuple(
                self._declare(entry, reader, name, (*place, index), part, varies)
                for index, part in enumerate(start)
            )
        own = entry_name(name, place) if place else name
        entry.limit(len(self.start) + len(self.named), _MOST_VARIABLES, "variables")
        if not varies and entry["type"].value != "clock" and isinstance(start, Number):
            return self.named.setdefault(own, start)
        leaf = self.make.leaf(Variable, own)
        self.ranges.declared[leaf] = self._span(entry["type"], reader)
        if entry["transient"].value is True:
            self.resting[leaf], self.named[own] = start, leaf
        else:
            self.start[leaf] = start
        kind = _element_type(entry["type"]).value
        if kind in ("clock", "bool"):
            (self.clocks if kind == "clock" else self.truths).add(leaf)
        return leaf

    def _span(self, kind: Field, reader: Reader) -> Span:
        kind = _element_type(kind)
        if kind.value in ("bool", "int", "real", "clock"):
            return (
                Span(0, 1, True) if kind.value == "bool" else Span(-math.inf, math.inf, kind.value == "int")
            )
        if not isinstance(kind.value, dict) or kind["kind"].value != "bounded":
            kind.refuse("This type is not read. Use bool, int, real, clock, a bounded type or an array.")
        low, high = (
            reader.constant(kind[key]) if kind[key].given else otherwise
            for key, otherwise in (("lower-bound", -math.inf), ("upper-bound", math.inf))
        )
        return Span(low, high, kind["base"].value == "int")

    def _restrict(self, restriction: Field, reader: Reader, open_starts: Mapping[Node, Field]) -> None:
        condition = reader.wrapped(restriction, self.make.true)
        box = self.ranges.box(condition)
        for leaf, entry in open_starts.items():
            span = self.ranges.span(leaf, condition) if leaf in box else self.ranges.declared[leaf]
            if span.low != span.high:
                entry.refuse(
                    f"{quoted(entry['name'].value)} has no initial value, {SEVERAL_STARTS} Give it one."
                )
            self.start[leaf] = self.make.number(span.low)
        if self.make.replaced(condition, self.start) is not self.make.true:
            restriction.refuse(
                "The initial values break this, so there is no initial state. Correct one of them."
            )


def _element_type(kind: Field) -> Field:
    while isinstance(kind.value, dict) and kind["kind"].value == "array":
        kind = kind["base"]
    return kind


def _outside(span: Span, value: Value) -> str | None:
    numbers = [value_of(node) or 0.0 for node in elements(value)]
    if all(span.low <= number <= span.high and not (span.is_whole and number % 1) for number in numbers):
        return None
    ends = (
        f" from {span.low:g} to {span.high:g}" if math.isfinite(span.low) or math.isfinite(span.high) else ""
    )
    return f"a {'whole ' * span.is_whole}number{ends}"


def _instances(document: Field) -> list[Instance]:
    automata, listing = by_name(document["automata"]), document["system"]["elements"]
    used = [identifier(element["automaton"]) for element in each(listing)]
    if not used:
        listing.expect("a list of one or more automata")
    listing.limit(len(used), 1000, "elements")
    instances, seen = [], Counter[str]()
    for name, element in zip(used, each(listing), strict=True):
        if name not in automata:
            element["automaton"].refuse(f"There is no automaton {quoted(name)}. Declare it.")
        seen[name] += 1
        instances.append(
            Instance(f"{name}_{seen[name]}" if used.count(name) > 1 else name, automata[name], element)
        )
    return instances


def _assigned_in(automaton: Field) -> Iterator[str]:
    destinations = (one for edge in each(automaton["edges"]) for one in each(edge["destinations"]))
    listings = [
        *(one["assignments"] for one in destinations),
        *(one["transient-values"] for one in each(automaton["locations"])),
    ]
    for assignment in (one for listing in listings for one in each(listing)):
        target = assignment.mapping().get("ref")
        while isinstance(target, dict):
            target = target.get("exp")
        yield str(target)
