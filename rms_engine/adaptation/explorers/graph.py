"""On the state graph of a discrete model: search it best first, solve the chain there, and steer by that solution.

The graph grows until a path's chance of leaving it is negligible against the answer. Its sampler then knows every way
in, and every long stay. The solution only guides: the answer is still simulated.

A fault tree has too many states for that, but each part of its `or` has few. V is then the log of a sum over the
parts, each solved on its own variables.
"""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from rms_engine.adaptation.bulk import Bulk
from rms_engine.adaptation.climb import FindCycles
from rms_engine.adaptation.entering import Entrant
from rms_engine.adaptation.ledger import Script
from rms_engine.adaptation.pilot import Pilot
from rms_engine.arrays import Floats
from rms_engine.codec import stored
from rms_engine.doubt import ABSORPTION, Doubt, settles_elsewhere
from rms_engine.estimators.task import Task
from rms_engine.expressions.calculus import ZERO
from rms_engine.expressions.outline import condition_of, cut_sets
from rms_engine.expressions.tree import Node, Variable, names_in
from rms_engine.importance.graph.search import search
from rms_engine.importance.graph.successors import has_graph, successors_of
from rms_engine.importance.graph.table import LOWEST_VALUE, Table
from rms_engine.models.proposal import Proposal
from rms_engine.schemes.ramp import Ramp
from rms_engine.schemes.window import STEERED_FLOOR, Window
from rms_engine.settings import SETTINGS
from rms_engine.walkers.lab import Lab
from rms_engine.walkers.sampler import Cycles, Sampler
from rms_engine.walkers.simulator import Simulator

if TYPE_CHECKING:
    from rms_engine.importance.graph.solution import Solution

_SIZES = (2**10, 2**12, 2**14, 2**16, 2**17)
_MOST_NUMBERS = 2**22
_SOLVING_WORK = 1.5e4  # for each state that the search may find, beside the first budget
_LEAPS = 1e-5  # an exhaustive table knows the rare transitions, so these only matter off it
_MOST_BANDS = 60


def join(entrant: Entrant) -> None:
    """It needs no warm-up."""
    if has_graph(entrant.simulator):
        entrant.start("graph", _explore(entrant), "searches")


def join_by_parts(entrant: Entrant) -> None:
    simulator = entrant.simulator
    if (
        simulator.dynamics.jumps
        and has_graph(simulator)
        and len(cut_sets(simulator.outline)) > 1
        and len(simulator.relevant) > 1
    ):
        entrant.start("graphs of the parts", _explore_parts(entrant), "searches")


def _explore(entrant: Entrant) -> Script[None]:
    ledger = entrant.race.ledger
    for size in (size for size in _SIZES if size * len(entrant.simulator.relevant) <= _MOST_NUMBERS):
        found = yield from ledger.run_one("warm_up" if size == _SIZES[0] else "learning", SolveWhole(size))
        if isinstance(found, Doubt):
            ledger.doubts.append(found)
        elif found:
            pilot, bulk = found
            yield from _enter(replace(entrant, bulk=bulk), pilot)
        if found:
            return


def _explore_parts(entrant: Entrant) -> Script[None]:
    simulator, ledger, bulk = entrant.simulator, entrant.race.ledger, entrant.bulk
    for size in _SIZES[1:4]:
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
    yield from _enter(
        entrant, replace(pilot, sampler=pilot.sampler.proposing(leaps=leaps, path_steps=path_steps))
    )


def _enter(entrant: Entrant, pilot: Pilot) -> Script[None]:
    assert pilot.sampler.importance is not None
    steps = max(
        SETTINGS.least_trial_work / (2 * entrant.bulk.step_work + 30), SETTINGS.luck * pilot.stage_steps[0]
    )
    yield from entrant.try_out(pilot.sampler.importance.name, pilot, [pilot.sampler], steps)


@stored
@dataclass
class SolveWhole(Task):
    """None if so many states are too few, or too dear to solve."""

    size: int

    def run(self, lab: Lab) -> tuple[Pilot, Bulk] | Doubt | None:
        from rms_engine.importance.graph.solution import could_suffice, solve  # slow to import
        from rms_engine.importance.graph.values import closed_classes, knots_for

        simulator, reward = lab.simulator, lab.simulator.functional.rewards[0]
        jumps = simulator.dynamics.jumps
        rewards = [reward.rate or reward.payoff or ZERO]
        successors = simulator.kept("successors", lambda: successors_of(simulator, rewards))
        graph = search(lab, successors, 0, simulator.relevant, self.size, _reach(self.size))
        closed = closed_classes(graph) if simulator.functional.is_cyclic else []
        if any(len(members) == 1 for members in closed):
            return ABSORPTION
        if len(closed) > 1:
            return settles_elsewhere(simulator.named(graph.states(simulator, closed[1][:1])[0]))
        knots = knots_for([graph], simulator.deadline, jumps) if simulator.deadline else None
        solution = solve(lab, graph, knots, _most_work(self.size)) if could_suffice(graph) else None
        if solution is None:
            return None
        bulk = replace(
            Bulk.unseen(simulator), path_steps=solution.steps, pool=graph.states(simulator, [solution.root])
        )
        values, estimate, cycles = solution.scores / solution.score, solution.score, None
        if solution.times is not None and solution.usual is not None:
            # Both ends of the ratio are aimed at, so that a long stay is met however rare it is.
            time = solution.times[solution.root, 0]
            values, estimate = (values + solution.times / time) / 2, estimate / time
            cycles = Cycles(np.array([bulk.pool[0]] * 2), on_every_return=not jumps, regenerative=True)
            bulk = bulk.with_tail(simulator, simulator.entries(solution.usual))
        table = Table.of("graph", True, [(graph, solution.lost, values)], knots)
        if not jumps:
            table = replace(table, chances=graph.found.rate, states=graph.found.states)
        pilot = _pilot(table, [solution], float(values[graph.rewards != 0, -1].min()), estimate)
        return replace(pilot, sampler=pilot.sampler.but(cycles=cycles)), bulk


