"""The ways out of a discrete model's states, for many states at a time."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from rms_engine.arrays import Floats, Mask
from rms_engine.expressions.calculus import ONE, ZERO, any_of, degree, gradient, total, where
from rms_engine.expressions.enclosure import Ends, enclosures
from rms_engine.expressions.tree import (
    Apply,
    Node,
    Noise,
    Number,
    Time,
    Variable,
    names_in,
    substitute,
    uses_time,
    walk,
)
from rms_engine.importance.graph.native import Moves
from rms_engine.models.jump import Jump
from rms_engine.models.timed import Timed
from rms_engine.native import rows
from rms_engine.native.kernel import population
from rms_engine.native.program import Row
from rms_engine.spec.job import ChainModel, JumpModel
from rms_engine.walkers.simulator import Simulator

_MOST_OUTCOMES = 2048  # of one step of a chain
_MOST_DRAWS = 10
_POISSON_DEPTH = 150.0
_INEQUALITIES = ("lt", "le", "gt", "ge")

CUT_OFF = math.exp(10 - _POISSON_DEPTH)
"""The most that one step of a chain loses where a count's tail is cut."""


class _Evaluator:
    """Lines in and lines out. The inputs are the state, and then `extra` further rows."""

    def __init__(self, simulator: Simulator, nodes: Sequence[Node], extra: int = 0) -> None:
        self._width, self._outputs = simulator.state_rows.stop + extra, len(nodes)
        self._kernel, self._deadline = simulator.evaluator(nodes, self._width), simulator.deadline or 0.0
        self.work = self._kernel.work + self._width + self._outputs

    def __call__(self, inputs: Floats, before_deadline: float = 0.0) -> Floats:
        clock = self._deadline - before_deadline
        walkers = population(self._width + self._outputs, len(inputs))
        walkers[rows.STATE : self._width, : len(inputs)], walkers[rows.CLOCK] = inputs.T, clock
        self._kernel.run(walkers, len(inputs))
        return walkers[self._width :, : len(inputs)].T


def is_seasonal(simulator: Simulator) -> bool:
    """Before a deadline, its rates depend on the time."""
    return simulator.knows(_is_seasonal)


def _is_seasonal(simulator: Simulator) -> bool:
    dynamics = simulator.dynamics
    return bool(
        simulator.deadline
        and isinstance(dynamics, Timed)
        and uses_time(rate for rate, _ in dynamics.exponential_twin)
    )


def other_stops(simulator: Simulator) -> list[Node]:
    return [each for each in simulator.functional.stops if each is not simulator.functional.target]


class Successors(ABC):
    """`describe` gives a line for each state: its exit, its `rewards`, and then what `moves` needs.

    Unless it `is_complete`, the far tail of a count is left out.
    """

    is_complete = True

    def __init__(self, simulator: Simulator, rewards: Sequence[Node], needed: Sequence[Node]) -> None:
        self.describe = _Evaluator(simulator, [any_of(other_stops(simulator)), *rewards, *needed])
        self.first_needed = 1 + len(rewards)

    @abstractmethod
    def moves(self, states: Floats, needed: Floats, variables: list[int]) -> tuple[Moves, Mask]:
        """The moves in these variables, and the states at which the model is invalid or has too many."""


class _Jumps(Successors):
    def __init__(self, simulator: Simulator, rewards: Sequence[Node], dynamics: Jump | Timed) -> None:
        places = {dynamics.variables[index]: index for index in simulator.relevant}
        effects = [
            (index, places[name], value)
            for index, (_, following) in enumerate(dynamics.exponential_twin)
            for name, value in following.items()
            if name in places
        ]
        self._transition, self._place = (np.array([each[k] for each in effects], np.int64) for k in (0, 1))
        self._count = len(dynamics.exponential_twin)
        rates = [rate for rate, _ in dynamics.exponential_twin]
        if is_seasonal(simulator):  # the search follows each rate's highest value
            throughout = Ends(ZERO, Number(simulator.deadline or 0.0))
            rates = [
                ends.high
                for ends in enclosures(rates, lambda leaf: throughout if isinstance(leaf, Time) else None)
            ]
        super().__init__(simulator, rewards, [*rates, *(value for *_, value in effects)])

    def moves(self, states: Floats, needed: Floats, variables: list[int]) -> tuple[Moves, Mask]:
        is_kept = np.zeros(states.shape[1], bool)
        is_kept[variables] = True
        changes = np.flatnonzero(is_kept[self._place])
        transitions, which = np.unique(self._transition[changes], return_inverse=True)
        rates = needed[:, transitions]
        is_invalid = np.asarray(~((rates >= 0) & (rates < np.inf)).all(axis=1))
        is_move = (rates > 0) & ~is_invalid[:, None]
        source, transition = np.nonzero(is_move)
        following, move = states[:, variables][source], np.cumsum(is_move).reshape(is_move.shape) - 1
        state, change = np.nonzero(is_move[:, which])
        column = (np.cumsum(is_kept) - 1)[self._place[changes]]
        following[move[state, which[change]], column[change]] = needed[state, self._count + changes[change]]
        return Moves(source, following, rates[is_move], transitions[transition]), is_invalid


