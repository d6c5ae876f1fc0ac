"""On the state graph of a discrete model: search it best first, solve the chain there, and steer by that solution.

The graph grows until a path's chance of leaving it is negligible against the answer, or else small enough to aim at
along with the event. Its sampler then knows every way in, and every long stay. The solution only guides: the answer is
still simulated.
"""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from rms_engine.adaptation.bulk import Bulk
from rms_engine.adaptation.entering import Entrant
from rms_engine.adaptation.ledger import Script
from rms_engine.adaptation.pilot import Pilot
from rms_engine.arrays import Floats
from rms_engine.codec import stored
from rms_engine.doubt import ABSORPTION, Doubt, settles_elsewhere
from rms_engine.estimators.task import Task
from rms_engine.importance.graph.native import TERMINAL
from rms_engine.importance.graph.search import Graph, search
from rms_engine.importance.graph.successors import has_graph, successors_of
from rms_engine.importance.graph.table import LOWEST_VALUE, Table
from rms_engine.models.proposal import Proposal
from rms_engine.models.timed import Timed
from rms_engine.native import rows
from rms_engine.schemes.ramp import Ramp
from rms_engine.schemes.window import STEERED_FLOOR, Window
from rms_engine.settings import SETTINGS
from rms_engine.walkers.lab import Lab
from rms_engine.walkers.sampler import Cycles, Sampler
from rms_engine.walkers.simulator import Simulator

if TYPE_CHECKING:
    from rms_engine.importance.graph.solution import Solution

SIZES = (2**10, 2**12, 2**14, 2**16, 2**17)
_MOST_BEYOND = {
    2**14: 0.05,
    2**16: 1.0,
}  # paths to the graph's edge for each one to the event, and at the last size:
_MOST_BEYOND_AT_LAST = 100.0
_SECOND_EFFORT = 8
_MOST_NUMBERS = 2**22
_SOLVING_WORK = 1.5e4  # for each state that the search may find, beside the first budget
_LEAPS = 1e-5  # an exhaustive table knows the rare transitions, so these only matter off it
_MOST_BANDS = 60
_HUGE = 1e100
_USUAL = 4  # the first states that a search finds are the likeliest
_STUCK = "it does not hold at the start, which the model never leaves"


def join(entrant: Entrant) -> None:
    """It needs no warm-up."""
    if entrant.simulator.knows(has_graph) and not isinstance(entrant.simulator.dynamics, Timed):
        entrant.start("graph", _explore(entrant), "searches")


def _explore(entrant: Entrant) -> Script[None]:
    """If no graph will do, and the other explorers leave much work, a small one gets another try at a higher price."""
    race, ledger = entrant.race, entrant.race.ledger
    sizes = [size for size in SIZES if size * len(entrant.simulator.relevant) <= _MOST_NUMBERS]
    tasks = [
        SolveWhole(size, _MOST_BEYOND_AT_LAST if size == sizes[-1] else _MOST_BEYOND.get(size, 0.0))
        for size in sizes
    ]
    for task in (*tasks, *[SolveWhole(SIZES[2], _MOST_BEYOND_AT_LAST, _SECOND_EFFORT)] * (SIZES[2] in sizes)):
        if task.effort > 1:
            yield from race.until(
                lambda: ledger.is_possible and race.work_left > 2 * _SECOND_EFFORT * most_work(SIZES[2])
            )
        found = yield from ledger.run_one("warm_up" if task.size == SIZES[0] else "learning", task)
        if isinstance(found, bool):
            ledger.is_possible |= found
            continue
        if isinstance(found, Doubt):
            ledger.doubts.append(found)
        elif isinstance(found, str):
            ledger.impossible = found
        else:
            pilot, bulk = found
            # As a runner of its own, which need not wait until the others have worked as much as the solving did.
            entrant.start("graph", enter_table(replace(entrant, bulk=bulk), pilot), "searches")
        return


def enter_table(entrant: Entrant, pilot: Pilot) -> Script[None]:
    assert pilot.sampler.importance is not None
    steps = max(
        SETTINGS.least_trial_work / (2 * entrant.bulk.step_work + 30), SETTINGS.luck * pilot.stage_steps[0]
    )
    yield from entrant.try_out(pilot.sampler.importance.name, pilot, [pilot.sampler], steps)


