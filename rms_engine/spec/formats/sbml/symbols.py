"""What each id of an SBML model stands for: at the start, in the document's mathematics, and in the job.

In the job a species is a count of molecules. In the document it is an amount or a concentration.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial

from rms_engine.expressions.tree import Node, Parameter, Variable, names_in
from rms_engine.spec.fields import Field
from rms_engine.spec.formats.names import Names
from rms_engine.spec.formats.sbml.document import Described
from rms_engine.spec.formats.sbml.mathematics import Math, Mathematics
from rms_engine.spec.formats.source import SOURCE
from rms_engine.spec.formats.terms import Terms, value_of
from rms_engine.wording import quoted

NEEDS_A_SCALE = (
    "Set model.molecules_per_unit to the molecules in one unit of amount: 6.02214076e23 for moles, and 6.02214076e14"
    " for nanomoles."
)
_NO_RULE = {
    "rateRule": "The rate rule for {} is a differential equation, and only reactions are simulated. Write it as one.",
    "algebraicRule": "It has an algebraic rule, which is not solved. Write that as an assignment rule.",
}


class Symbols:
    """It fills the job's `state`, `parameters` and `definitions`. `given` is the job's own section `model`."""

    def __init__(self, model: Described, given: Field, make: Terms, names: Names) -> None:
        self.make, self.names, self.model = make, names, model
        self.state: dict[str, Node] = {}
        self.parameters: dict[str, Node] = {}
        self.definitions: dict[str, Node] = {}
        self.species = {each["id"]: each for each in model["species"]}
        self.reactions = {each["id"]: each for each in model["reactions"]}
        self._compartments = {each["id"]: each for each in model["compartments"]}
        self._declared = _declared_values(model)
        self.name_of = {each: names.claim_id(each) for each in (*self._declared, *self.reactions)}
        self._locals = {
            (reaction["id"], name): names.claim(f"{reaction['id']}_{name}")
            for reaction in model["reactions"]
            for name in reaction["parameters"]
        }
        given["parameters"].allow_keys([*self._declared, *self._locals.values()], "parameter")
        self._given = given["parameters"].entries(Field.number)
        self.rules = self._read_rules(given["parameters"])
        self._initial = {name: steps for name, steps in model["initial"] if steps}
        self.is_scaled = given["molecules_per_unit"].given
        self._per_unit = make.number(given["molecules_per_unit"].positive() if self.is_scaled else 1)
        self._varying = self._changed_ids()
        self.mathematics = Mathematics(make, model["functions"], make.time)
        self._at_zero = Mathematics(make, model["functions"], make.false)
        self._known: dict[tuple[str, str], Node | None] = {}
        for name in self._declared:
            self.in_job(name)

    def tree(self, steps: Math | None, place: str) -> Node:
        return self.mathematics.tree(steps, self.meaning, place)

    def meaning(self, name: str) -> Node | None:
        if name in self.reactions:
            return self._once("law", name, lambda: self._law(name, is_start=False))
        if name in self.rules:
            return self._once(
                "rule", name, lambda: self.tree(self.rules[name], f"The rule for {quoted(name)}")
            )
        if name not in self._declared:
            return None
        return self.make("div", self.in_job(name), self.scale(name, self.meaning))

    def in_job(self, name: str) -> Node:
        return self._once("job", name, lambda: self._declare(name))

    def scale(self, name: str, meaning: Callable[[str], Node | None]) -> Node:
        """What the document's value is multiplied by to give the job's."""
        if (species := self.species.get(name)) is None:
            return self.make.true
        return self._per_unit if species["is_amount"] else self._per_size(name, meaning)

    def rate(self, reaction: str) -> Node:
        """In firings per unit of time."""
        return self.make("mul", self._per_unit, self.meaning(reaction) or self.make.false)

    def refuse_valueless(self, roots: Iterable[Node]) -> None:
        for name in sorted(names_in(roots, Parameter) - self.parameters.keys()):
            _finite(self.make.number(math.nan), name)

    def _per_size(self, name: str, meaning: Callable[[str], Node | None]) -> Node:
        place = self.species[name]["compartment"]
        if place not in self._compartments:
            SOURCE.refuse(f"The species {quoted(name)} lies in {quoted(place)}. Declare that compartment.")
        size = None if self._compartments[place]["is_point"] else meaning(place)
        return self.make("mul", self._per_unit, size or self.make.true)

    def _declare(self, name: str) -> Node:
        own = self.name_of[name]
        if name in self.rules:
            value = self.make("mul", self.scale(name, self.meaning), self.meaning(name) or self.make.false)
            return self.definitions.setdefault(own, value)
        if self._declared[name] is None and name not in self.species and not self._has_start(name):
            return self.make.leaf(Parameter, own)  # a fault only if something uses it
        start = self._start_in_job(name)
        if name not in self._varying:
            self.parameters[own] = start
            return self.make.leaf(Parameter, own)
        self.state[own] = self._counted(name, value_of(start) or 0.0) if name in self.species else start
        return self.make.leaf(Variable, own)

    def _has_start(self, name: str) -> bool:
        return name in self._given or name in self._initial

    def _counted(self, name: str, count: float) -> Node:
        whole = math.floor(count + 0.5)
        if count < 0:
            SOURCE.refuse(f"The species {quoted(name)} starts at {count:g}. Give it 0 or more.")
        if not (math.isclose(count, whole, rel_tol=1e-9) or (self.is_scaled and name not in self._given)):
            SOURCE.refuse(
                f"The species {quoted(name)} starts at {count:.12g}, which is no whole number of molecules."
                f" {NEEDS_A_SCALE}"
            )
        if whole > 2**53:
            SOURCE.refuse(
                f"The species {quoted(name)} starts with {count:.3g} molecules, which is too many to count. Check"
                " model.molecules_per_unit against the document's unit of amount."
            )
        return self.make.number(whole)

    def _start_in_job(self, name: str) -> Node:
        make, species = self.make, self.species.get(name)
        if name in self._given:
            start = make.number(self._given[name])
        elif name in self._initial or name in self.rules:
            steps = self._initial.get(name) or self.rules[name]
            value = self._at_zero.tree(steps, self._at_start, f"The assignment to {quoted(name)}")
            start = make("mul", value, self.scale(name, self._at_start))
        elif species and species["concentration"] is not None:
            start = make("mul", species["concentration"], self._per_size(name, self._at_start))
        elif (declared := self._declared[name]) is not None:
            start = make("mul", declared, self._per_unit if species else 1)
        else:
            start = make.number(math.nan)
        return _finite(start, name)

    def _at_start(self, name: str) -> Node | None:
        if name in self.reactions:
            return self._once("first law", name, lambda: self._law(name, is_start=True))
        if name not in self._declared:
            return None
        return self._once(
            "start",
            name,
            lambda: self.make("div", self._start_in_job(name), self.scale(name, self._at_start)),
        )

    def _law(self, reaction: str, is_start: bool) -> Node:
        local = self.reactions[reaction]["parameters"]

        def meaning(name: str) -> Node | None:
            if name not in local:
                return (self._at_start if is_start else self.meaning)(name)
            own = self._locals[reaction, name]
            value = self._given.get(own, math.nan if local[name] is None else local[name])
            self.parameters[own] = _finite(self.make.number(value), own)
            return self.parameters[own] if is_start else self.make.leaf(Parameter, own)

        read = partial(
            (self._at_zero if is_start else self.mathematics).tree, self.reactions[reaction]["law"]
        )
        return read(meaning, f"The kinetic law of the reaction {quoted(reaction)}")

    def _once(self, kind: str, name: str, work_out: Callable[[], Node]) -> Node:
        if (kind, name) not in self._known:
            self._known[kind, name] = None
            self._known[kind, name] = work_out()
        return self._known[kind, name] or SOURCE.refuse(
            f"The value of {quoted(name)} depends on itself. Break that cycle."
        )

    def _read_rules(self, given: Field) -> dict[str, Math]:
        rules = {}
        for kind, name, steps in self.model["rules"]:
            if kind in _NO_RULE:
                SOURCE.refuse(_NO_RULE[kind].format(quoted(name)))
            if name not in self._declared or name in rules:
                SOURCE.refuse(
                    f"A rule assigns {quoted(name)}, which is not declared or has another. Remove it."
                )
            if name in self._given:
                given[name].refuse("A rule of the document assigns this. Set what the rule uses instead.")
            rules[name] = steps
        for name, _ in self.model["initial"]:
            if name not in self._declared:
                SOURCE.refuse(
                    f"An initial assignment is to {quoted(name)}, which is not declared. Remove it."
                )
        return {name: steps for name, steps in rules.items() if steps}

    def _changed_ids(self) -> set[str]:
        changed = {name for event in self.model["events"] for name, _ in event["assignments"]}
        for reaction in self.reactions.values():
            for name in (each["species"] for each in (*reaction["reactants"], *reaction["products"])):
                if name not in self.species:
                    SOURCE.refuse(
                        f"The reaction {quoted(reaction['id'])} has {quoted(name)}. Declare that species."
                    )
                if not self.species[name]["is_fixed"]:
                    changed.add(name)
        for name in sorted(changed):
            if name in self.rules or name not in self._declared:
                SOURCE.refuse(
                    f"A reaction or an event changes {quoted(name)}, which a rule assigns or nothing declares. Correct"
                    " that, or make it a boundary species."
                )
        # One that nothing changes is still something to ask about.
        return changed | {name for name, each in self.species.items() if not each["is_fixed"]}


def _finite(start: Node, name: str) -> Node:
    if not math.isfinite(value_of(start) or 0.0):
        SOURCE.refuse(f"{quoted(name)} has no finite value. Give it one, there or in model.parameters.")
    return start


def _declared_values(model: Described) -> dict[str, float | None]:
    references = (
        each for reaction in model["reactions"] for each in (*reaction["reactants"], *reaction["products"])
    )
    declared = [
        *((each["id"], each["amount"]) for each in model["species"]),
        *((each["id"], each["size"]) for each in model["compartments"]),
        *((name, value) for name, value in model["parameters"]),
        *((each["id"], each["number"]) for each in references if each["id"] and not each["math"]),
    ]
    counts = Counter([*(name for name, _ in declared), *(each["id"] for each in model["reactions"])])
    for name, count in counts.items():
        if count > 1:
            SOURCE.refuse(f"The id {quoted(name)} is declared {count} times. Rename all but one.")
    return dict(declared)
