"""A bounded search of a network's states, which ignores how likely they are. It is the same every time."""

from dataclasses import dataclass
from itertools import count

import numpy as np

from rms_engine.arrays import Floats, Indices, Mask
from rms_engine.expressions.operations import OPERATIONS
from rms_engine.expressions.tree import Apply, Node, Number, walk
from rms_engine.spec.formats.jani.network import Network
from rms_engine.spec.formats.terms import value_of

_BATCH = 512
_MOST_STATES = 40_000
_MOST_NUMBERS = 4_000_000
_MOST_WORK = 300_000  # operations on a batch: about half a second


@dataclass(frozen=True)
class Space:
    """The `states` that were found, of which some were `expanded`. `observed` has a column for each node asked for.

    Each edge leaves a `source` in which a move that takes no time is enabled, and is one branch of such a `move`.
    """

    variables: list[Node]
    states: Floats
    expanded: Mask
    observed: Floats
    source: Indices
    move: Indices
    target: Indices
    chance: Floats
    earned: Floats


def explore(
    network: Network, stop: Node, observed: list[Node], earnings: dict[tuple[int, int], Node]
) -> Space:
    """`earnings` are by the numbers of a move and its branch."""
    return _Search(network, stop, observed, earnings).run()


class _Search:
    def __init__(
        self, network: Network, stop: Node, observed: list[Node], earnings: dict[tuple[int, int], Node]
    ) -> None:
        self._moves, self._stop, self._observed, self._earnings = network.moves, stop, observed, earnings
        start = network.declarations.start
        self._columns = {leaf: column for column, leaf in enumerate(start)}
        self._urgent = network.make.any(move.guard for move in network.moves if move.is_immediate)
        roots = [stop, self._urgent, *observed, *earnings.values()]
        for move in network.moves:
            roots += [move.guard, *filter(None, [move.rate])]
            roots += (node for branch in move.branches for node in (branch.chance, *branch.values.values()))
        self._nodes = list(walk(roots))
        self._work = len(self._nodes) + 8 * sum(len(move.branches) for move in network.moves)
        self._numbers = {np.array([value_of(node) for node in start.values()], float).tobytes(): 0}
        self._keys = list(self._numbers)

    def run(self) -> Space:
        waiting, rng = [0], np.random.default_rng(0)
        settling: list[int] = []
        batches, seen, edges = [], [], [np.zeros((0, 5))]
        most_states = min(_MOST_STATES, _MOST_NUMBERS // max(1, len(self._columns)))
        for work in count(0, self._work):
            if not (waiting or settling) or work > _MOST_WORK or len(self._keys) > most_states:
                break
            # What follows in no time comes first, since a choice is judged by where it settles.
            batch, settling = settling[:_BATCH], settling[_BATCH:]
            for _ in range(min(len(waiting), _BATCH // 16 if len(batch) < _BATCH // 2 else 0)):
                batch.append(waiting.pop(int(len(waiting) * rng.random() ** 0.2) - len(waiting)))
            known = len(self._keys)
            observed, at_once, later = self._expand(np.array(batch))
            settling += dict.fromkeys(int(each) for each in at_once[:, 2] if each >= known)
            waiting += range(len(self._keys) - later, len(self._keys))
            batches += batch
            seen.append(observed)
            edges.append(at_once)
        table = np.zeros((len(self._keys), len(self._observed)))
        table[batches] = np.concatenate(seen)
        source, move, target, chance, earned = np.concatenate(edges).T
        expanded = np.isin(np.arange(len(self._keys)), batches)
        states = self._states(range(len(self._keys)))
        return Space(
            list(self._columns),
            states,
            expanded,
            table,
            source.astype(int),
            move.astype(int),
            target.astype(int),
            chance,
            earned,
        )

    def _states(self, numbers: "range | Indices") -> Floats:
        joined = b"".join([self._keys[number] for number in numbers])
        return np.frombuffer(joined).reshape(len(numbers), len(self._columns))

    def _values(self, states: Floats) -> dict[Node, Floats]:
        values: dict[Node, Floats] = {}
        with np.errstate(all="ignore"):
            for node in self._nodes:
                if isinstance(node, Apply):
                    arguments = [values[each] for each in node.arguments]
                    fold = OPERATIONS[node.operation].fold if node.operation in OPERATIONS else None
                    values[node] = (
                        np.asarray(fold(*arguments), float) if fold else arguments[0]
                    )  # a checked index
                else:
                    values[node] = (
                        np.full(len(states), node.value)
                        if isinstance(node, Number)
                        else states[:, self._columns[node]]
                    )
        return values

    def _expand(self, batch: Indices) -> tuple[Floats, Floats, int]:
        """What is observed, the edges that take no time, and how many new states only the other edges lead to."""
        states = self._states(batch)
        values = self._values(states)
        goes_on = values[self._stop] == 0
        may_wait = goes_on & (values[self._urgent] == 0)
        edges, later = [np.zeros((0, 5))], []
        for number, move in enumerate(self._moves):
            is_enabled = (values[move.guard] != 0) & (goes_on if move.is_immediate else may_wait)
            enabled = np.flatnonzero(is_enabled & (values[move.rate] > 0) if move.rate else is_enabled)
            for place, branch in enumerate(move.branches if len(enabled) else ()):
                taken = enabled[values[branch.chance][enabled] > 0]
                following = states[taken]
                for leaf, value in branch.values.items():
                    following[:, self._columns[leaf]] = values[value][taken] + 0.0
                if not move.is_immediate:
                    later.append(following)
                    continue
                earned = values[self._earnings[number, place]][taken] if self._earnings else 0 * taken
                columns = [
                    batch[taken],
                    0 * taken + number,
                    self._numbered(following),
                    values[branch.chance][taken],
                    earned,
                ]
                edges.append(np.column_stack(columns))
        known = len(self._keys)
        for following in later:
            self._numbered(following)
        return (
            np.column_stack([values[node] for node in self._observed]),
            np.concatenate(edges),
            len(self._keys) - known,
        )

    def _numbered(self, states: Floats) -> Indices:
        numbers = []
        for state in states:
            key = state.tobytes()
            numbers.append(self._numbers.setdefault(key, len(self._keys)))
            if numbers[-1] == len(self._keys):
                self._keys.append(key)
        return np.array(numbers, int)
