"""Takes the ties in a model and its query out of rounding's hands, or says where that cannot be done."""

from collections.abc import Callable
from dataclasses import replace

from rms_engine.expressions.decisions import Decisions
from rms_engine.expressions.tree import Node, walk
from rms_engine.spec.job import ChainModel, JumpModel, Misreading, Model, Query, SdeModel
from rms_engine.spec.lattice import Lattice

Change = Callable[[str, Node], Node]
"""From a field's path and tree to its new tree."""

_UNSETTLED = (
    "A remainder, or a comparison with 0, is taken of a ratio of counts. The ratio is rounded, so rounding decides"
    " where it lands exactly on the boundary. Multiply out the division, as in 100*k >= 7*n or k % n."
)


def settle_ties(model: Model, query: Query) -> tuple[Model, Query, list[Misreading]]:
    paths: dict[Node, str] = {}

    def note(path: str, root: Node) -> Node:
        paths.setdefault(root, path)
        return root

    _changed(model, query, note)
    roots = list(paths)
    lattice = Lattice(model, roots)
    decisions = Decisions(lattice.grids, lattice.constants, lattice.swept)
    seen: set[Node] = set()
    unsettled: dict[str, None] = {}
    current = 0  # the walk finishes one root before it begins the next
    for node in walk(roots):
        while roots[current] in seen:
            current += 1
        seen.add(node)
        decisions.settle(node)
        if node in decisions.unsettled:
            unsettled[paths[roots[current]]] = None
    model, query = _changed(model, query, lambda _, root: decisions[root])
    return model, query, [Misreading("rounding_decides", f"{path}: {_UNSETTLED}") for path in unsettled]


def _changed(model: Model, query: Query, change: Change) -> tuple[Model, Query]:
    before = query.before and change("query.before", query.before)
    query = replace(query, event=change("query.event", query.event), before=before)
    return _changed_model(model, change), query


def _changed_model(model: Model, change: Change) -> Model:
    def entries(path: str, trees: dict[str, Node]) -> dict[str, Node]:
        return {name: change(f"model.{path}.{name}", tree) for name, tree in trees.items()}

    if isinstance(model, SdeModel):
        diffusion = {
            name: {process: change(f"model.diffusion.{name}", scale) for process, scale in scales.items()}
            for name, scales in model.diffusion.items()
        }
        return replace(model, drift=entries("drift", model.drift), diffusion=diffusion)
    if isinstance(model, ChainModel):
        noise = {
            name: replace(law, arguments=tuple(change(f"model.noise.{name}", each) for each in law.arguments))
            for name, law in model.noise.items()
        }
        return replace(model, noise=noise, update=entries("update", model.update))
    if isinstance(model, JumpModel):
        transitions = tuple(
            replace(
                transition,
                rate=change(f"model.transitions[{index}].rate", transition.rate),
                change=entries(f"transitions[{index}].change", transition.change),
            )
            for index, transition in enumerate(model.transitions)
        )
        return replace(model, transitions=transitions)
    return model
