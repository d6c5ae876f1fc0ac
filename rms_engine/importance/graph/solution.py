"""A graph's value function, for the job's functional."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from rms_engine.arrays import Floats, Mask
from rms_engine.importance.graph import native
from rms_engine.importance.graph.search import Graph
from rms_engine.importance.graph.successors import CUT_OFF, seasonal_rates
from rms_engine.importance.graph.values import Chain, TooDearError, closed_classes
from rms_engine.walkers.lab import Lab

_LEAK = 1e-3  # of the answer
_LONGEST_UNSEEN_STAY = 100  # cycles, for a path that leaves the graph
_WALK = 50_000
_LAST_MOMENT, _MOMENTS, _SEASON_WORK = 0.1, 8, 1e6


@dataclass(frozen=True)
class Solution:
    """`scores[state, knot]` is what a walker will still score, and in steady state `times` how long it will run.

    Paths start at `root`, end on coming to a state that is `lost`, and take about `steps`. `usual` is a sample of the
    steady state's jumps. Where leaving the graph is too likely to neglect, `beyond` is what a walker would score if
    that were worth as much as the best state. Aiming at it too keeps the weights of such paths small.
    """

    graph: Graph
    root: int
    lost: Mask
    scores: Floats
    steps: float
    times: Floats | None = None
    usual: Floats | None = None
    beyond: Floats | None = None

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


def solve_by_season(lab: Lab, graph: Graph, knots: Floats, most_work: float) -> Solution | None:
    """Backward from the deadline, with each span's mean rates. The knots are evenly spaced."""
    lost, states = (
        (graph.found.exits != 0) & (graph.rewards == 0),
        graph.states(lab.simulator, np.arange(len(graph))),
    )
    values, steps, began = [np.column_stack([graph.rewards, graph.is_unknown])], 0.0, lab.work
    rates_at = lab.simulator.knows(seasonal_rates)
    # At the deadline itself the value is 0 or 1, so the first knot stands for a moment before it.
    for start, end in pairwise([0.0, _LAST_MOMENT * knots[1], *knots[1:]]):
        moments = start + (end - start) * (np.arange(_MOMENTS) + 0.5) / _MOMENTS
        rates = np.mean([rates_at(states, left) for left in moments], axis=0)[
            graph.sources, graph.found.transition
        ]
        season = replace(graph, found=graph.found._replace(rate=np.nan_to_num(rates, posinf=0.0).clip(0)))
        chain = Chain(season, lost, began + most_work - lab.work)
        try:
            values.append(chain.by_time_left(values[-1], np.array([end]), since=start)[0])
        except TooDearError:
            return None
        finally:
            lab.work += chain.work + _SEASON_WORK
        steps += season.speeds[0] * (end - start)
    scores, leak = np.array(values[1:])[:, :, 0].T, values[-1][0, 1]
    return Solution(graph, 0, lost, scores, max(1.0, steps)) if leak < _LEAK * scores[0, -1] else None


def solve(
    lab: Lab,
    graph: Graph,
    knots: Floats | None,
    most_work: float,
    earnings: Floats | None = None,
    most_beyond: float = 0.0,
) -> Solution | None:
    """None if it is too dear to solve, or if what lies beyond the graph may exceed `most_beyond` times the score.

    A state's `earnings` are at most 1, and by default its reward in the graph.
    """
    functional, earnings = lab.simulator.functional, graph.rewards if earnings is None else earnings
    is_paid = functional.score.per == "end"
    lost, root, usual = (graph.found.exits != 0) & ((earnings == 0) | (not is_paid)), 0, None
    if functional.is_cyclic:
        # Cycles are shortest from the state that a plain path visits most often.
        closed, visited = closed_classes(graph), np.zeros(_WALK, np.int64)
        native.walk(graph.found, int(closed[0][0]) if closed else 0, lab.rng.random(_WALK), visited)
        root = int(np.bincount(visited[_WALK // 2 :]).argmax())
        lost, usual = np.arange(len(graph)) == root, graph.states(lab.simulator, visited[_WALK // 2 :: 13])
    chain, times = Chain(graph, lost, most_work), None
    final, none = np.column_stack([earnings, graph.is_unknown]), np.zeros(len(graph))
    jumps = lab.simulator.dynamics.jumps
    pace = graph.speeds if jumps else none + 1
    try:
        if knots is not None:
            by_time = (chain.by_time_left if jumps else chain.by_steps_left)(final, knots)
            scores, leak, steps = by_time[:, :, 0].T, by_time[-1, root, 1], pace[root] * knots[-1]
            leaving = by_time[:, :, 1].T
            if not is_paid:
                scores, leak = _integrated(scores, earnings, knots, jumps), leak * knots[-1]
        elif is_paid:
            totals = chain.totals(
                np.column_stack([none, none, pace]), np.column_stack([final, none]), not jumps
            )
            leaving = totals[:, 1:2]
            scores, (_, leak, steps) = totals[:, :1], totals[root]
        else:
            running = np.column_stack([earnings, none, pace, _time_rates(lab, graph)])
            totals = chain.totals(running, np.column_stack([none, graph.is_unknown, none, none]), not jumps)
            leaving = totals[:, 1:2]
            scores, (_, leak, steps, time) = totals[:, :1], totals[root]
            times, leak = totals[:, 3:] if functional.is_cyclic else None, leak * _LONGEST_UNSEEN_STAY * time
    except TooDearError:
        return None
    finally:
        lab.work += chain.work
    solution, cut_off = (
        Solution(graph, root, lost, scores, max(1.0, float(steps)), times, usual),
        0 if jumps else CUT_OFF * steps,
    )
    if leak + cut_off < _LEAK * solution.score:
        return solution
    beyond = leaving * (1.0 if is_paid else scores.max(axis=0))
    may_serve = cut_off < _LEAK * solution.score and beyond[root, -1] < most_beyond * solution.score
    return replace(solution, beyond=beyond) if may_serve else None


def _time_rates(lab: Lab, graph: Graph) -> Floats:
    return 1 - graph.rewards if lab.simulator.functional.restarts else np.ones(len(graph))


def _integrated(at_knots: Floats, at_once: Floats, knots: Floats, jumps: bool) -> Floats:
    """What is earned over all the time left, from the mean rate at its end. A chain's last state earns nothing."""
    before = np.column_stack([at_once, at_knots[:, :-1]])
    return np.asarray(
        np.cumsum(((before + at_knots) / 2 if jumps else before) * np.diff(knots, prepend=0.0), axis=1)
    )