class _Steps(Successors):
    """Every combination of the draws' outcomes. A uniform draw has one between each two values it is compared with."""

    def __init__(self, simulator: Simulator, rewards: Sequence[Node], model: ChainModel) -> None:
        updates, cuts = _updates(simulator, model), _cuts(simulator, model) or {}
        self._laws = []
        needed: list[Node] = []
        for name, thresholds in cuts.items():
            law = model.noise[name]
            self._laws.append(
                (law.name, slice(len(needed), len(needed) + len(law.arguments) + len(thresholds)))
            )
            needed += [*law.arguments, *thresholds]
        self.is_complete = all(law not in ("poisson", "geometric", "binomial") for law, _ in self._laws)
        draws = {name: Row(simulator.state_rows.stop + index) for index, name in enumerate(cuts)}
        updates = substitute(updates, lambda leaf: draws[leaf.name] if isinstance(leaf, Noise) else None)
        self._update = _Evaluator(simulator, updates, len(draws))
        super().__init__(simulator, rewards, needed)

    def moves(self, states: Floats, needed: Floats, variables: list[int]) -> tuple[Moves, Mask]:
        source, chance, inputs = np.arange(len(states)), np.ones(len(states)), states
        is_invalid = np.zeros(len(states), bool)
        for law, columns in self._laws:
            values, chances = _OUTCOMES[law](*needed[:, columns].T)
            is_invalid |= ~(np.abs(chances.sum(axis=1) - 1) < 1e-9) | (chances < 0).any(axis=1)
            is_invalid |= np.bincount(source, None, len(states)) * (chances > 0).sum(axis=1) > _MOST_OUTCOMES
            line, outcome = np.nonzero((chances[source] > 0) & ~is_invalid[source, None])
            source, chance = source[line], chance[line] * chances[source[line], outcome]
            inputs = np.column_stack([inputs[line], values[source, outcome]])
        following = np.ascontiguousarray(self._update(inputs))
        is_invalid[source[~np.isfinite(following).all(axis=1)]] = True
        # Equal outcomes side by side, so that they become one edge.
        order = np.lexsort((following @ np.sqrt(np.arange(following.shape[1]) + 2.5), source))
        order = order[~is_invalid[source[order]] & (chance[order] > 0)]
        return Moves(
            source[order], following[order], chance[order], np.zeros(len(order), np.int64)
        ), is_invalid


def _coin(chance: Floats) -> tuple[Floats, Floats]:
    return np.tile([0.0, 1.0], (len(chance), 1)), np.column_stack([1 - chance, chance])


def _count(mean: Floats) -> tuple[Floats, Floats]:
    largest = min(float(np.nan_to_num(mean).max(initial=0.0)), _MOST_OUTCOMES)
    counts = np.arange(largest + np.sqrt(2 * _POISSON_DEPTH * largest) + _POISSON_DEPTH / 2)
    return _likely(counts, xlogy(counts, mean[:, None]) - mean[:, None] - gammaln(counts + 1))


def _successes(trials: Floats, chance: Floats) -> tuple[Floats, Floats]:
    counts, trials = (
        np.arange(min(float(np.nan_to_num(trials).max(initial=0.0)), _MOST_OUTCOMES) + 1),
        trials[:, None],
    )
    ways = gammaln(trials + 1) - gammaln(counts + 1) - gammaln(trials - counts + 1)
    return _likely(counts, ways + xlogy(counts, chance[:, None]) + xlog1py(trials - counts, -chance[:, None]))


def _failures(chance: Floats) -> tuple[Floats, Floats]:
    counts = np.arange(float(_MOST_OUTCOMES + 1))
    return _likely(counts, np.log(chance[:, None]) + xlog1py(counts, -chance[:, None]))