@stored
@dataclass
class SolveWhole(Task):
    """If so many states are too few, or too dear to solve, it says only whether the event is among them.

    If they are all that there are, and the event is not, it gives that as a proof.
    """

    size: int
    most_beyond: float = 0.0
    effort: int = 1

    def run(self, lab: Lab) -> tuple[Pilot, Bulk] | Doubt | str | bool:
        from rms_engine.importance.graph.solution import solve  # slow to import
        from rms_engine.importance.graph.values import closed_classes, knots_for

        simulator, functional, jumps = lab.simulator, lab.simulator.functional, lab.simulator.dynamics.jumps
        successors = simulator.kept("successors", lambda: successors_of(simulator, [functional.target]))
        graph = search(lab, successors, 0, simulator.relevant, self.size)
        if (
            successors.is_complete
            and functional.is_confined
            and not (graph.is_unknown.any() or graph.rewards.any())
        ):
            return (
                f"it holds in none of the {len(graph):,} states that the model can reach"
                if len(graph) > 1
                else _STUCK
            )
        closed = closed_classes(graph) if simulator.functional.is_cyclic else []
        if any(
            len(members) == 1 or (functional.restarts and not graph.rewards[members].any())
            for members in closed
        ):
            return ABSORPTION
        if len(closed) > 1:
            return settles_elsewhere(simulator.named(graph.states(simulator, closed[1][:1])[0]))
        knots = knots_for([graph], simulator.deadline, jumps) if simulator.deadline else None
        earnings = _earnings(simulator, graph)
        is_promising = graph.could_suffice and np.isfinite(earnings).all() and earnings.any()
        solution = (
            solve(
                lab,
                graph,
                knots,
                self.effort * most_work(self.size),
                earnings / earnings.max(),
                self.most_beyond,
            )
            if is_promising
            else None
        )
        if solution is None:
            return bool(graph.rewards.any())
        bulk = replace(
            Bulk.unseen(simulator), path_steps=solution.steps, pool=graph.states(simulator, [solution.root])
        )
        values, estimate, cycles = solution.scores / solution.score, solution.score * earnings.max(), None
        if solution.beyond is not None:
            values = values + solution.beyond / solution.score
        if functional.score.per == "entry":  # which is earned on the way into a state
            values = values + (graph.rewards[:, None] / (solution.score * earnings.max()))
        if solution.times is not None and solution.usual is not None:
            # Both ends of the ratio are aimed at, so that a long stay is met however rare it is.
            time = solution.times[solution.root, 0]
            values, estimate = (values + solution.times / time) / 2, estimate / time
            cycles = Cycles(np.array([bulk.pool[0]] * 2), on_every_return=not jumps, regenerative=True)
            bulk = bulk.with_tail(simulator, simulator.entries(solution.usual))
        else:
            bulk = bulk.with_tail(
                simulator, simulator.entries(graph.states(simulator, np.arange(len(graph))[:_USUAL]))
            )
        table = Table.of(
            "graph", True, [[(graph, solution.lost, values)]], knots, aims_beyond=solution.beyond is not None
        )
        if not jumps:
            table = replace(table, chances=graph.found.rate, states=graph.found.states)
        pilot = table_pilot(table, [solution], float(values[graph.rewards != 0, -1].min()), estimate)
        return replace(pilot, sampler=pilot.sampler.but(cycles=cycles)), bulk


def _earnings(simulator: Simulator, graph: Graph) -> Floats:
    """Each state's score. That of entries is the rate at which they are made from there."""
    score = simulator.functional.score
    if score.per == "entry":
        return np.asarray(graph.rates @ graph.rewards * (1 - graph.rewards))
    if score.amount is simulator.functional.target:
        return graph.rewards
    entries = simulator.entries(graph.states(simulator, np.arange(len(graph))))
    entries[:, rows.CLOCK] = simulator.deadline or 0.0
    has_ended = (graph.found.kind == TERMINAL) & (score.per == "time")
    return np.where(
        graph.is_unknown | has_ended, 0.0, simulator.evaluate([score.amount], entries)[:, 0].clip(max=_HUGE)
    )


def most_work(size: int) -> float:
    return SETTINGS.first_budget + _SOLVING_WORK * size


def table_pilot(table: Table, solutions: "list[Solution]", in_event: float, estimate: float) -> Pilot:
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
