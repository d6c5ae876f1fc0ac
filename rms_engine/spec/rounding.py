"""Takes the ties in a model and its query out of rounding's hands, or says where that cannot be done."""

from collections.abc import Callable
from dataclasses import replace

from rms_engine.expressions.decisions import Decisions
from rms_engine.expressions.tree import Node, walk
from rms_engine.spec.job import ChainModel, JumpModel, Law, Misreading, Model, Query, SdeModel, Transition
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
    before = "query.until" if query.kind == "accumulated" else "query.before"
    query = replace(
        query,
        event=query.event and change("query.event", query.event),
        before=query.before and change(before, query.before),
        value=query.value and change("query.value", query.value),
        quantile=query.quantile
        and replace(query.quantile, of=change("query.quantile.of", query.quantile.of)),
    )
    return _changed_model(model, change), query


def _changed_model(model: Model, change: Change) -> Model:
    def entries(path: str, trees: dict[str, Node]) -> dict[str, Node]:
        return {name: change(f"{path}.{name}", tree) for name, tree in trees.items()}

    def law(given: Law) -> Law:
        return replace(given, arguments=tuple(change(given.field, each) for each in given.arguments))

    def transition(given: Transition) -> Transition:
        path, timer = given.field, given.timer
        if timer:
            delay = law(timer.delay) if isinstance(timer.delay, Law) else change(f"{path}.delay", timer.delay)
            timer = replace(timer, when=change(f"{path}.when", timer.when), delay=delay)
        return replace(
            given,
            rate=change(f"{path}.rate", given.rate),
            assigned=entries(f"{path}.set", given.assigned),
            change=entries(f"{path}.change", given.change),
            timer=timer,
        )

    model = replace(model, required=entries("model.require", model.required))
    if isinstance(model, SdeModel):
        diffusion = {
            name: {process: change(f"model.diffusion.{name}", scale) for process, scale in scales.items()}
            for name, scales in model.diffusion.items()
        }
        return replace(model, drift=entries("model.drift", model.drift), diffusion=diffusion)
    if not isinstance(model, ChainModel | JumpModel):
        return model
    noise = {name: law(each) for name, each in model.noise.items()}
    if isinstance(model, ChainModel):
        return replace(model, noise=noise, update=entries("model.update", model.update))
    return replace(model, noise=noise, transitions=tuple(map(transition, model.transitions)))
