"""The native loops on a graph of states: numbering them, walking on them, and looking one up. They fit all models."""

import math
from functools import cache
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numpy.typing import NDArray

from rms_engine.arrays import Floats, Indices
from rms_engine.native.cached import cached, native
from rms_engine.native.rows import IMPORTANCE, LOG_WEIGHT, STATE

Pointer = Any

FRONTIER, EXPANDED, TERMINAL, INVALID = range(4)

# The entries of a table's `layout`. Each graph's follow, and after those the places of its variables in the state.
# FACTORS counts the graphs, from this one on, whose values are multiplied. It is 0 for all but the first of them.
GRAPHS, KNOTS, FIRST_SPARE, SPARES, FIRST_GRAPH = range(5)
FIRST_SLOT, SLOTS, FACTORS, VARIABLES, PLACES = range(5)

_LARGEST_GAIN = 1e250


class Found(NamedTuple):
    """State s has the edges from `edges[s, 0]` to `edges[s, 1]`. `cost` is about −log of its likeliest path's chance.

    A path `exits` at some states, unless it starts there. `keys` and `slots` are an open hash table.
    """

    states: Floats
    kind: Indices
    cost: Floats
    depth: Indices
    reward: Floats
    exits: Floats
    edges: Indices
    target: Indices
    transition: Indices
    rate: Floats
    keys: NDArray[np.uint64]
    slots: Indices


class Moves(NamedTuple):
    """Ways out of some states, in order of their `source`."""

    source: Indices
    following: Floats
    rate: Floats
    transition: Indices


