"""Exact answers, derived without any of the engine's code.

The chains' solvers never subtract, so an answer of 1e-200 is as accurate as one of 0.1.
Conditions (`event`, `before`) are functions that take one argument per state variable.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import linalg, sparse, stats


def linear_chain_sd(matrix, noise, direction):
    """Stationary standard deviation of direction·x, for x ← matrix @ x + noise @ (standard normals)."""
    matrix, noise, direction = np.atleast_2d(matrix), np.atleast_2d(noise), np.atleast_1d(direction)
    return math.sqrt(direction @ linalg.solve_discrete_lyapunov(matrix, noise @ noise.T) @ direction)


def linear_sde_sd(drift, diffusion, step, direction):
    """The same for the Euler scheme of dx = drift @ x dt + diffusion @ dW."""
    drift = np.atleast_2d(drift)
    return linear_chain_sd(
        np.eye(len(drift)) + step * drift, math.sqrt(step) * np.atleast_2d(diffusion), direction
    )


def normal_tail(threshold, sd=1.0):
    return float(stats.norm.sf(threshold / sd))


def mean_over_normal(function):
    """For a standard normal argument, by a sum fine enough for a function that is steep far out."""
    points, spacing = np.linspace(-12, 12, 6001, retstep=True)
    return float(stats.norm.pdf(points) @ [function(point) for point in points] * spacing)


def normal_threshold(probability, sd=1.0):
    return float(stats.norm.isf(probability) * sd)


def at_least(need, chances):
    """The probability that `need` or more of some independent events happen."""
    law = np.ones(1)
    for chance in chances:
        law = np.convolve(law, [1 - chance, chance])
    return float(law[need:].sum())


@dataclass(frozen=True)
class FiniteChain:
    """Starts in `states[0]`. `moves` holds rates if `step` is None, or else probabilities."""

    states: list[tuple]
    moves: np.ndarray
    step: float | None

    def where(self, condition):
        return np.array([bool(condition and condition(*state)) for state in self.states])

    def stationary_law(self):
        """By the elimination of Grassmann, Taksar and Heyman, which never subtracts."""
        order = np.roll(np.arange(len(self.states)), 0 if self.moves[1:, 0].any() else -1)
        moves = self.moves[np.ix_(order, order)]
        for last in range(len(moves) - 1, 0, -1):
            _eliminate(moves, last)
        law = np.zeros(len(moves))
        law[0] = 1.0
        for state in range(1, len(moves)):
            law[state] = law[:state] @ moves[:state, state]
        return (law / law.sum())[np.argsort(order)]

    def steady_state(self, event):
        return float(self.stationary_law()[self.where(event)].sum())

    def crossing_frequency(self, recurrence):
        """Inward crossings of a set per unit of time, in steady state."""
        inside = self.where(recurrence)
        flow = self.stationary_law()[~inside] @ self.moves[np.ix_(~inside, inside)]
        return float(flow.sum()) / (self.step or 1.0)

    def hitting(self, event, before=None, within=None):
        """The event counts from time 0 and wins a tie; `before` counts from the first step on."""
        won = self.where(event)
        if won[0]:
            return 1.0
        lost = self.where(before) & ~won
        going = np.flatnonzero(~won & ~lost)
        rows = self.moves[np.concatenate([[0], going])]
        # The new states are: won, lost, a copy of the start that is never returned to, and those still going.
        moves = np.zeros((len(going) + 3, len(going) + 3))
        moves[2:, 0], moves[2:, 1], moves[2:, 3:] = rows[:, won].sum(1), rows[:, lost].sum(1), rows[:, going]
        if within is not None:
            if self.step is not None:
                moves[0, 0] = moves[1, 1] = 1.0
            return float(self._law_at(moves, 2, within)[0])
        for last in range(len(moves) - 1, 2, -1):
            if not moves[last, :last].any():
                moves[last, 1] = 1.0  # absorbed outside the event
            _eliminate(moves, last)
        return float(moves[2, 0] / moves[2, :2].sum())

    def at_time(self, event, time):
        return float(self._law_at(self.moves, 0, time)[self.where(event)].sum())

    def values(self, value):
        return np.array([float(value(*state)) for state in self.states])

    def steady_mean(self, value):
        return float(self.stationary_law() @ self.values(value))

    def mean_at(self, value, time):
        return float(self._law_at(self.moves, 0, time) @ self.values(value))

    def accumulated(self, value, time):
        """A jump chain's mean is smooth in time, so Gauss-Legendre quadrature integrates it."""
        if self.step:
            return self.step * sum(self.mean_at(value, k * self.step) for k in range(round(time / self.step)))
        nodes, weights = np.polynomial.legendre.leggauss(24)
        return time / 2 * float(weights @ [self.mean_at(value, time / 2 * (1 + node)) for node in nodes])

    def accumulated_until(self, value, end):
        """`end` counts from the first step on. With a value of 1 this is the mean time."""
        going = np.flatnonzero(~self.where(end))
        rows = self.moves[np.concatenate([[0], going])]
        # The new states are: ended, a copy of the start that is never returned to, and those still going.
        moves = np.zeros((len(going) + 2, len(going) + 2))
        moves[1:, 0], moves[1:, 2:] = rows[:, self.where(end)].sum(1), rows[:, going]
        earned = np.append(0, self.values(value)[np.concatenate([[0], going])])
        for last in range(len(moves) - 1, 1, -1):
            _eliminate(moves, last)
            earned[:last] += moves[:last, last] * earned[last]
        return float(earned[1] / moves[1, 0]) * (self.step or 1.0)

    def _law_at(self, moves, start, time):
        law = np.zeros(len(moves))
        law[start] = 1.0
        if self.step is not None:
            forward = sparse.csr_array(moves.T)
            for _ in range(math.floor(time / self.step + 1e-9)):
                law = forward @ law
            return law
        # Uniformisation: a Poisson number of steps of a chain that idles in its slower states.
        leaving = moves.sum(1)
        rate = leaving.max()
        forward = sparse.csr_array((moves + np.diag(rate - leaving)).T / rate)
        counts = np.arange(int(rate * time + 40 * math.sqrt(rate * time)) + 300)
        mixture = np.zeros(len(moves))
        for chance in stats.poisson.pmf(counts, rate * time):
            mixture += chance * law
            law = forward @ law
        return mixture


