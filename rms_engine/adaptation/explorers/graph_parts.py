"""On the state graphs of an event's parts, for a fault tree that has too many states to solve whole.

V is the log of a sum over the parts of its `or`, each solved on its own variables. A large `and` of independent
subsystems is a product of their chances of being down: at the deadline, at the best lag before it, or in steady state
after a short wait.

A model with timers is solved as if they were exponential, and one whose rates vary as if they did so in steps.
That only hints at its value function.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from rms_engine.adaptation.climb import FindCycles
from rms_engine.adaptation.entering import Entrant
from rms_engine.adaptation.explorers.graph import SIZES, enter_table, most_work, table_pilot
from rms_engine.adaptation.ledger import Script
from rms_engine.adaptation.pilot import Pilot
from rms_engine.arrays import Floats
from rms_engine.codec import stored
from rms_engine.estimators.task import Task
from rms_engine.expressions.calculus import all_of
from rms_engine.expressions.outline import Outline, condition_of, conjuncts, cut_sets
from rms_engine.expressions.tree import Node, Variable, names_in
from rms_engine.importance.graph.search import Graph, search
from rms_engine.importance.graph.successors import Successors, has_graph, is_seasonal, successors_of
from rms_engine.importance.graph.table import Table
from rms_engine.models.timed import Timed
from rms_engine.settings import SETTINGS
from rms_engine.walkers.lab import Lab
from rms_engine.walkers.simulator import Simulator

if TYPE_CHECKING:
    from rms_engine.importance.graph.solution import Solution

_PART_SIZES = SIZES[1:4]
_SEASONS = 96
_DEAR_PARTS = 2  # all parts together get the work of so many
_FEW_VARIABLES = 8  # a part of so few is quicker to solve whole


def join(entrant: Entrant) -> None:
    simulator = entrant.simulator
    if simulator.dynamics.jumps and simulator.knows(has_graph) and simulator.functional.is_confined:
        parts = cut_sets(simulator.outline)
        has_parts = len(simulator.relevant) > 1 and (len(parts) > 1 or _factors(simulator, parts[0]))
        if has_parts or isinstance(simulator.dynamics, Timed):
            entrant.start("graphs of the parts", _explore(entrant), "searches")


def _explore(entrant: Entrant) -> Script[None]:
    simulator, ledger, bulk = entrant.simulator, entrant.race.ledger, entrant.bulk
    for size in _PART_SIZES:
        if pilot := (yield from ledger.run_one("learning", SolveParts(size))):
            break
    else:
        return
    if simulator.functional.is_cyclic:
        task = FindCycles.in_bulk(simulator, bulk, pilot.sampler.but(cycles=bulk.cycles))
        found: Pilot = yield from ledger.run_one("pilot", task)
        if found.obstacle:
            return
        pilot = replace(pilot, sampler=found.sampler, steps_per_crossing=found.steps_per_crossing)
    path_steps = pilot.steps_per_crossing or bulk.path_steps
    leaps = SETTINGS.defensive_leaps / max(path_steps, pilot.stage_steps[0])
    yield from enter_table(
        entrant, replace(pilot, sampler=pilot.sampler.proposing(leaps=leaps, path_steps=path_steps))
    )


@stored
@dataclass
class SolveParts(Task):
    """A part is solved on all the variables that bear on it, or if those are all there are, on the ones it names."""

    size: int

    def run(self, lab: Lab) -> Pilot | None:
        from rms_engine.importance.graph.solution import (
            solve,
            solve_by_season,
            solve_factor,
        )  # slow to import
        from rms_engine.importance.graph.values import knots_for

        simulator = lab.simulator
        searched = _Searched(lab, 2 * self.size, is_last=self.size == _PART_SIZES[-1])
        parts = []
        for whole, factors in searched.parts:
            parts.append(searched.graphs_of(whole, factors))
            if not all(graph.could_suffice for graph in parts[-1]):
                return None
        graphs = {id(graph): graph for part in parts for graph in part}
        knots = knots_for(list(graphs.values()), simulator.deadline, True) if simulator.deadline else None
        if is_seasonal(simulator):
            knots = np.linspace(0, simulator.deadline or 0.0, _SEASONS + 1)
        solutions, in_products = {}, {id(graph) for part in parts if part[1:] for graph in part}
        spent = lab.work
        for key, graph in graphs.items():
            work = min(most_work(self.size), spent + _DEAR_PARTS * most_work(self.size) - lab.work)
            is_factor = key in in_products and knots is None
            if knots is not None and is_seasonal(simulator):
                solution = solve_by_season(lab, graph, knots, _SEASONS * work / 8)
            else:
                solution = solve_factor(lab, graph, work) if is_factor else solve(lab, graph, knots, work)
            if solution is None:
                return None
            solutions[key] = solution
        solved = [[solutions[id(graph)] for graph in part] for part in parts]
        if simulator.functional.stops_in_target:
            solved = [[_at_best_lag(each) for each in part] if part[1:] else part for part in solved]
        return _joined(solved, knots, searched.is_exact and _is_all_solved(simulator))


def _is_all_solved(simulator: Simulator) -> bool:
    functional = simulator.functional
    is_probability = functional.is_indicator and not (functional.exit or functional.restarts)
    return is_probability and not isinstance(simulator.dynamics, Timed)


class _Searched:
    """`is_exact` holds while each part's graphs give its very probability."""

    def __init__(self, lab: Lab, size: int, is_last: bool) -> None:
        simulator = lab.simulator
        self._lab, self._size, self._is_last, self.is_exact = lab, size, is_last, True
        self.parts, self._conditions, self._successors = simulator.kept("parts", lambda: _compiled(simulator))
        self._graphs: dict[tuple[Node, bool], Graph] = {}

    def graphs_of(self, whole: Node, factors: Sequence[Node]) -> list[Graph]:
        """Subsystems that are repaired must be down at one time, which their product only hints at."""
        graphs = [self._graph(factor, may_stop=False) for factor in factors]
        functional = self._lab.simulator.functional
        self.is_exact &= not (graphs and functional.is_cyclic)
        if graphs and (not functional.stops_in_target or all(graph.event_lasts for graph in graphs)):
            return graphs
        graph = self._graph(whole, may_stop=True)
        if graphs and self._is_last and not graph.could_suffice:
            self.is_exact = False
            return graphs
        return [graph]

    def _graph(self, condition: Node, may_stop: bool) -> Graph:
        if (condition, may_stop) not in self._graphs:
            simulator, place = self._lab.simulator, self._conditions.index(condition)
            variables = simulator.dynamics.influences([condition])
            if len(variables) == len(simulator.relevant) and len(self._conditions) > 1:
                names, self.is_exact = names_in([condition], Variable), False
                variables = [index for index in variables if simulator.dynamics.variables[index] in names]
            variables = [index for index in variables if index < len(simulator.job.model.state)]
            graph = search(self._lab, self._successors, place, variables, self._size, may_stop)
            self._graphs[condition, may_stop] = graph
        return self._graphs[condition, may_stop]


