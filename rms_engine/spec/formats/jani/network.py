"""The parallel composition of the automata: one move for each way in which their edges can be taken together."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, product

from rms_engine.expressions.tree import Node, is_operation
from rms_engine.spec.fields import Field
from rms_engine.spec.formats.jani.automata import Assignment, Automaton, Destination, Edge
from rms_engine.spec.formats.jani.declarations import Declarations
from rms_engine.spec.formats.jani.document import each, identifier, only_keys
from rms_engine.spec.formats.terms import value_of
from rms_engine.wording import quoted

_TYPES = ("dtmc", "ctmc", "mdp", "ma", "sta", "pta", "ta")
_FEW_COMBINATIONS = 16  # which are better left apart, each with a plain change


@dataclass(frozen=True)
class Branch:
    """The variables that it changes, and the transient ones as they are while it is taken."""

    chance: Node
    values: Mapping[Node, Node]
    transient: Mapping[Node, Node]


@dataclass(frozen=True)
class Move:
    """Among timed models, one with neither a `rate` nor a `delay` takes no time. In a dtmc a rate is a weight."""

    name: str
    guard: Node
    rate: Node | None
    branches: tuple[Branch, ...]
    delay: Node | None = None
    is_of_a_clock: bool = False

    @property
    def is_immediate(self) -> bool:
        return self.rate is None and self.delay is None


class Network:
    """`in_state` is the value of each transient variable between two moves."""

    def __init__(self, declarations: Declarations, most_transitions: int) -> None:
        self.declarations, self.make, self.ranges = declarations, declarations.make, declarations.ranges
        document = declarations.document
        if document["type"].value not in _TYPES:
            document["type"].refuse(
                "Only a dtmc, ctmc, mdp, ma, ta, pta or sta is read. Write the model as one of them."
            )
        self.kind: str = "sta" if document["type"].value in ("ta", "pta") else document["type"].value
        self.is_timed = self.kind not in ("dtmc", "mdp")
        self._most, self._count = most_transitions, 0
        pairs = zip(declarations.instances, declarations.readers, strict=True)
        self._automata = [Automaton(declarations, instance, reader) for instance, reader in pairs]
        self.in_state = dict(declarations.resting)
        for one in (assignment for automaton in self._automata for assignment in automaton.transient):
            self.in_state[one.target] = self.make(
                "if", self.make("and", one.given, one.when), one.value, self.in_state[one.target]
            )
        self.may_wait = self.between_moves(self.make.all(automaton.may_wait for automaton in self._automata))
        self.moves = list(self._moves(document["system"]))

    def between_moves(self, node: Node) -> Node:
        return self.make.replaced(node, self.in_state)

    def _moves(self, system: Field) -> Iterator[Move]:
        only_keys(system, ("elements", "syncs"))
        by_action: list[dict[str | None, list[Edge]]] = [{} for _ in self._automata]
        for automaton, found in zip(self._automata, by_action, strict=True):
            for edge in automaton.edges:
                found.setdefault(edge.action, []).append(edge)
            for action in found if not system["syncs"].given else found.keys() & [None]:
                if action and len(self._automata) > 1:
                    system["syncs"].refuse(
                        f"This is missing, so no edge with the action {quoted(action)} could be taken. Give it."
                    )
                yield from self._combined([(automaton, found[action])], action, system)
        for vector in each(system["syncs"]):
            only_keys(vector, ("synchronise", "result"))
            actions = [identifier(entry) if entry.given else None for entry in each(vector["synchronise"])]
            if len(actions) != len(self._automata) or not any(actions):
                vector["synchronise"].expect(
                    f"a list of {len(self._automata)} actions or nulls, with one action at least"
                )
            taking_part = zip(self._automata, by_action, actions, strict=True)
            parts = [(automaton, found.get(action, [])) for automaton, found, action in taking_part if action]
            yield from self._combined(parts, next(filter(None, actions)), vector)

    def _combined(
        self, parts: Sequence[tuple[Automaton, list[Edge]]], action: str | None, place: Field
    ) -> Iterator[Move]:
        is_many = len(parts) > 1 and math.prod(len(edges) for _, edges in parts) > _FEW_COMBINATIONS
        self.make.spend(sum(len(edges) for _, edges in parts))
        chosen: list[tuple[Node, tuple[Edge, ...]]] = [(self.make.true, ())]
        for automaton, edges in parts:
            merged = edges if self.kind == "sta" else self._merged(automaton, edges, is_many)
            longer = (
                (self.make("and", guard, edge.guard), (*so_far, edge))
                for guard, so_far in chosen
                for edge in merged
            )
            chosen = [(guard, together) for guard, together in longer if not self.ranges.is_never(guard)]
        for guard, together in chosen:
            self._count += math.prod(len(edge.destinations) for edge in together)
            if self._count > self._most:
                place.refuse(
                    f"With these, the moves pass the limit of {self._most:,} transitions. Make the model smaller."
                )
            first = together[0].place.path.rpartition(".")[2]
            name = (
                f"{action} of {', '.join(automaton.label for automaton, _ in parts)}"
                if action
                else f"{first} of {parts[0][0].label}"
            )
            yield self._move(name[:150], guard, together)

    def _merged(self, automaton: Automaton, edges: list[Edge], by_guards: bool) -> list[Edge]:
        """Edges that are never enabled together become one, whose assignments say which it was."""
        groups: list[list[Edge]] = []
        for edge in edges:
            for group in groups if len(edge.destinations) == 1 else ():
                self.make.spend(1)
                if (
                    len(group[0].destinations) == 1
                    and (group[0].rate is None) == (edge.rate is None)
                    and all(
                        (by_guards or edge.source != other.source)
                        and self.ranges.exclude(edge.guard, other.guard)
                        for other in group
                    )
                ):
                    group.append(edge)
                    break
            else:
                groups.append([edge])
        return [self._as_one(automaton, group) if group[1:] else group[0] for group in groups]

    def _as_one(self, automaton: Automaton, group: list[Edge]) -> Edge:
        make, rate = self.make, group[0].rate
        for edge in group[1:]:
            rate = rate and edge.rate and make("if", edge.guard, edge.rate, rate)
        plain = {edge.source for edge in group if edge.guard is automaton.is_in({edge.source})}
        guard = make.any(
            [
                automaton.is_in(plain),
                *(edge.guard for edge in group if edge.guard is not automaton.is_in({edge.source})),
            ]
        )
        assignments = tuple(
            replace(one, given=edge.guard) for edge in group for one in edge.destinations[0].assignments
        )
        return replace(group[0], guard=guard, rate=rate, destinations=(Destination(make.true, assignments),))

    def _move(self, name: str, guard: Node, together: Sequence[Edge]) -> Move:
        make, rates = self.make, [edge.rate for edge in together if edge.rate]
        if self.kind == "ctmc" and not rates:
            together[0].place["rate"].expect("a rate, which every move of a ctmc needs")
        if rates and self.kind in ("mdp", "sta"):
            together[0].place.refuse(
                f"An edge of an {self.kind} has no rate. Remove it, or change the model's type."
            )
        branches = []
        for destinations in product(*(edge.destinations for edge in together)):
            chance = make.product(
                self._plain_chance(one.chance, edge.rate)
                for one, edge in zip(destinations, together, strict=True)
            )
            assignments = [assignment for one in destinations for assignment in one.assignments]
            branches.append(self._branch(self.between_moves(chance), assignments, guard, together[0].place))
        return Move(
            name,
            self.between_moves(guard),
            self.between_moves(make.product(rates)) if rates else None,
            tuple(branches),
        )

    def _plain_chance(self, chance: Node, rate: Node | None) -> Node:
        """A converted PRISM model has each rate over their sum, which is 0/0 where none is above 0."""
        if not rate or value_of(rate) is not None or not is_operation(chance, "div"):
            return chance
        part, whole = chance.arguments
        return self.make.true if part is whole else self.make("if", self.make("gt", rate, 0), chance, 0)

    def _branch(self, chance: Node, assignments: list[Assignment], guard: Node, place: Field) -> Branch:
        make, resting = self.make, self.declarations.resting
        make.spend(len(resting) // 10)
        now = dict(resting)
        for _, level in groupby(sorted(assignments, key=lambda one: one.index), lambda one: one.index):
            before, certain = dict(now), dict[Node, Node]()
            for one in level:
                when = make("and", self.between_moves(one.given), make.replaced(one.when, before))
                value = make.replaced(one.value, before)
                if when is make.true and certain.setdefault(one.target, value) is not value:
                    place.refuse(
                        "One move assigns a variable twice at the same index. Give the assignments different ones."
                    )
                now[one.target] = make("if", when, value, now.get(one.target, one.target))
        fixed = self.ranges.fixed_by(guard)
        values = {
            leaf: value
            for leaf, value in now.items()
            if leaf not in resting and value not in (leaf, fixed.get(leaf))
        }
        return Branch(chance, values, {leaf: now[leaf] for leaf in resting})
