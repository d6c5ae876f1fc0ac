"""Best-first search of a discrete model's states, in some of its variables. The others keep their first values."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rms_engine.arrays import Floats, Indices, Mask
from rms_engine.importance.graph import native
from rms_engine.importance.graph.native import EXPANDED, FRONTIER, INVALID, TERMINAL, Found, Moves
from rms_engine.importance.graph.successors import Successors
from rms_engine.walkers.lab import Lab
from rms_engine.walkers.simulator import Simulator

_STEP_COST = 0.05  # or a path of likeliest steps would run off for ever
_SWEEP = 1.0  # in cost
_DEEPEST = 800.0
_EDGES_PER_STATE = 24
_MOST_AT_ONCE = 512
_BATCH_WORK, _MOVE_WORK = 5e4, 30.0


@dataclass(frozen=True)
class Graph:
    """State 0 is the start. What lies beyond an `unknown` state was not found."""

    found: Found
    variables: list[int]

    def __len__(self) -> int:
        return len(self.found.kind)

    @property
    def is_expanded(self) -> Mask:
        return np.asarray(self.found.kind == EXPANDED)

    @property
    def is_unknown(self) -> Mask:
        return np.isin(self.found.kind, (FRONTIER, INVALID))

    @property
    def rewards(self) -> Floats:
        return self.found.reward

    @cached_property
    def sources(self) -> Indices:
        """Of each edge."""
        edges = self.found.edges
        order = np.argsort(edges[:, 0], kind="stable")
        return np.repeat(order, (edges[:, 1] - edges[:, 0])[order])

    @cached_property
    def rates(self) -> Any:
        """A sparse matrix, from each state to each other one. Expected times are the same with a chain's chances."""
        from scipy import sparse  # slow to import

        leaves = self.sources != self.found.target
        places = (self.sources[leaves], self.found.target[leaves])
        return sparse.csr_array((self.found.rate[leaves], places), shape=(len(self), len(self)))

    @cached_property
    def speeds(self) -> Floats:
        return np.asarray(self.rates.sum(axis=1))

    @property
    def could_suffice(self) -> bool:
        """Whether the search has got further than its likeliest path into the event."""
        costs, is_found = self.found.cost, self.rewards != 0
        return bool(is_found.any() and costs[self.is_unknown].min(initial=math.inf) >= costs[is_found].min())

    @property
    def event_lasts(self) -> bool:
        sources, targets = self.rates.nonzero()
        return not (self.rewards[sources] > self.rewards[targets]).any()

    @property
    def leaving_rate(self) -> float:
        """Out of the event, from the likeliest state in it."""
        state = int(np.argmin(np.where(self.rewards != 0, self.found.cost, math.inf)))
        return float((self.rates[[state]] @ (self.rewards == 0))[0])

    def states(self, simulator: Simulator, numbers: Any) -> Floats:
        states = np.tile(simulator.start, (len(numbers), 1))
        states[:, self.variables] = self.found.states[numbers]
        return states


def search(
    lab: Lab, successors: Successors, reward: int, variables: list[int], size: int, may_stop: bool = True
) -> Graph:
    """Up to `size` states, the frontier included, and not much further than twice the cost of the event.

    Unless it `may_stop`, a path goes on in the event.
    """
    simulator, stops = lab.simulator, may_stop and lab.simulator.functional.stops_in_target
    reach = 1.5 * math.sqrt(
        size
    )  # e-folds: a stay can be worth counting although it is far rarer than the event
    found = _room(simulator.start[variables], size, size * _EDGES_PER_STATE)
    graph, count, edges, has_room, limit, deepest = Graph(found, variables), 1, 0, True, 0.0, _DEEPEST
    first = 0
    while has_room:
        waiting = first + np.flatnonzero(found.kind[first:count] == FRONTIER)
        cheapest = found.cost[waiting].min(initial=math.inf)
        if cheapest > deepest:
            break
        first, limit = waiting[0], limit if cheapest <= limit else cheapest + _SWEEP
        batch = waiting[found.cost[waiting] <= limit][:_MOST_AT_ONCE]
        states = graph.states(simulator, batch)
        described = successors.describe(states)
        found.exits[batch], found.reward[batch] = described[:, 0], described[:, 1 + reward]
        is_found = found.reward[batch] != 0
        deepest = min(deepest, 2 * found.cost[batch[is_found]].min(initial=math.inf) + reach)
        ends = (is_found & stops) | ((found.exits[batch] != 0) & (batch > 0))
        found.kind[batch[ends]], batch = TERMINAL, batch[~ends]
        moves, is_invalid = successors.moves(
            states[~ends], described[~ends, successors.first_needed :], variables
        )
        if may_stop and simulator.functional.restarts:
            moves, is_invalid = (
                _restarting(moves, is_found[~ends], found.states[0]),
                is_invalid & ~is_found[~ends],
            )
        is_absorbing = np.bincount(moves.source, None, len(batch)) == 0
        found.kind[batch] = np.where(is_invalid, INVALID, np.where(is_absorbing, EXPANDED, FRONTIER))
        moves = moves._replace(source=batch[moves.source], following=np.ascontiguousarray(moves.following))
        count, edges, has_room = native.add_moves(found, moves, _STEP_COST, count, edges)
        lab.work += _BATCH_WORK + len(states) * successors.describe.work + moves.following.size
        lab.work += _MOVE_WORK * len(moves.source) + 2 * len(waiting)
    used = dict.fromkeys(("states", "kind", "cost", "depth", "reward", "exits", "edges"), count)
    used |= dict.fromkeys(("target", "transition", "rate"), edges)
    found = found._replace(**{name: getattr(found, name)[:length] for name, length in used.items()})
    return Graph(_rehashed(found), variables)


def _restarting(moves: Moves, restarts: Mask, start: Floats) -> Moves:
    """A restart is none of the model's transitions, and is steered as the first of them would be, to no effect."""
    is_kept, sources = ~restarts[moves.source], np.flatnonzero(restarts)
    added = Moves(sources, np.tile(start, (len(sources), 1)), np.ones(len(sources)), np.zeros_like(sources))
    joined: list[Any] = [
        np.concatenate([column[is_kept], more]) for column, more in zip(moves, added, strict=True)
    ]
    order = np.argsort(joined[0], kind="stable")
    return Moves(*(column[order] for column in joined))


def _rehashed(found: Found) -> Found:
    """With no more slots than it needs, since a table carries them into every chunk."""
    size = 2 ** (2 * len(found.kind)).bit_length()
    if size >= len(found.slots):
        return found
    keys, slots = np.zeros(size, np.uint64), np.full(size, -1)
    native.renumber(found._replace(keys=keys, slots=slots))
    return found._replace(keys=keys, slots=slots)


def _room(start: Floats, states: int, edges: int) -> Found:
    found = Found(
        states=np.zeros((states, len(start))),
        kind=np.full(states, FRONTIER),
        cost=np.full(states, np.inf),
        depth=np.zeros(states, np.int64),
        reward=np.zeros(states),
        exits=np.zeros(states),
        edges=np.zeros((states, 2), np.int64),
        target=np.zeros(edges, np.int64),
        transition=np.zeros(edges, np.int64),
        rate=np.zeros(edges),
        keys=np.zeros(2 * states, np.uint64),
        slots=np.full(2 * states, -1),
    )
    found.cost[native.number(found, start, 0)] = 0.0
    return found
