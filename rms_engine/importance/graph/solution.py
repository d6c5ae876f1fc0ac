"""A graph's value function, for the job's functional."""

from dataclasses import dataclass

import numpy as np

from rms_engine.arrays import Floats, Mask
from rms_engine.importance.graph import native
from rms_engine.importance.graph.search import Graph
from rms_engine.importance.graph.successors import CUT_OFF
from rms_engine.importance.graph.values import Chain, TooDearError, closed_classes
from rms_engine.walkers.lab import Lab

_LEAK = 1e-3  # of the answer
_LONGEST_UNSEEN_STAY = 100  # cycles, for a path that leaves the graph
_WALK = 50_000


@dataclass(frozen=True)
class Solution:
    """`scores[state, knot]` is what a walker will still score, and in steady state `times` how long it will run.

    Paths start at `root`, end on coming to a state that is `lost`, and take about `steps`. `usual` is a sample of the
    steady state's jumps.
    """

    graph: Graph
    root: int
    lost: Mask
    scores: Floats
    steps: float
    times: Floats | None = None
    usual: Floats | None = None

    @property
    def score(self) -> float:
        return float(self.scores[self.root, -1])


def solve_factor(lab: Lab, graph: Graph, most_work: float) -> Solution | None:
    """In steady state, for one of several independent subsystems that must be down together.

    Its score is the chance of being down after about as long as a stay there lasts, over the highest such chance.
    """
    none = np.zeros(len(graph), bool)
    chain, rate = Chain(graph, none, most_work), graph.leaving_rate
    try:
        scores = chain.after_a_wait(graph.rewards[:, None], rate or 1.0)
    except TooDearError:
        return None
    finally:
        lab.work += chain.work
    return Solution(graph, 0, none, scores / scores.max(), 1.0)


def solve(lab: Lab, graph: Graph, knots: Floats | None, most_work: float) -> Solution | None:
    """None if paths leave the graph too often to neglect, or if it is too dear to solve."""
    lost, root, usual = (graph.found.exits != 0) & (graph.rewards == 0), 0, None
    if lab.simulator.functional.is_cyclic:
        # Cycles are shortest from the state that a plain path visits most often.
        closed, visited = closed_classes(graph), np.zeros(_WALK, np.int64)
        native.walk(graph.found, int(closed[0][0]) if closed else 0, lab.rng.random(_WALK), visited)
        root = int(np.bincount(visited[_WALK // 2 :]).argmax())
        lost, usual = np.arange(len(graph)) == root, graph.states(lab.simulator, visited[_WALK // 2 :: 13])
    chain, times = Chain(graph, lost, most_work), None
    final, none = np.column_stack([graph.rewards, graph.is_unknown]), np.zeros(len(graph))
    jumps = lab.simulator.dynamics.jumps
    pace = graph.speeds if jumps else none + 1
    try:
        if knots is not None:
            by_time = (chain.by_time_left if jumps else chain.by_steps_left)(final, knots)
            scores, leak, steps = by_time[:, :, 0].T, by_time[-1, root, 1], pace[root] * knots[-1]
        elif usual is None:
            totals = chain.totals(
                np.column_stack([none, none, pace]), np.column_stack([final, none]), not jumps
            )
            scores, (_, leak, steps) = totals[:, :1], totals[root]
        else:
            running = np.column_stack([graph.rewards, none, pace, none + 1])
            totals = chain.totals(running, np.column_stack([none, graph.is_unknown, none, none]), not jumps)
            scores, times, (_, leak, steps, time) = totals[:, :1], totals[:, 3:], totals[root]
            leak *= _LONGEST_UNSEEN_STAY * time
    except TooDearError:
        return None
    finally:
        lab.work += chain.work
    is_closed = leak + (0 if jumps else CUT_OFF * steps) < _LEAK * scores[root, -1]
    return Solution(graph, root, lost, scores, max(1.0, float(steps)), times, usual) if is_closed else None