def _likely(counts: Floats, logs: Floats) -> tuple[Floats, Floats]:
    return np.tile(counts, (len(logs), 1)), np.where(logs > -_POISSON_DEPTH, np.exp(logs), 0.0)


def _categories(*weights: Floats) -> tuple[Floats, Floats]:
    chances = np.column_stack(weights)
    return np.tile(np.arange(len(weights)) + 1.0, (len(chances), 1)), chances / chances.sum(
        axis=1, keepdims=True
    )


def _intervals(low: Floats, high: Floats, *thresholds: Floats) -> tuple[Floats, Floats]:
    ends = np.sort(np.column_stack([low, high, *thresholds]).clip(low[:, None], high[:, None]), axis=1)
    return (ends[:, 1:] + ends[:, :-1]) / 2, np.diff(ends, axis=1) / (high - low)[:, None]


_OUTCOMES: dict[str, Callable[..., tuple[Floats, Floats]]] = {
    "bernoulli": _coin,
    "poisson": _count,
    "uniform": _intervals,
    "binomial": _successes,
    "geometric": _failures,
    "categorical": _categories,
}


def _updates(simulator: Simulator, model: ChainModel) -> list[Node]:
    names = (simulator.dynamics.variables[index] for index in simulator.relevant)
    return [model.update.get(name) or Variable(name) for name in names]


def _cuts(simulator: Simulator, model: ChainModel) -> dict[str, list[Node]] | None:
    """The draws that matter, and for a uniform one the values at which a comparison turns.

    None if a uniform draw is used in any other way than in inequalities that are straight in it alone.
    """
    updates = _updates(simulator, model)
    cuts: dict[str, list[Node]] = {name: [] for name in sorted(names_in(updates, Noise))}
    varying: set[Node] = set()  # with a uniform draw, and not yet compared
    for node in walk(updates):
        if isinstance(node, Noise) and model.noise[node.name].name == "uniform":
            varying.add(node)
        elif isinstance(node, Apply) and not varying.isdisjoint(node.arguments):
            if node.operation not in _INEQUALITIES:
                varying.add(node)
                continue
            gap = node.arguments[0] - node.arguments[1]
            name, *others = names_in([gap], Noise)
            if others or degree(gap, Noise) > 1:
                return None
            slope = _with_draw(total(gradient([(gap, ONE)], Noise).values()), ZERO)
            cuts[name].append(where(slope, -_with_draw(gap, ZERO) / slope, ZERO))
    return cuts if varying.isdisjoint(updates) else None


def _with_draw(node: Node, draw: Node) -> Node:
    return substitute([node], lambda leaf: draw if isinstance(leaf, Noise) else None)[0]


def has_graph(simulator: Simulator) -> bool:
    """Whether each state has few ways out, which are the same at all times."""
    model, functional = simulator.job.model, simulator.functional
    causes = [node for _, nodes in simulator.dynamics.causes() for node in nodes]
    if (
        is_seasonal(simulator)
        and isinstance(model, JumpModel)
        and not any(each.timer for each in model.transitions)
    ):
        causes = [change for transition in model.transitions for change in transition.change.values()]
    is_timeless = functional.score.per == "end" and not functional.stops_in_target and not functional.exit
    watched = functional.stops if is_timeless else functional.expressions
    if not simulator.relevant or simulator.birth or uses_time([*causes, *watched]):
        return False
    if not isinstance(model, ChainModel):
        return isinstance(model, JumpModel) and simulator.dynamics.can_leap
    cuts = _cuts(simulator, model) or {}
    are_independent = not names_in((each for name in cuts for each in model.noise[name].arguments), Noise)
    return (
        0 < len(cuts) <= _MOST_DRAWS
        and are_independent
        and all(model.noise[name].name in _OUTCOMES for name in cuts)
    )


def seasonal_rates(simulator: Simulator) -> Callable[[Floats, float], Floats]:
    """For states and the time left, a line of the transitions' rates."""
    assert isinstance(simulator.dynamics, Timed)
    return _Evaluator(simulator, [rate for rate, _ in simulator.dynamics.exponential_twin])


def successors_of(simulator: Simulator, rewards: Sequence[Node]) -> Successors:
    model, dynamics = simulator.job.model, simulator.dynamics
    if isinstance(dynamics, Jump | Timed):
        return _Jumps(simulator, rewards, dynamics)
    assert isinstance(model, ChainModel)
    return _Steps(simulator, rewards, model)