@native
def _mixed(key: Any, value: float) -> Any:
    key = (key ^ np.float64(value + 0.0).view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
    key = (key ^ (key >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    return key ^ (key >> np.uint64(32))


@native
def _slot(keys: Pointer, slots: Pointer, first: int, size: int, key: Any) -> int:
    """Where the key is, or the empty slot for it."""
    slot: Any = np.int64(key & np.uint64(size - 1))
    while slots[first + slot] >= 0 and keys[first + slot] != key:
        slot = (slot + 1) & (size - 1)
    return int(first + slot)


@native
def number(found: Found, state: Floats, count: int) -> int:
    """That of the state, which is `count` if it is new."""
    key = np.uint64(1)
    for value in state:
        key = _mixed(key, value)
    slot = _slot(found.keys, found.slots, 0, len(found.slots), key)
    if found.slots[slot] < 0:
        found.keys[slot], found.slots[slot] = key, count
        for variable, value in enumerate(state):
            found.states[count, variable] = value
    return int(found.slots[slot])


@native
def renumber(found: Found) -> None:
    """Fill an empty hash table."""
    for state in range(len(found.states)):
        number(found, found.states[state], state)


@native
def add_moves(found: Found, moves: Moves, step_cost: float, count: int, edge: int) -> tuple[int, int, bool]:
    """Expand the sources while there is room. Gives the states and edges so far, and whether there was."""
    first = 0
    while first < len(moves.source):
        state, last, fastest = moves.source[first], first, 0.0
        while last < len(moves.source) and moves.source[last] == state:
            fastest = max(fastest, moves.rate[last])
            last += 1
        if count + last - first > len(found.kind) or edge + last - first > len(found.rate):
            return count, edge, False
        found.kind[state], found.edges[state, 0] = EXPANDED, edge
        for move in range(first, last):
            target = number(found, moves.following[move], count)
            if target == count:
                found.depth[target] = found.depth[state] + 1
                count += 1
            cost = found.cost[state] + math.log(fastest / moves.rate[move]) + step_cost
            found.cost[target] = min(found.cost[target], cost)
            is_same = edge > found.edges[state, 0] and found.target[edge - 1] == target
            if is_same and found.transition[edge - 1] == moves.transition[move]:
                found.rate[edge - 1] += moves.rate[move]
                continue
            found.target[edge], found.transition[edge], found.rate[edge] = (
                target,
                moves.transition[move],
                moves.rate[move],
            )
            edge += 1
        found.edges[state, 1], first = edge, last
    return count, edge, True


@native
def walk(found: Found, state: int, uniforms: Floats, visited: Indices) -> None:
    """A plain path that keeps off the frontier."""
    for step, uniform in enumerate(uniforms):
        first, last = found.edges[state, 0], found.edges[state, 1]
        speed = 0.0
        for edge in range(first, last):
            speed += found.rate[edge]
        speed *= uniform
        for edge in range(first, last):
            speed -= found.rate[edge]
            if speed <= 0:
                state = found.target[edge] if found.kind[found.target[edge]] == EXPANDED else state
                break
        visited[step] = state


@native
def relax(starts: Any, targets: Any, rates: Floats, diagonal: Floats, right: Floats, values: Floats) -> float:
    """Gauss–Seidel, each way, on diagonal × values = right + rates @ values. Gives the largest relative change."""
    count, largest = len(diagonal), 0.0
    for turn in range(2 * count):
        state = count - 1 - turn if turn < count else turn - count
        for column in range(values.shape[1]):
            inflow = right[state, column]
            for edge in range(starts[state], starts[state + 1]):
                inflow += rates[edge] * values[targets[edge], column]
            value = inflow / diagonal[state]
            if value > 0 and abs(value - values[state, column]) > largest * value:
                largest = abs(value - values[state, column]) / value
            values[state, column] = value
    return largest


@native
def _state_of(walker: Pointer, pitch: int, layout: Pointer, at: int, keys: Pointer, slots: Pointer) -> int:
    key = np.uint64(1)
    for place in range(at + PLACES, at + PLACES + layout[at + VARIABLES]):
        key = _mixed(key, walker[(STATE + layout[place]) * pitch])
    return int(slots[_slot(keys, slots, layout[at + FIRST_SLOT], layout[at + SLOTS], key)])


@native
def _value(values: Pointer, knots: int, state: int, position: float) -> float:
    """e^V at a `position` among the knots of time left. It is 0 for a negative state, and NaN on the frontier."""
    if state < 0:
        return 0.0
    low = max(0, min(int(position), knots - 2))
    share, at = position - low, state * knots + low
    return math.exp((1 - share) * values[at] + share * values[at + min(1, knots - 1)])


@native
def _product(
    walker: Pointer,
    pitch: int,
    layout: Pointer,
    at: int,
    keys: Pointer,
    slots: Pointer,
    values: Pointer,
    position: float,
) -> float:
    product = 1.0
    for _ in range(layout[at + FACTORS]):
        state = _state_of(walker, pitch, layout, at, keys, slots)
        product *= _value(values, layout[KNOTS], state, position) if state >= 0 else math.nan
        at += PLACES + layout[at + VARIABLES]
    return product


def _look_up(
    walker: Pointer,
    pitch: int,
    column: int,
    layout: Pointer,
    keys: Pointer,
    slots: Pointer,
    edges: Pointer,
    target: Pointer,
    values: Pointer,
    transition: Pointer,
    floor: float,
    position: float,
) -> None:
    """Write V, and into the spare rows each transition's gain in e^V, less 1.

    e^V is `floor` plus products of the graphs' values. Off any graph, a walker is not steered, split or killed.
    """
    first, knots, at, whole = layout[FIRST_SPARE], layout[KNOTS], FIRST_GRAPH, floor
    for row in range(first, first + layout[SPARES]):
        walker[row * pitch] = 0.0
    product = 0.0
    for _ in range(layout[GRAPHS]):
        state, factors = _state_of(walker, pitch, layout, at, keys, slots), layout[at + FACTORS]
        here = _value(values, knots, state, position) if state >= 0 else math.nan
        if factors:
            product = (
                here if factors == 1 else _product(walker, pitch, layout, at, keys, slots, values, position)
            )
            whole += product
        at += PLACES + layout[at + VARIABLES]
        others = 1.0 if factors == 1 else product / here if here > 0 else 0.0
        if layout[SPARES] and not math.isnan(here):
            for edge in range(edges[2 * state], edges[2 * state + 1]):
                if target[edge] != state:
                    gain = _value(values, knots, target[edge], position) - here
                    walker[(first + transition[edge]) * pitch] += others * gain
    is_known = 0 < whole < math.inf
    walker[IMPORTANCE * pitch] = math.log(whole) if is_known else -walker[LOG_WEIGHT * pitch]
    for row in range(first, first + layout[SPARES]):
        walker[row * pitch] = max(-1.0, min(walker[row * pitch] / whole, _LARGEST_GAIN)) if is_known else 0.0


def _choose(
    walker: Pointer,
    pitch: int,
    column: int,
    layout: Pointer,
    keys: Pointer,
    slots: Pointer,
    edges: Pointer,
    target: Pointer,
    values: Pointer,
    chance: Pointer,
    states: Pointer,
    own_share: float,
    position: float,
    uniform: float,
) -> None:
    """Draw a chain's next state in proportion to its chance times e^V, or for `own_share` to its chance alone.

    The spare rows get the likelihood ratio, which stays 0 off the graph, and then that state.
    """
    first, knots, variables = layout[FIRST_SPARE], layout[KNOTS], layout[FIRST_GRAPH + VARIABLES]
    state, expected = _state_of(walker, pitch, layout, FIRST_GRAPH, keys, slots), 0.0
    walker[first * pitch] = 0.0
    if state < 0:
        return
    for edge in range(edges[2 * state], edges[2 * state + 1]):
        expected += chance[edge] * _value(values, knots, target[edge], position)
    for edge in range(edges[2 * state], edges[2 * state + 1] if expected > 0 else 0):
        gain = own_share + (1 - own_share) * _value(values, knots, target[edge], position) / expected
        uniform -= chance[edge] * gain
        if uniform < 0:
            walker[first * pitch], following = 1 / gain, max(target[edge], -1 - target[edge])
            for variable in range(layout[SPARES] - 1):  # those that do not matter stay as they are
                walker[(first + 1 + variable) * pitch] = walker[(STATE + variable) * pitch]
            for variable in range(variables):
                row = first + 1 + layout[FIRST_GRAPH + PLACES + variable]
                walker[row * pitch] = states[following * variables + variable]
            return


def _compiled(function: Any, *arguments: Any) -> Any:
    reals, table = types.CPointer(types.float64), types.CPointer(types.int32)
    shared = (table, types.CPointer(types.uint64), table, table, table, types.CPointer(types.float32))
    return cached(numba.cfunc, types.void(reals, types.int64, types.int64, *shared, *arguments))(function)


@cache
def look_up() -> Any:
    """With its `address`. It is loaded only once a table needs it."""
    return _compiled(_look_up, types.CPointer(types.int32), types.float64, types.float64)


@cache
def choose() -> Any:
    return _compiled(_choose, *[types.CPointer(types.float64)] * 2, *[types.float64] * 3)