class StiffChain(FiniteChain):
    """A jump chain that reaches a time far beyond its fastest rate by squaring a short step."""

    def _law_at(self, moves, start, time):
        leaving = moves.sum(1)
        rate = leaving.max()
        if rate * time < 3000:
            return super()._law_at(moves, start, time)
        squarings = math.ceil(math.log2(rate * time))
        jump = sparse.csr_array((moves + np.diag(rate - leaving)) / rate)
        power, step = np.eye(len(moves)), np.zeros_like(moves)
        for chance in stats.poisson.pmf(np.arange(25), rate * time / 2**squarings):
            step += chance * power
            power = jump @ power
        for _ in range(squarings):
            step[step < 1e-150] = 0.0  # products would be subnormal, and slow
            step = step @ step
            step /= step.sum(1, keepdims=True)
        return step[start]


def _eliminate(moves, last):
    """Reroutes, in place, all that passes through the last state."""
    sources, targets = np.flatnonzero(moves[:last, last]), np.flatnonzero(moves[last, :last])
    moves[sources, last] /= moves[last, targets].sum()
    moves[np.ix_(sources, targets)] += np.outer(moves[sources, last], moves[last, targets])


def _explore(start, successors, keep, step):
    states, index, entries = [tuple(start)], {tuple(start): 0}, []
    for source, state in enumerate(states):
        for weight, target in successors(*state):
            if weight <= 0:
                continue
            target = tuple(target) if keep is None or keep(*target) else state
            if target not in index:
                index[target] = len(states)
                states.append(target)
            entries.append((source, index[target], weight))
        if len(states) > 10_000:
            raise ValueError("too many states: truncate the chain with `keep`")
    moves = np.zeros((len(states), len(states)))
    for source, target, weight in entries:
        moves[source, target] += weight
    return FiniteChain(states, moves, step)


def jump_chain(start, successors, keep=None):
    """`successors(*state)` lists (rate, next state). Jumps to states that fail `keep` are suppressed."""
    return _explore(start, successors, keep, step=None)


def discrete_chain(start, successors, keep=None):
    """`successors(*state)` lists (probability, next state). Steps that fail `keep` stay in place."""
    return _explore(start, successors, keep, step=1.0)


def kernel_chain(start, density, edges, width, step=1.0):
    """A chain on the line with the transition `density(x, y)`, by Gauss-Legendre quadrature.

    `edges` holds the two ends of the range and every threshold; panels are at most `width` wide.
    """
    cuts = [
        np.linspace(low, high, math.ceil((high - low) / width) + 1)[:-1]
        for low, high in pairwise(sorted(edges))
    ]
    cuts = np.append(np.concatenate(cuts), max(edges))
    nodes, weights = np.polynomial.legendre.leggauss(8)
    half = np.diff(cuts)[:, None] / 2
    nodes, weights = (cuts[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()
    nearest_first = np.argsort(abs(nodes - start), kind="stable")
    points, weights = np.append(start, nodes[nearest_first]), np.append(0.0, weights[nearest_first])
    moves = density(points[:, None], points[None, :]) * weights
    moves[moves < 1e-100] = 0.0
    return FiniteChain([(point,) for point in points], moves / moves.sum(1, keepdims=True), step)


def euler_chain(start, drift, diffusion, step, edges):
    """The Euler scheme of dx = drift(x) dt + diffusion(x) dW. `diffusion` may be a number."""

    def spread(x):
        return math.sqrt(step) * (diffusion(x) if callable(diffusion) else diffusion)

    def density(x, y):
        return stats.norm.pdf(y, x + step * drift(x), spread(x))

    narrowest = np.min(spread(np.linspace(min(edges), max(edges), 100)))
    return kernel_chain(start, density, edges, 3 * narrowest, step)
