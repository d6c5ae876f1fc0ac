"""Reactions as transitions. A reversible one becomes two, since only the net rate is in its law."""

from collections.abc import Iterator, Mapping
from typing import Any

from rms_engine.expressions.tree import Apply, Node, Number, Parameter, Variable, is_operation, walk
from rms_engine.spec.formats.sbml.document import Described
from rms_engine.spec.formats.sbml.symbols import Symbols
from rms_engine.spec.formats.source import SOURCE
from rms_engine.spec.formats.terms import Terms, value_of
from rms_engine.wording import quoted

_MOST_TRIED = 8  # counts at which a law is tried, to see whether it stops by itself


class Reactions:
    def __init__(self, symbols: Symbols) -> None:
        self._symbols, self._make = symbols, symbols.make

    def transitions(self, reaction: Described) -> Iterator[dict[str, Any]]:
        name, make = reaction["id"], self._make
        if reaction["is_fast"]:
            SOURCE.refuse(
                f"The reaction {quoted(name)} is marked fast, which asks for an equilibrium. Remove the mark, and give"
                " it a high rate."
            )
        rate, change = self._symbols.rate(name), self._change(reaction)
        directions = [(name[:150], rate, change)]
        if reaction["is_reversible"]:
            forward, backward = self._split(reaction, rate)
            undone = {variable: make("neg", amount) for variable, amount in change.items()}
            directions = [(name[:150], forward, change), (f"{name[:150]} reversed", backward, undone)]
        for label, speed, amounts in directions if change else ():
            yield {
                "name": label,
                "when": self._has_enough(speed, amounts),
                "rate": _factored(make, speed),
                "change": {variable.name: amount for variable, amount in amounts.items()},
            }

    def _change(self, reaction: Described) -> dict[Variable, Node]:
        symbols, make, place = self._symbols, self._make, f"The reaction {quoted(reaction['id'])}"
        change: dict[Variable, Node] = {}
        for sign, references in ((-1, reaction["reactants"]), (1, reaction["products"])):
            for reference in references:
                species, variable = (
                    symbols.species[reference["species"]],
                    symbols.in_job(reference["species"]),
                )
                if species["is_fixed"] or not isinstance(variable, Variable):
                    continue
                amount = make("mul", sign, self._stoichiometry(reference, place))
                if factor := species["factor"] or symbols.model["factor"]:
                    amount = make("mul", amount, symbols.tree([("name", factor)], "A conversion factor"))
                change[variable] = make("add", change.get(variable, make.false), amount)
        return {variable: amount for variable, amount in change.items() if amount is not make.false}

    def _stoichiometry(self, reference: Described, place: str) -> Node:
        steps = reference["math"] or (reference["id"] and [("name", reference["id"])])
        if not steps and reference["number"] is None:
            SOURCE.refuse(f"{place} gives {quoted(reference['species'])} no stoichiometry. Give it one.")
        number = self._symbols.tree(steps, place) if steps else self._make.number(reference["number"])
        if (known := value_of(self._worked_out(number, {}))) is not None and known % 1 != 0:
            SOURCE.refuse(
                f"{place} has a stoichiometry of {known:g} for {quoted(reference['species'])}, and molecules are whole."
                " Multiply the reaction out, or split it into reactions with rates in that proportion."
            )
        return number

    def _worked_out(self, node: Node, values: Mapping[Node, Node]) -> Node:
        if isinstance(node, Number):
            return node
        parameters = self._symbols.parameters
        known: dict[Node, Node] = {
            each: parameters[each.name]
            for each in walk([node])
            if isinstance(each, Parameter) and each.name in parameters
        }
        return self._make.replaced(node, {**known, **values})

    def _vanishes(self, rate: Node, species: Node, count: int = 0) -> bool:
        return self._worked_out(rate, {species: self._make.number(count)}) is self._make.false

    def _has_enough(self, rate: Node, change: Mapping[Variable, Node]) -> Node | None:
        """A law such as k*X^2 stops at 0, but not where too few molecules are left for one firing.

        One that goes on at 0 does not count on that reactant, which often just stands for the surroundings.
        """
        make, needs = self._make, []
        for variable, amount in change.items():
            used = value_of(self._worked_out(make("neg", amount), {}))
            if (used is not None and used <= 0) or not self._vanishes(rate, variable):
                continue
            is_small = used is not None and used % 1 == 0 and used <= _MOST_TRIED
            if not (
                is_small and all(self._vanishes(rate, variable, count) for count in range(1, int(used or 0)))
            ):
                needs.append(make("ge", variable, make("neg", amount)))
        return make.all(needs) if needs else None

    def _split(self, reaction: Described, rate: Node) -> tuple[Node, Node]:
        """The part that is taken away must be a rate of the products, and not of the reactants alone."""
        forward, backward = _signed(self._make, rate)
        reactants, products = (
            [self._symbols.in_job(each["species"]) for each in reaction[side]]
            for side in ("reactants", "products")
        )
        stops_without = {each: self._vanishes(backward, each) for each in (*reactants, *products)}
        varying = [each for each in products if isinstance(each, Variable)]
        if (
            self._make.false in (forward, backward)
            or (varying and not any(stops_without[each] for each in products))
            or (
                any(stops_without[each] for each in reactants if each not in products)
                and not self._is_off(backward)
            )
        ):
            SOURCE.refuse(
                f"The reaction {quoted(reaction['id'])} is reversible, and its law is not a forward rate minus a"
                ' backward one. Write it as two reactions, or mark it reversible="false" if it runs one way.'
            )
        return forward, backward

    def _is_off(self, rate: Node) -> bool:
        return self._worked_out(rate, {}) is self._make.false


