"""SBML's events as transitions with timers.

An event is triggered when its condition turns true, and carried out later, if only by no time. All triggers are
noticed before any event is carried out, so those transitions are listed first.
"""

from dataclasses import dataclass, field
from typing import Any

from rms_engine.expressions.constants import constant_values
from rms_engine.expressions.tree import Node, Variable, is_operation, uses_time
from rms_engine.spec.formats.draft import effects
from rms_engine.spec.formats.sbml.document import Described
from rms_engine.spec.formats.sbml.symbols import NEEDS_A_SCALE, Symbols
from rms_engine.spec.formats.source import SOURCE
from rms_engine.spec.formats.terms import MIRRORED, value_of
from rms_engine.wording import quoted

Transition = dict[str, Any]


@dataclass
class Events:
    """It adds to the `state` of the symbols, and to what the job will `require`."""

    symbols: Symbols
    require: dict[str, Node]
    _noticing: list[Transition] = field(default_factory=list)
    _acting: list[tuple[float | None, set[str], Transition]] = field(default_factory=list)

    def transitions(self) -> list[Transition]:
        for number, event in enumerate(self.symbols.model["events"], 1):
            if event["trigger"] and any(steps for _, steps in event["assignments"]):
                self._add(event, event["id"][:80] or f"event_{number}")
        in_order = sorted(self._acting, key=lambda each: (each[0] is None, -(each[0] or 0)))
        return [*self._noticing, *(transition for *_, transition in in_order)]

    def _add(self, event: Described, name: str) -> None:
        symbols, make, place = self.symbols, self.symbols.make, f"The event {quoted(name)}"
        trigger = symbols.mathematics.truth(symbols.tree(event["trigger"], place))
        values = {
            symbols.in_job(target): self._value(target, steps, event, place)
            for target, steps in event["assignments"]
            if steps
        }
        delay = symbols.tree(event["delay"], place) if event["delay"] else make.false
        is_due = self._variable(f"{name}_is_due", 0)
        noted: dict[Node, Node] = {is_due: make.true}
        if event["uses_trigger_values"] and (event["delay"] or len(symbols.model["events"]) > 1):
            values = {target: self._kept(value, f"{name}_value", noted) for target, value in values.items()}
        delay = self._kept(delay, f"{name}_delay", noted)
        if moment := self._moment(trigger):
            self._noticing.append({"name": f"{name} is triggered", "at": moment, **effects(make, noted)})
        else:
            self._watch(trigger, event, name, is_due, noted)
        acting = {
            "name": name,
            "when": is_due,
            "delay": delay,
            **effects(make, values | {is_due: make.false}),
        }
        targets = {target for target, _ in event["assignments"]}
        self._acting.append((self._priority(event, targets, place), targets, acting))

    def _watch(
        self, trigger: Node, event: Described, name: str, is_due: Node, noted: dict[Node, Node]
    ) -> None:
        make = self.symbols.make
        held = self._variable(f"{name}_held", event["held_before"])
        rises, falls = make("and", trigger, make("not", held)), make("and", make("not", trigger), held)
        lapsed = {held: make.false} | ({} if event["is_persistent"] else {is_due: make.false})
        self._noticing += [
            {
                "name": f"{name} is triggered",
                "when": rises,
                "delay": 0,
                **effects(make, noted | {held: make.true}),
            },
            {"name": f"{name} is ready again", "when": falls, "delay": 0, **effects(make, lapsed)},
        ]
        if event["is_persistent"] and (event["delay"] or len(self.symbols.model["events"]) > 1):
            complaint = f"The event {quoted(name)} is triggered again while it waits. Shorten its delay."
            self.require[complaint] = make("not", make("and", rises, is_due))

    def _variable(self, wanted: str, start: float) -> Node:
        name = self.symbols.names.claim(wanted)
        self.symbols.state[name] = self.symbols.make.number(start)
        return self.symbols.make.leaf(Variable, name)

    def _kept(self, value: Node, wanted: str, noted: dict[Node, Node]) -> Node:
        """As it was when the event was triggered."""
        if self._constant(value) is not None:
            return value
        kept = self._variable(wanted, 0)
        noted[kept] = value
        return kept

    def _constant(self, node: Node) -> float | None:
        parameters = {name: value_of(each) or 0.0 for name, each in self.symbols.parameters.items()}
        self.symbols.make.spend(len(parameters) // 10)
        self.symbols.refuse_valueless([node])
        return constant_values([node], parameters)[0]

    def _moment(self, trigger: Node) -> Node | None:
        """Of a trigger that is just a time after the start."""
        if not is_operation(trigger, "lt", "le", "gt", "ge"):
            return None
        (left, right), operation = trigger.arguments, trigger.operation
        if uses_time([right]):
            left, right, operation = right, left, MIRRORED[operation]
        is_moment = (
            left is self.symbols.make.time and operation in ("gt", "ge") and (self._constant(right) or 0) > 0
        )
        return right if is_moment else None

    def _value(self, target: str, steps: Any, event: Described, place: str) -> Node:
        symbols, make = self.symbols, self.symbols.make
        value = make("mul", symbols.tree(steps, place), symbols.scale(target, symbols.meaning))
        if (species := symbols.species.get(target)) is None:
            return value
        if not species["is_amount"] and any(
            each == species["compartment"] for each, _ in event["assignments"]
        ):
            SOURCE.refuse(
                f"{place} sets a concentration and its compartment's size at once. Split it into two."
            )
        whole = make("floor", make("add", value, 0.5))
        if not symbols.is_scaled:
            is_whole = make("le", make("abs", make("sub", value, whole)), make("mul", 1e-9, whole))
            if (known := self._constant(is_whole)) == 0:
                SOURCE.refuse(
                    f"{place} sets {quoted(target)} to no whole number of molecules. {NEEDS_A_SCALE}"
                )
            if known is None:
                self._must_be_whole(target)
                return make("if", is_whole, whole, value)
        return whole

    def _must_be_whole(self, species: str) -> None:
        make, count = self.symbols.make, self.symbols.in_job(species)
        complaint = (
            f"An event has left {quoted(species)} no whole number. Set model.molecules_per_unit to round it."
        )
        self.require[complaint] = make("and", make("eq", count, make("floor", count)), make("ge", count, 0))

    def _priority(self, event: Described, targets: set[str], place: str) -> float | None:
        if not event["priority"]:
            return None
        priority = self._constant(self.symbols.tree(event["priority"], place))
        if priority is None:
            SOURCE.refuse(f"{place} has a priority that varies. Give it a constant one.")
        self.symbols.make.spend(len(self._acting) // 10)
        if any(other == priority and targets & changed for other, changed, _ in self._acting):
            SOURCE.refuse(
                f"{place} has the priority of another that sets the same variable, which asks for a random order. Give"
                " them different priorities."
            )
        return priority
