"""One automaton's locations and edges. Its location becomes a variable that counts them from 0."""

import math
from dataclasses import dataclass, replace

from rms_engine.expressions.tree import Node, Variable
from rms_engine.spec.fields import Field
from rms_engine.spec.formats.jani.declarations import SEVERAL_STARTS, Declarations, Instance
from rms_engine.spec.formats.jani.document import by_name, each, identifier, only_keys
from rms_engine.spec.formats.jani.expressions import Reader, Value, elements, shape
from rms_engine.spec.formats.terms import value_of
from rms_engine.wording import quoted

_EDGE_WORK = 20


@dataclass(frozen=True)
class Assignment:
    """It is made if `given` holds before the move, and `when` after the assignments of lower `index`."""

    index: float
    target: Node
    value: Node
    when: Node
    given: Node


@dataclass(frozen=True)
class Destination:
    chance: Node
    assignments: tuple[Assignment, ...]


@dataclass(frozen=True)
class Edge:
    """Its `guard` includes being in the `source` location."""

    place: Field
    action: str | None
    source: int
    guard: Node
    rate: Node | None
    destinations: tuple[Destination, ...]


class Automaton:
    """`transient` has what its locations set, and `may_wait` is their condition for time to pass."""

    def __init__(self, declarations: Declarations, instance: Instance, reader: Reader) -> None:
        self._make = make = declarations.make
        self._reader, self._is_transient, self.label = (
            reader,
            declarations.resting.__contains__,
            instance.label,
        )
        written = instance.automaton
        only_keys(
            written,
            ("name", "variables", "restrict-initial", "locations", "initial-locations", "edges", "functions"),
        )
        locations = by_name(written["locations"])
        self._numbers = {name: number for number, name in enumerate(locations)}
        starts = {self._number(entry) for entry in each(written["initial-locations"])}
        if len(starts) != 1:
            written["initial-locations"].refuse(
                f"There are {len(starts)}, {SEVERAL_STARTS} Keep one."
                if starts
                else "Name the initial location."
            )
        self._location = (
            declarations.variable(instance.label, make.number(starts.pop()))
            if len(locations) > 1
            else make.false
        )
        self.transient: list[Assignment] = []
        self.may_wait = make.true
        for number, location in enumerate(locations.values()):
            self._read_location(location, self.is_in({number}))
        self.edges = [edge for entry in each(written["edges"]) if (edge := self._edge(entry))]
        for action in dict.fromkeys(map(identifier, each(instance.element["input-enable"]))):
            idle = make("not", make.any(edge.guard for edge in self.edges if edge.action == action))
            make.spend(len(self.edges))
            self.edges.append(Edge(instance.element, action, -1, idle, None, (Destination(make.true, ()),)))

    def is_in(self, locations: set[int]) -> Node:
        make, others = (
            self._make,
            sorted(set(self._numbers.values()) - locations) if len(locations) > 1 else None,
        )
        if others is not None and len(others) < len(locations):
            return make.all(make("ne", self._location, number) for number in others)
        return make.any(make("eq", self._location, number) for number in sorted(locations))

    def _number(self, entry: Field) -> int:
        if identifier(entry) not in self._numbers:
            entry.refuse(f"There is no location {quoted(entry.value)}. Declare it.")
        return self._numbers[entry.value]

    def _read_location(self, location: Field, is_here: Node) -> None:
        make = self._make
        make.spend(_EDGE_WORK)
        only_keys(location, ("name", "time-progress", "transient-values"))
        allowed = self._reader.wrapped(location["time-progress"], make.true)
        self.may_wait = make("and", self.may_wait, make("or", make("not", is_here), allowed))
        for entry in each(location["transient-values"]):
            for assignment in self._assignments(entry):
                if not self._is_transient(assignment.target):
                    entry["ref"].refuse("A location can set only a transient variable. Declare it so.")
                self.transient.append(replace(assignment, given=is_here))

    def _edge(self, entry: Field) -> Edge | None:
        make, reader = self._make, self._reader
        make.spend(_EDGE_WORK)
        only_keys(entry, ("location", "action", "rate", "guard", "destinations"))
        source = self._number(entry["location"])
        guard = make("and", self.is_in({source}), reader.wrapped(entry["guard"], make.true))
        if guard is make.false:
            return None
        destinations = [self._destination(one, source) for one in each(entry["destinations"])]
        chances = [value_of(one.chance) for one in destinations]
        known = [chance for chance in chances if chance is not None]
        if not all(chance >= 0 for chance in known) or (
            known == chances and not math.isclose(sum(known), 1, rel_tol=1e-6)
        ):
            entry["destinations"].refuse(
                "Their probabilities must be 0 or more, and add up to 1. Correct them."
            )
        return Edge(
            entry,
            identifier(entry["action"]) if entry["action"].given else None,
            source,
            guard,
            reader.scalar(entry["rate"]["exp"]) if entry["rate"].given else None,
            tuple(one for one in destinations if one.chance is not make.false),
        )

    def _destination(self, entry: Field, source: int) -> Destination:
        make = self._make
        make.spend(_EDGE_WORK)
        only_keys(entry, ("location", "probability", "assignments"))
        assignments = [one for written in each(entry["assignments"]) for one in self._assignments(written)]
        if (target := self._number(entry["location"])) != source:
            assignments.append(Assignment(0, self._location, make.number(target), make.true, make.true))
        return Destination(self._reader.wrapped(entry["probability"], make.true), tuple(assignments))

    def _assignments(self, entry: Field) -> list[Assignment]:
        self._make.spend(_EDGE_WORK)
        only_keys(entry, ("ref", "value", "index"))
        index = self._reader.constant(entry["index"]) if entry["index"].given else 0
        value, found = self._reader.value(entry["value"]), []
        for when, target in self._targets(entry["ref"].value, entry["ref"]):
            if shape(target) != shape(value):
                entry.refuse(
                    "This changes the length of an array, which is fixed here. Keep its first length."
                )
            for leaf, part in zip(elements(target), elements(value), strict=True):
                self._make.spend(1)
                if not isinstance(leaf, Variable):
                    entry["ref"].refuse("Only a variable can be assigned. Name one.")
                found.append(Assignment(index, leaf, part, when, self._make.true))
        return found

    def _targets(self, written: object, place: Field) -> list[tuple[Node, Value]]:
        if not isinstance(written, dict):
            return [(self._make.true, self._reader.value(replace(place, value=written)))]
        if written.get("op") != "aa":
            place.refuse("Only a variable or an array's element can be assigned. Name one.")
        return [
            (self._make("and", outer, inner), element)
            for outer, array in self._targets(written.get("exp"), place)
            for inner, element in self._reader.elements_at(array, written.get("index"), place)
            if inner is not self._make.false
        ]
