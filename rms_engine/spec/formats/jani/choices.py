"""Whether a choice among moves is real, or only the order of things that come to the same (confluence).

Each state in which the model can rest gets random marks. Every move of a choice must lead to the same mean mark, which
it does by chance only if it leads to the same law of resting states.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from rms_engine.arrays import Floats, Indices
from rms_engine.expressions.tree import Node, Variable, walk
from rms_engine.spec.formats.draft import plain_number
from rms_engine.spec.formats.jani.exploration import Space, explore
from rms_engine.spec.formats.jani.network import Move, Network
from rms_engine.spec.formats.jani.question import Question
from rms_engine.spec.formats.source import SOURCE
from rms_engine.wording import listed, quoted

_MARKS = 6
_MOST_SWEEPS = 300
_MOST_COMPARED = 300
_REMEDY = "Simulation cannot take a minimum or a maximum. Settle it with guards or probabilities."
_UNFORCED = (
    "time may pass while an edge is enabled, so when it is taken is nondeterministic. Let time-progress end where the"
    " edge's guard begins."
)
_TIMELOCK = "time may not pass, and no edge is enabled. Correct the time-progress conditions."


def refuse_real_choices(network: Network, question: Question) -> dict[str, Node]:
    """Gives what paths are still required to keep to, where the search could not see every state."""
    make, immediate = network.make, [move for move in network.moves if move.is_immediate]
    rivals = _rivals(network, immediate)
    if rivals == [] and network.kind != "sta":
        return {}
    urgent, goes_on = make.any(move.guard for move in immediate), make("not", question.stop)
    faults = {
        _UNFORCED: make.all([goes_on, urgent, network.may_wait]),
        _TIMELOCK: make.all([goes_on, make("not", urgent), make("not", network.may_wait)]),
    }
    faults = faults if network.kind == "sta" else {}
    space = explore(
        network, question.stop, [question.stop, question.outcome, *faults.values()], question.earnings
    )
    for column, complaint in enumerate(faults, 2):
        for state in np.flatnonzero(space.observed[:, column])[:1]:
            SOURCE.refuse(f"At {_named(space, state)}, {complaint}")
    harmless = _harmless_pairs(network, space, question)
    required = (
        {} if space.expanded.all() else {f"Here {text}": make("not", fault) for text, fault in faults.items()}
    )
    # Fixed delays can end together, which the search does not try.
    may_tie = any(move.delay and move.delay is not make.false for move in network.moves)
    if may_tie or not (space.expanded.all() or harmless):
        required[f"Two moves are enabled, which is a nondeterministic choice. {_REMEDY}"] = _no_choice(
            network, rivals, harmless
        )
    return required


def _rivals(network: Network, immediate: list[Move]) -> list[tuple[Move, Move]] | None:
    """The pairs that may be enabled together, or None if there are too many to tell."""
    if len(immediate) > _MOST_COMPARED:
        return None
    return [
        (one, other)
        for one, other in combinations(immediate, 2)
        if not network.ranges.exclude(one.guard, other.guard)
    ]


def _no_choice(
    network: Network, rivals: list[tuple[Move, Move]] | None, harmless: set[tuple[int, int]]
) -> Node:
    make = network.make
    if rivals is None or network.kind != "sta":
        return make("le", make.sum(move.guard for move in network.moves if move.is_immediate), 1)
    number = {id(move): place for place, move in enumerate(network.moves)}
    touched = {id(move): _touched(move) for move in network.moves}
    conflicts: dict[Node, Node] = {}
    for one, other in rivals:
        (reads, writes), (also_reads, also_writes) = touched[id(one)], touched[id(other)]
        if (writes & also_reads or reads & also_writes) and (
            number[id(one)],
            number[id(other)],
        ) not in harmless:
            conflicts[one.guard] = make("or", conflicts.get(one.guard, make.false), other.guard)
    return make("not", make.any(make("and", guard, others) for guard, others in conflicts.items()))


def _touched(move: Move) -> tuple[set[Node], set[Node]]:
    """The variables that it reads or writes, and those that it writes."""
    writes = {leaf for branch in move.branches for leaf in branch.values}
    roots = (node for branch in move.branches for node in (branch.chance, *branch.values.values()))
    return {node for node in walk([move.guard, *roots]) if isinstance(node, Variable)} | writes, writes


def _harmless_pairs(network: Network, space: Space, question: Question) -> set[tuple[int, int]]:
    options, option = np.unique(space.source * len(network.moves) + space.move, return_inverse=True)
    state, move = np.divmod(options, max(1, len(network.moves)))
    if len(np.unique(state)) == len(state):
        return set()
    worth = _worth_of_options(space, option, state, question, passes_through=network.is_timed)
    harmless = set()
    for first, second in _pairs_in_one_state(state):
        is_known = np.isfinite(worth[first] + worth[second]).all(axis=1)
        differs = is_known & ~np.isclose(worth[first], worth[second], rtol=1e-9, atol=0).all(axis=1)
        for one, other in zip(first[differs][:1], second[differs][:1], strict=True):
            names = (quoted(network.moves[move[each]].name) for each in (one, other))
            SOURCE.refuse(
                f"At {_named(space, state[one])}, there is a nondeterministic choice between"
                f" {' and '.join(names)}. {_REMEDY}"
            )
        harmless |= set(zip(move[first[is_known]].tolist(), move[second[is_known]].tolist(), strict=True))
    return harmless


def _pairs_in_one_state(state: Indices) -> Iterator[tuple[Indices, Indices]]:
    for gap in range(1, min(int(np.bincount(state).max()), _MOST_COMPARED)):
        first = np.flatnonzero(state[:-gap] == state[gap:])
        yield first, first + gap


def _worth_of_options(
    space: Space, option: Indices, state: Indices, question: Question, passes_through: bool
) -> Floats:
    """The mean marks after each option, or NaN where the search has not seen all that it leads to."""
    from scipy import sparse  # slow to import

    count, rng = len(space.states), np.random.default_rng(0)
    # Over many orders of magnitude, so that a rare outcome shows in some of them.
    marks = np.exp(-rng.uniform(0, 1, (count, _MARKS)) * np.geomspace(1, 600, _MARKS))
    if question.ends_at_stop:
        stopped = np.flatnonzero(space.observed[:, 0])
        _, first, same = np.unique(space.observed[stopped, 1], return_index=True, return_inverse=True)
        marks[stopped] = marks[stopped[first[same]]]
    watched = space.states @ np.array([rng.random() * (leaf in question.watched) for leaf in space.variables])
    shown = np.abs(np.sin(1e3 * watched[space.source]) - np.sin(1e3 * watched[space.target])) ** 0.5
    earned = np.zeros((len(state), _MARKS))
    earned[:, 0] = np.bincount(option, space.chance * (space.earned + shown), len(state))
    leads_to = sparse.csr_array((space.chance, (option, space.target)), shape=(len(state), count))
    if not passes_through:
        return np.asarray(leads_to @ marks + earned)
    shares = 1 / np.bincount(state)[state]
    mixed = sparse.csr_array((shares, (state, np.arange(len(state)))), shape=(count, len(state)))
    marks[state], marks[~space.expanded] = 0, np.nan
    step, constant, values = mixed @ leads_to, marks + mixed @ earned, marks
    for _ in range(_MOST_SWEEPS):
        values, last = step @ values + constant, values
        if np.array_equal(values, last, equal_nan=True):
            break
    return np.asarray(leads_to @ values + earned)


def _named(space: Space, state: int) -> str:
    pairs = zip(space.variables, space.states[state].tolist(), strict=True)
    return (
        listed(f"{leaf.name} = {plain_number(value)}" for leaf, value in pairs if isinstance(leaf, Variable))
        or "the start"
    )