def _compiled(simulator: Simulator) -> tuple[list[tuple[Node, list[Node]]], list[Node], Successors]:
    parts = [(condition_of(part), _factors(simulator, part)) for part in cut_sets(simulator.outline)]
    conditions = list(dict.fromkeys(each for whole, factors in parts for each in (whole, *factors)))
    return parts, conditions, successors_of(simulator, conditions)


def _factors(simulator: Simulator, part: Outline) -> list[Node]:
    """The conditions on independent subsystems of which the part is the `and`. Empty if it is best solved whole."""
    if not (simulator.deadline or simulator.functional.is_cyclic):
        return []
    groups: list[tuple[set[int], list[Node]]] = []
    for condition in map(condition_of, conjuncts(part)):
        cone = set(simulator.dynamics.influences([condition]))
        linked = [group for group in groups if group[0] & cone]
        groups = [group for group in groups if not group[0] & cone]
        members = [condition, *(member for _, members in linked for member in members)]
        groups.append((cone.union(*(variables for variables, _ in linked)), members))
    is_large = len(groups) > 1 and sum(len(cone) for cone, _ in groups) > _FEW_VARIABLES
    return [all_of(members) for _, members in groups] if is_large else []


def _at_best_lag(solution: "Solution") -> "Solution":
    return replace(solution, scores=np.maximum.accumulate(solution.scores, axis=1))


def _as_time(factors: "list[Solution]") -> "list[Solution]":
    """The other parts' scores are times in the event, and a product is worth one stay there."""
    stay = 1 / (sum(each.graph.leaving_rate for each in factors) or 1.0)
    return [replace(factors[0], scores=factors[0].scores * stay), *factors[1:]]


def _joined(parts: "list[list[Solution]]", knots: Floats | None, is_exact: bool) -> Pilot:
    """Where a part's own path would end, the whole one goes on for a while, and the part may set out again."""
    if knots is None:
        parts = [_as_time(part) if part[1:] else part for part in parts]
    scores, firsts = [math.prod(each.score for each in part) for part in parts], [part[0] for part in parts]
    is_lost = np.array([each.lost[each.root] for each in firsts])
    speeds = is_lost * np.array([each.graph.speeds[each.root] for each in firsts])
    floor = float(speeds @ scores / (speeds.sum() or 1))
    whole = floor + float(~is_lost @ scores)
    tables = [
        [
            (each.graph, each.lost, each.scores * ~each.lost[:, None] / whole ** (1 / len(part)))
            for each in part
        ]
        for part in parts
    ]
    highest = min(
        math.prod(float(values[graph.rewards != 0, -1].min()) for graph, _, values in part) for part in tables
    )
    times = [1 if each.times is None else each.times[each.root, 0] for each in firsts]
    table = Table.of("graphs of the parts", is_exact, tables, knots, floor / whole)
    return table_pilot(
        table, [each for part in parts for each in part], highest, float(np.divide(scores, times).sum())
    )