def _signed(make: Terms, rate: Node) -> tuple[Node, Node]:
    """What is added and what is taken away, once products are multiplied out. A factor such as X - 1 stays whole."""
    parts: dict[Node, tuple[Node, Node]] = {}
    for node in walk([rate]):
        parts[node] = node, make.false
        if isinstance(node, Number) and node.value < 0:
            parts[node] = make.false, make("neg", node)
        elif is_operation(node, "neg"):
            parts[node] = parts[node.arguments[0]][::-1]
        elif is_operation(node, "add", "sub", "mul", "div") and not _is_falling_factor(node):
            (a, b), (c, d) = (parts[each] for each in node.arguments)
            if node.operation == "div":
                parts[node] = make("div", a, node.arguments[1]), make("div", b, node.arguments[1])
            elif node.operation == "mul":
                parts[node] = (
                    make("add", make("mul", a, c), make("mul", b, d)),
                    make("add", make("mul", a, d), make("mul", b, c)),
                )
            else:
                c, d = (c, d) if node.operation == "add" else (d, c)
                parts[node] = make("add", a, c), make("add", b, d)
    return parts[rate]


def _is_falling_factor(node: Apply) -> bool:
    left, right = node.arguments
    is_species = isinstance(left.arguments[0] if is_operation(left, "div") else left, Variable | Parameter)
    return node.operation in ("add", "sub") and is_species and isinstance(right, Number)


def _factored(make: Terms, rate: Node) -> Node:
    """With the constant factors together in front, so that sizes and units cost nothing in a step."""
    varies: dict[Node, bool] = {}
    for node in walk([rate]):
        is_constant = isinstance(node, Number | Parameter)
        varies[node] = (
            any(varies[each] for each in node.arguments) if isinstance(node, Apply) else not is_constant
        )
    factors: list[tuple[Node, bool]] = []
    waiting = [(rate, False)]
    while waiting:
        make.spend(1)
        node, divides = waiting.pop()
        if is_operation(node, "mul", "div"):
            waiting += [
                (node.arguments[1], divides != (node.operation == "div")),
                (node.arguments[0], divides),
            ]
        elif (node, not divides) in factors and not varies[node]:
            factors.remove((node, not divides))
        else:
            factors.append((node, divides))
    product = make.true
    for node, divides in sorted(factors, key=lambda each: (varies[each[0]], each[1])):
        product = make("div" if divides else "mul", product, node)
    return product
