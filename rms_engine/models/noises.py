"""Named draws from laws: a chain's noise, a static model's inputs, a jump's noise, or a random start."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

from rms_engine.expressions.calculus import ZERO, all_of, gradient, total
from rms_engine.expressions.constants import constant_values
from rms_engine.expressions.enclosure import Ends, enclosures
from rms_engine.expressions.tree import Node, Noise, Number, as_node, names_in, substitute
from rms_engine.models.dynamics import Requirement, retuned, verbatim
from rms_engine.models.guide import Guide
from rms_engine.models.laws import LAWS
from rms_engine.models.proposal import Proposal, Tilt
from rms_engine.models.variates import Primitive, Variates
from rms_engine.spec.job import Law

_MOST_LOOKS_AHEAD = 6


@dataclass(frozen=True)
class Drawn:
    """It is `blind` where a tilt rules out a draw that the model allows."""

    draws: dict[str, Node]
    requirements: list[Requirement]
    blind: Node


def with_noise(nodes: Iterable[Node], draws: Mapping[str, Node]) -> list[Node]:
    return substitute(nodes, lambda leaf: draws[leaf.name] if isinstance(leaf, Noise) else None)


def in_range(law: Law, arguments: Sequence[Node], is_tilted: bool = False) -> Requirement:
    kind = LAWS[law.name]
    remedy = "Change method.parameters." if is_tilted else "Keep its arguments in range, with max() or if()."
    complaint = (
        f"{verbatim(law.field)}: {law.name} needs {kind.needs}, which does not hold at {{state}}. {remedy}"
    )
    return Requirement(kind.is_valid(*arguments), ZERO, "bad_tilt" if is_tilted else "bad_noise", complaint)


class Noises:
    """A law's arguments may use the draws before it."""

    def __init__(self, laws: Mapping[str, Law], parameters: Mapping[str, float]) -> None:
        self.laws, self._parameters = laws, parameters
        self.steered = [name for name, law in laws.items() if law.name == "normal" or LAWS[law.name].lean]

    @cached_property
    def primitives(self) -> list[tuple[str, Primitive]]:
        """Each with the name of the draw that it goes into."""
        found = []
        for name, law in self.laws.items():
            variates, values = Variates(Proposal()), constant_values(law.arguments, self._parameters)
            pairs = zip(values, law.arguments, strict=True)
            LAWS[law.name].draw(
                variates, *(node if value is None else Number(value) for value, node in pairs)
            )
            found += [(name, primitive) for primitive in variates.primitives]
        return found

    @cached_property
    def typical(self) -> dict[str, Node]:
        typical: dict[str, Node] = {}
        for name, law in self.laws.items():
            typical[name] = LAWS[law.name].typical(*with_noise(law.arguments, typical))
        return typical

    def drawn(self, variates: Variates, tilt: Tilt) -> Drawn:
        draws: dict[str, Node] = {}
        requirements, covered = [], []
        for name, law in self.laws.items():
            own = with_noise(law.arguments, draws)
            used = with_noise(retuned(law.arguments, tilt), draws) if self._is_touched(law, tilt) else own
            draws[name] = LAWS[law.name].draw(variates, *used)
            requirements.append(in_range(law, own))
            if used is not own:
                requirements.append(in_range(law, used, is_tilted=True))
                covered.append(LAWS[law.name].covers(*used, *own))
        return Drawn(draws, requirements, ~all_of(covered))

    def log_density(self, outcome: Sequence[Node], touched_by: Tilt, under: Tilt) -> Node:
        draws = dict(zip(self.laws, outcome, strict=True))
        return total(
            LAWS[law.name].log_density(draws[name], *with_noise(retuned(law.arguments, under), draws))
            for name, law in self.laws.items()
            if self._is_touched(law, touched_by)
        )

    def _is_touched(self, law: Law, tilt: Tilt) -> bool:
        return bool(tilt) and retuned(law.arguments, tilt) != list(law.arguments)

    def shifts(self, guide: Guide, updates: Mapping[str, Node], wait: float) -> list[Node]:
        """For each steered draw, given the variables' next values. Any fixed point to look from is unbiased."""
        typical = self.typical
        seeds = [(update, guide.slopes[name]) for name, update in updates.items() if name in guide.slopes]
        effects = {leaf.name: effect for leaf, effect in gradient(seeds, Noise).items()}
        slopes = dict(zip(effects, with_noise(effects.values(), typical), strict=True))
        looks_ahead = [name for name in self.steered if LAWS[self.laws[name].name].lean][:_MOST_LOOKS_AHEAD]

        def value_if(name: str, draw: Node) -> Node:
            following = with_noise(updates.values(), {**typical, name: draw})
            return guide.value_after(dict(zip(updates, following, strict=True)), wait)

        def shift(name: str) -> Node:
            arguments = with_noise(self.laws[name].arguments, typical)
            if lean := LAWS[self.laws[name].name].lean:
                return lean(partial(value_if, name), *arguments) if name in looks_ahead else ZERO
            return guide.bounded(slopes.get(name, ZERO) * arguments[1])

        return [shift(name) for name in self.steered]

    def behind(self, nodes: Sequence[Node]) -> list[Node]:
        """The arguments of the draws that these expressions use, and of those that these use in turn."""
        seen: set[str] = set()
        arguments: list[Node] = []
        while latest := sorted(names_in(nodes, Noise) - seen):
            seen.update(latest)
            nodes = [argument for name in latest for argument in self.laws[name].arguments]
            arguments += nodes
        return arguments

    def ranges_of(self, nodes: Iterable[Node]) -> list[Ends]:
        """Whatever is drawn."""

        def support(leaf: Node) -> Ends | None:
            law = self.laws[leaf.name] if isinstance(leaf, Noise) else None
            return Ends(*map(as_node, LAWS[law.name].support(*law.arguments))) if law else None

        return enclosures(nodes, support)
