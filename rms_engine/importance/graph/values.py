"""What a walker will still earn from each state of a graph, and its chance of leaving the graph first.

With no deadline that is one linear system. Before a deadline it is found at a geometric grid of times, by
uniformisation, or by implicit Euler steps where the chain is too stiff for that. It only guides, so it need not be
exact.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg
from scipy.special import gammaln

from rms_engine.arrays import Floats, Mask
from rms_engine.importance.graph.native import relax
from rms_engine.importance.graph.search import Graph

_KNOT_RATIO, _MOST_KNOTS, _MOST_VALUES = 1.3, 48, 3e6
_IMPLICIT_STEPS = 24
_SWEPT_STEPS, _ROUGHLY, _STIFF = 5, 0.03, 100
_SWEEPS, _CONVERGED = 32, 1e-4
_CALL_WORK, _ENTRY_WORK = 5e3, 1.2


class TooDearError(Exception):
    """The solution would take more work than it was allowed."""


def knots_for(graphs: list[Graph], deadline: float, jumps: bool) -> Floats:
    """From the time of the fastest jump up to the deadline, or for a chain every step that there is room for."""
    if not jumps:
        return np.linspace(0, deadline, int(min(deadline + 1, _MOST_VALUES / len(graphs[0]))))
    shortest = deadline / max(30, 3 * deadline * max(float(graph.speeds.max()) for graph in graphs))
    count = min(
        math.log(deadline / shortest, _KNOT_RATIO) + 2, _MOST_KNOTS, _MOST_VALUES / sum(map(len, graphs))
    )
    return np.geomspace(shortest, deadline, int(count))


class Chain:
    """The chain on a graph's expanded states. A path ends on coming to one that is `lost`, and may start there."""

    def __init__(self, graph: Graph, lost: Mask, most_work: float) -> None:
        self.work = 0.0
        self._graph, self._lost, self._most_work = graph, lost, most_work
        self._speeds = graph.speeds
        self._rates = (graph.rates @ sparse.diags_array(1.0 - lost)).tocsr()
        self._product_work = _CALL_WORK + _ENTRY_WORK * (self._rates.nnz + 2 * len(graph))

    def totals(self, running: Floats, final: Floats, is_chain: bool) -> Floats:
        """For rewards in columns: `running` in a unit of time, and `final` where a state has no edges."""
        totals = self._totals(running, final)
        if is_chain:  # whose path also ends if its first step leaves it where it is
            totals[self._lost] *= self._speeds[self._lost, None]
        return totals

    def _totals(self, running: Floats, final: Floats) -> Floats:
        speeds = np.where(self._speeds > 0, self._speeds, 1.0)
        # Next to no killing, so that a class which is never left does not make the system singular.
        jumps = sparse.diags_array((1 - 1e-14) / speeds) @ self._rates
        earned = np.where(self._speeds[:, None] > 0, running / speeds[:, None], final)
        # Sweeps are quick where paths are short, and elimination where the graph is thin. Neither is known before.
        values, sweeps_work = earned, _SWEEPS * self._product_work * earned.shape[1] / 2
        while self.work < self._factoring_work / 4 or self.work + self._factoring_work > self._most_work:
            self._spend(sweeps_work)
            before = values
            for _ in range(_SWEEPS):
                values = earned + jumps @ values
            if (values - before <= _CONVERGED * values).all():
                return values
        self._spend(self._factoring_work)
        return self._solver(sparse.eye_array(len(speeds)) - jumps)(earned)

    def after_a_wait(self, final: Floats, rate: float) -> Floats:
        """The mean of `final` after an exponential time."""
        self._spend(self._factoring_work)
        generator = self._rates - sparse.diags_array(self._speeds)
        return self._solver(sparse.eye_array(len(final)) - generator / rate)(final)

    def by_time_left(self, final: Floats, knots: Floats, since: float = 0.0) -> Floats:
        """At each knot of time left, the mean of each column of `final` when only the time `since` is."""
        fastest = max(float(self._speeds.max()), 1 / knots[-1])
        spans, depth = np.diff(knots, prepend=since), min(int(self._graph.found.depth.max()), 150)
        # A rare path makes more jumps than the Poisson law expects: as many as the graph is deep.
        terms = np.ceil(fastest * spans + 6 * np.sqrt(fastest * spans) + 8 + 1.5 * depth * spans / knots)
        implicit_work = self._factoring_work + _IMPLICIT_STEPS * self._solving_work
        if (
            self.work + (work := np.minimum(terms * self._product_work, implicit_work).sum())
            > self._most_work
        ):
            return self._by_sweeps(final, spans, (terms * self._product_work).sum())
        self._spend(work)
        generator, one = self._rates - sparse.diags_array(self._speeds), sparse.eye_array(len(final))
        step, values = (one + generator / fastest).tocsr(), [final]
        for span, count in zip(spans, terms, strict=True):
            if count * self._product_work < implicit_work:
                values.append(_uniformised(step, values[-1], fastest * span, int(count)))
                continue
            solve, latest = self._solver(one - generator * (span / _IMPLICIT_STEPS)), values[-1]
            for _ in range(_IMPLICIT_STEPS):
                latest = solve(latest)
            values.append(latest)
        return np.array(values[1:])

    def _by_sweeps(self, final: Floats, spans: Floats, uniformised_work: float) -> Floats:
        """Fewer implicit steps, solved by sweeps. That is quick where only instant transitions make a chain stiff."""
        rates, values, sweep_work = self._rates, [final], 2 * final.shape[1] * self._product_work
        if uniformised_work < _STIFF * self._most_work:
            raise TooDearError
        for span in spans / _SWEPT_STEPS:
            latest = values[-1].copy()
            for _ in range(_SWEPT_STEPS):
                system = rates.indptr, rates.indices, rates.data, self._speeds + 1 / span, latest / span
                self._spend(sweep_work)
                while relax(*system, latest) > _ROUGHLY:
                    self._spend(sweep_work)
            values.append(latest)
        return np.array(values[1:])

    def by_steps_left(self, final: Floats, knots: Floats) -> Floats:
        """The same for a chain."""
        self._spend(knots[-1] * self._product_work)
        step = (self._rates + sparse.diags_array(np.maximum(1 - self._speeds, 0) * ~self._lost)).tocsr()
        values = [final]
        for steps in np.diff(np.rint(knots)).astype(np.int64):
            latest = values[-1]
            for _ in range(steps):
                latest = step @ latest
            values.append(latest)
        return np.array(values)

    def _spend(self, work: float) -> None:
        if self.work + work > self._most_work:
            raise TooDearError
        self.work += work

    @cached_property
    def _envelope(self) -> Floats:
        """Each row's width in a banded order, which bounds the fill of elimination."""
        live = np.flatnonzero(self._speeds)
        if not len(live):  # the path ends where it starts
            return np.zeros(0)
        pattern = self._rates[live][:, live]
        pattern = (pattern + pattern.T + sparse.eye_array(len(live))).tocsr()
        places = np.argsort(csgraph.reverse_cuthill_mckee(pattern, symmetric_mode=True))
        return np.asarray(
            places - np.minimum.reduceat(places[pattern.indices], pattern.indptr[:-1]), np.float64
        )

    @property
    def _factoring_work(self) -> float:
        return float(40 * self._product_work + 500 * len(self._graph) + 0.2 * self._envelope @ self._envelope)

    @property
    def _solving_work(self) -> float:
        return float(4 * self._product_work + self._envelope.sum())

    def _solver(self, matrix: Any) -> Callable[[Floats], Floats]:
        """For a matrix whose rows are those of the identity where a state has no edges.

        With no pivoting, elimination on it subtracts only on the diagonal, and so keeps tiny values.
        """
        live, rows = self._speeds > 0, matrix.tocsr()[self._speeds > 0]
        options = {"SymmetricMode": True}
        factors = linalg.splu(rows[:, live].tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options)
        inflow = -rows[:, ~live]

        def solve(right: Floats) -> Floats:
            solved = right.copy()
            solved[live] = np.maximum(factors.solve(right[live] + inflow @ right[~live]), 0)
            return solved

        return solve


def _uniformised(step: Any, values: Floats, mean: float, terms: int) -> Floats:
    counts, mixed = np.arange(terms), np.zeros_like(values)
    for chance in np.exp(counts * math.log(mean) - mean - gammaln(counts + 1)):
        mixed += chance * values
        values = step @ values
    return mixed


def closed_classes(graph: Graph) -> list[Any]:
    """Up to two of the sets of states that are never left, each as its members."""
    _, labels = csgraph.connected_components(graph.rates, connection="strong")
    sources, targets = graph.rates.nonzero()
    is_left = np.isin(labels, labels[sources[labels[sources] != labels[targets]]])
    closed = np.unique(labels[graph.is_expanded & ~is_left])
    return [np.flatnonzero(labels == label) for label in closed[:2]]
