"""V as a table of states. Each transition's rate or chance is multiplied by e to its gain in V, which would leave no
variance if the table were exact (Path-ZVA: Reijsbergen, de Boer, Scheinhardt and Juneja).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from rms_engine.arrays import Floats, Mask
from rms_engine.codec import stored
from rms_engine.expressions.calculus import ONE, ZERO, at_least, log
from rms_engine.expressions.tree import Node
from rms_engine.importance.graph import native
from rms_engine.importance.graph.search import Graph
from rms_engine.native import rows
from rms_engine.native.program import EachLane, Row, Statement, Tunable, Uniform
from rms_engine.settings import SETTINGS
from rms_engine.walkers.sampler import Importance
from rms_engine.walkers.simulator import Simulator

LOWEST_VALUE = -700.0

_GRAPH_WORK, _EDGE_WORK = 6.0, 6.0

Factor = tuple[Graph, Mask, Floats]
"""A graph, its states at which a path ends, and a line of values for each state."""


@stored
@dataclass(frozen=True)
class Table(Importance):
    """e^V is `floor` plus parts, each a product of graphs' values. `knots` are the times left that these are for.

    `layout` describes the graphs, and `arrays` are those that the native loops share, from the keys on. A jump model
    is steered by its edges' `transitions`. A chain's next state is drawn from its edges' `chances` and the `states`.
    """

    label: str
    is_exact: bool
    layout: list[list[int]]
    arrays: list[Any]
    knots: Floats | None
    floor: float
    transitions: Any
    chances: Floats | None = None
    states: Floats | None = None

    @staticmethod
    def of(
        label: str,
        is_exact: bool,
        parts: Sequence[Sequence[Factor]],
        knots: Floats | None,
        floor: float = 0.0,
        aims_beyond: bool = False,
    ) -> "Table":
        layout, columns, slots, states, edges = [], [], 0, 0, 0
        counted = ((each, 0 if place else len(part)) for part in parts for place, each in enumerate(part))
        for (graph, lost, values), factors in counted:
            found = graph.found
            layout.append([slots, len(found.slots), factors, len(graph.variables), *graph.variables])
            # A target that is worth nothing is written as −1 less its number.
            is_blank = graph.is_unknown & (not aims_beyond)
            target = np.where((lost | is_blank)[found.target], ~found.target, states + found.target)
            logs = np.clip(np.log(values), LOWEST_VALUE, -LOWEST_VALUE)
            logs[is_blank] = np.nan
            numbers = np.where(found.slots < 0, -1, states + found.slots)
            columns.append((found.keys, numbers, edges + found.edges, target, logs, found.transition))
            slots, states, edges = slots + len(found.slots), states + len(graph), edges + len(target)
        kinds = (np.uint64, np.int32, np.int32, np.int32, np.float32, np.int32)
        joined = zip(zip(*columns, strict=True), kinds, strict=True)
        *arrays, transitions = (np.ascontiguousarray(np.concatenate(column), kind) for column, kind in joined)
        return Table(label, is_exact, layout, arrays, knots, floor, transitions)

    @property
    def name(self) -> str:
        return self.label

    @property
    def is_exhaustive(self) -> bool:
        return self.is_exact

    def tree(self, simulator: Simulator) -> Node:
        return rows.importance

    def lookup(self, simulator: Simulator, shifts: Sequence[Row]) -> Statement:
        arrays = [self._layout(shifts), *self.arrays, self.transitions]
        work = _GRAPH_WORK * len(self.layout) + len(arrays[0]) + _EDGE_WORK * len(shifts) / 2
        arguments = [Tunable(self.floor), self._position(rows.clock)]
        return EachLane(native.look_up().address, ONE, arrays, arguments, work)

    def next_state(self, simulator: Simulator, spare: Sequence[Row]) -> Statement:
        assert self.chances is not None and self.states is not None
        arrays = [self._layout(spare), *self.arrays, self.chances, self.states]
        work = _GRAPH_WORK + _EDGE_WORK * len(self.chances) / len(self.states)
        arguments = [Tunable(SETTINGS.own_share), self._position(rows.clock + 1), Uniform()]
        return EachLane(native.choose().address, rows.is_alive, arrays, arguments, work)

    def _layout(self, spare: Sequence[Row]) -> Any:
        head = [len(self.layout), self.arrays[-1].shape[1], spare[0].index if spare else 0, len(spare)]
        return np.array(list(chain(head, *self.layout)), np.int32)

    def _position(self, clock: Node) -> Node:
        """A jump model's V is straight in the log of the time left, as a power's is, also below the first knot."""
        knots = self.knots
        if knots is None:
            return ZERO
        left = Tunable(knots[-1]) - clock
        if knots[0] == 0:  # they are evenly spaced
            return at_least(left, 0) * Tunable((len(knots) - 1) / knots[-1])
        left = at_least(left, Tunable(knots[0] / 100))
        return log(left * Tunable(1 / knots[0])) * Tunable(1 / math.log(knots[1] / knots[0]))