@stored
@dataclass
class SolveParts(Task):
    """A part is solved on all the variables that bear on it, or if those are all there are, on the ones it names."""

    size: int

    def run(self, lab: Lab) -> Pilot | None:
        from rms_engine.importance.graph.solution import could_suffice, solve  # slow to import
        from rms_engine.importance.graph.values import knots_for

        simulator = lab.simulator
        parts = [condition_of(part) for part in cut_sets(simulator.outline)]
        successors, graphs = (
            simulator.kept("successors of parts", lambda: successors_of(simulator, parts)),
            [],
        )
        cones = [simulator.dynamics.influences([part]) for part in parts]
        is_exact = all(len(cone) < len(simulator.relevant) for cone in cones)
        for index, (part, cone) in enumerate(zip(parts, cones, strict=True)):
            variables = cone if len(cone) < len(simulator.relevant) else _named(simulator, part)
            graphs.append(search(lab, successors, index, variables, 2 * self.size, _reach(self.size)))
            if not could_suffice(graphs[-1]):
                return None
        knots, solutions = knots_for(graphs, simulator.deadline, True) if simulator.deadline else None, []
        for graph in graphs:
            if (solution := solve(lab, graph, knots, _most_work(self.size))) is None:
                return None
            solutions.append(solution)
        return _joined(solutions, knots, is_exact and simulator.functional.exit is None)


def _most_work(size: int) -> float:
    return SETTINGS.first_budget + _SOLVING_WORK * size


def _named(simulator: Simulator, part: Node) -> list[int]:
    names = names_in([part], Variable)
    return [index for index in simulator.relevant if simulator.dynamics.variables[index] in names]


def _reach(size: int) -> float:
    """In e-folds. A stay can be worth counting although it is far rarer than the event."""
    return 1.5 * math.sqrt(size)


def _joined(solutions: "list[Solution]", knots: Floats | None, is_exact: bool) -> Pilot:
    """Where a part's own path would end, the whole one goes on for a while, and the part may set out again."""
    again = [each for each in solutions if each.lost[each.root]]
    speed = sum(each.graph.speeds[each.root] for each in again)
    floor = sum(each.score * each.graph.speeds[each.root] / speed for each in again)
    whole = floor + sum(each.score for each in solutions if not each.lost[each.root])
    parts = [(each.graph, each.lost, each.scores * ~each.lost[:, None] / whole) for each in solutions]
    highest = min(float(values[graph.rewards != 0, -1].min()) for graph, _, values in parts)
    estimate = sum(each.score / (1 if each.times is None else each.times[each.root, 0]) for each in solutions)
    return _pilot(
        Table.of("graphs of the parts", is_exact, parts, knots, floor / whole), solutions, highest, estimate
    )


def _pilot(table: Table, solutions: "list[Solution]", in_event: float, estimate: float) -> Pilot:
    """What a pilot would have found. The table's value is `in_event` times as high there as at a root."""
    height = math.log(max(in_event, 1.0))
    levels = np.linspace(0, height, int(np.clip(height / SETTINGS.band, 1, _MOST_BANDS)) + 1)[1:-1]
    ends, is_chain = np.array([LOWEST_VALUE, -LOWEST_VALUE]), table.chances is not None
    refresh = 0.0 if table.knots is None else table.knots[0]
    steps = max(
        each.steps + 10 * float(each.graph.found.depth[each.graph.rewards != 0].min()) for each in solutions
    )
    sampler = Sampler(
        Proposal(tabled=True) if is_chain else Proposal(True, _LEAPS, refresh=refresh, watches_rare=True),
        table,
        Window(levels, ramp=Ramp(ends, ends), floor=STEERED_FLOOR),
        patience=1e7 + 1e3 * steps if table.knots is None else math.inf,
    )
    return Pilot(
        sampler,
        knots=[0, height],
        values=[0, height],
        stage_steps=[steps],
        log_hit=-height,
        estimate=estimate,
    )
