"""Finds the grid that each of a model's variables stays on, and from those the grid of any expression."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from rms_engine.expressions.clock import exact_substep
from rms_engine.expressions.constants import Constant, constants_in, fraction_meant
from rms_engine.expressions.grids import WHOLE, Grid, either, grid_of, multiples_of
from rms_engine.expressions.tree import Apply, Node, Noise, Number, Parameter, Time, Variable, names_in, walk
from rms_engine.plugins import time_step
from rms_engine.spec.job import ChainModel, JumpModel, Model, PluginModel, SdeModel
from rms_engine.spec.laws import COUNTING_LAWS

_MOST_REFINEMENTS = 6  # a gap that shrinks more often, as under x -> 0.9*x + 1, is taken to shrink for ever
_MOST_VISITS = 2_000_000


class Lattice:
    """`grids` and `constants` cover all that lies under the roots. `swept` is what parameters may bear on."""

    def __init__(self, model: Model, roots: Sequence[Node]) -> None:
        self._model = model
        moves = _moves(model)
        self.constants: Mapping[Node, Constant] = constants_in([*roots, *_trees(moves)], model.parameters)
        self._time = multiples_of(_tick(model))
        self._variables = {
            name: multiples_of(fraction_meant(start)) if name in moves else None
            for name, start in model.state.items()
        }
        for name, law in model.start.items():
            self._variables[name] = WHOLE if name in moves and law.name in COUNTING_LAWS else None
        self.grids: dict[Node, Grid | None] = {}
        if not self._settle_variables(moves):
            self._variables = dict.fromkeys(model.state)
        self._update(walk([*_trees(moves), *roots]))
        self.swept = _swept(roots, moves)

    def _settle_variables(self, moves: Mapping[str, Sequence[Node]]) -> bool:
        """Widens each grid until no move leaves it. False if that takes too long."""
        order = list(walk(_trees(moves)))
        refinements = dict.fromkeys(moves, 0)
        for _ in range(_MOST_VISITS // (1 + len(order))):
            changed, before = self._update(order), dict(self._variables)
            for name, following in moves.items():
                grid = before[name]
                for reached in (self.grids[node] for node in following if node in changed):
                    grid = grid and reached and replace(either(grid, reached), is_ratio=False)
                refinements[name] += grid != before[name]
                is_endless = refinements[name] > _MOST_REFINEMENTS
                self._variables[name] = replace(grid, gap=None) if grid and is_endless else grid
            if self._variables == before:
                return True
        return False

    def _update(self, order: Iterable[Node]) -> set[Node]:
        """Returns the nodes whose grids are new."""
        changed: set[Node] = set()
        for node in order:
            is_known = node in self.grids
            inputs = node.arguments if isinstance(node, Apply) else ()
            if is_known and not isinstance(node, Variable) and changed.isdisjoint(inputs):
                continue
            grid = self._grid(node)
            if not is_known or grid != self.grids[node]:
                self.grids[node] = grid
                changed.add(node)
        return changed

    def _grid(self, node: Node) -> Grid | None:
        if node in self.constants:
            return multiples_of(self.constants[node].exact)
        if isinstance(node, Apply):
            grids = [self.grids[argument] for argument in node.arguments]
            return grid_of(node.operation, grids, self.constants.get(node.arguments[-1]))
        if isinstance(node, Variable):
            return self._variables[node.name]
        if isinstance(node, Noise) and isinstance(self._model, ChainModel | JumpModel):
            return WHOLE if self._model.noise[node.name].name in COUNTING_LAWS else None
        return self._time if isinstance(node, Time) else None


def _trees(moves: Mapping[str, Sequence[Node]]) -> list[Node]:
    return [node for following in moves.values() for node in following]


def _swept(roots: Sequence[Node], moves: Mapping[str, Sequence[Node]]) -> set[Node]:
    variables = moves if names_in(_trees(moves), Parameter) else {}
    swept: set[Node] = set()
    for node in walk(roots):
        is_source = isinstance(node, Parameter) or (isinstance(node, Variable) and node.name in variables)
        if is_source or (isinstance(node, Apply) and not swept.isdisjoint(node.arguments)):
            swept.add(node)
    return swept


def _moves(model: Model) -> dict[str, list[Node]]:
    """What each variable can become in one step. Those that move continuously, or unseen, are left out."""
    if isinstance(model, ChainModel):
        return {name: [model.update[name]] if name in model.update else [] for name in model.state}
    if isinstance(model, JumpModel):
        moves: dict[str, list[Node]] = {name: [] for name in model.state}
        for transition in model.transitions:
            for name, following in transition.following.items():
                moves[name].append(following)
        return moves
    if isinstance(model, SdeModel):
        substep = model.step / model.substeps
        if exact := exact_substep(model.step, model.substeps):
            substep = float(exact)
        return {
            name: [Variable(name) + model.drift[name] * substep] if name in model.drift else []
            for name in model.state
            if not has_noise(model, name)
        }
    return {}


def has_noise(model: SdeModel, name: str) -> bool:
    scales = model.diffusion.get(name, {}).values()
    return any(not isinstance(scale, Number) or scale.value for scale in scales)


def _tick(model: Model) -> Fraction | None:
    if isinstance(model, SdeModel):
        return exact_substep(model.step, model.substeps)
    if isinstance(model, PluginModel):
        return exact_substep(time_step(model.plugin), 1)
    return Fraction(1) if isinstance(model, ChainModel) else None
