"""A network's rates as a circuit, in which a change of one variable recomputes only what depends on it.

Every variable, constant and operation has a register. The rates are the leaves of a tree of sums, which are
operations like any other. A sum is always recomputed from its terms, so the registers are a function of the
state alone: nothing drifts, and it does not matter by which way a state was reached.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rms_engine.arrays import Floats
from rms_engine.expressions.constants import constants_in
from rms_engine.expressions.tree import Apply, Node, Number, Variable, walk
from rms_engine.models.network_jumps import ARITY, OPERATIONS
from rms_engine.spec.job import JumpModel

# Rough nanoseconds for one instruction.
_PLAIN_WORK = 2.0
_WORK = {
    **dict.fromkeys(("sum", "div", "sqrt"), 4.0),
    **dict.fromkeys(("mod", "pow", "exp", "log", "log10", "sin", "cos", "tan", "tanh"), 12.0),
}

_ZERO = Number(0.0)

Table = NDArray[np.int32]


@dataclass(frozen=True)
class Tables:
    """What `network_jumps` runs on.

    `code[starts[v]:starts[v + 1]]` follows a change of variable v, and the stretch after the last variable's
    computes everything. Transition k adds register `changes[i, 1]` to variable `changes[i, 0]`, for i from
    `first_change[k]` to `first_change[k + 1]`. `registers` lacks the variables and all that is computed.
    """

    code: Table
    starts: Table
    changes: Table
    first_change: Table
    registers: Floats


@dataclass(frozen=True)
class _Instruction:
    depth: int
    operation: str
    target: int
    operands: tuple[int, ...]


class Circuit:
    """The registers begin with the variables. The tree comes next, from its root down to the rates."""

    def __init__(self, model: JumpModel) -> None:
        self._model = model
        self._variables = {name: index for index, name in enumerate(model.state)}
        self._sums = self._inner_nodes(len(model.transitions))
        self.first_rate = len(model.state) + self._sums
        leaves = -(-len(model.transitions) // ARITY) * ARITY
        self._registers = [0.0] * (self.first_rate + leaves)
        # For each register: how many operations deep it lies, and a bit for each variable that it depends on.
        self._depths: dict[int, int] = {}
        self._inputs = {index: 1 << index for index in self._variables.values()}
        self._instructions: list[_Instruction] = []
        self._places: dict[Node, int] = {}
        self._constants: dict[str, int] = {}
        changes = [change for transition in model.transitions for change in transition.change.values()]
        rates = [transition.rate for transition in model.transitions]
        self._known = constants_in([*rates, *changes, _ZERO], model.parameters)
        self._wire_rates(rates)
        self._wire_sums()
        self._wire(changes)

    @staticmethod
    def _inner_nodes(leaves: int) -> int:
        count, level = 1, ARITY
        while level < leaves:
            count, level = count + level, level * ARITY
        return count

    def _wire_rates(self, rates: list[Node]) -> None:
        # A rate's last operation writes straight into its leaf, so each rate needs one of its own.
        lasts = [
            rate if isinstance(rate, Apply) and rate not in self._known else Apply("add", (rate, _ZERO))
            for rate in rates
        ]
        self._wire([argument for last in lasts for argument in last.arguments])
        for leaf, last in enumerate(lasts, self.first_rate):
            self._add(last.operation, leaf, map(self._place, last.arguments))

    def _wire_sums(self) -> None:
        root, past_rates = len(self._variables), self.first_rate + len(self._model.transitions)
        for node in reversed(range(self._sums)):
            terms = range(root + ARITY * node + 1, root + ARITY * (node + 1) + 1)
            if terms[0] < past_rates and terms[0] in self._depths:  # the tree's right side may be empty
                self._add("sum", root + node, terms)

    def _wire(self, roots: list[Node]) -> None:
        for node in walk(roots):
            if node in self._places or node in self._known:
                continue
            if isinstance(node, Variable):
                self._places[node] = self._variables[node.name]
            elif isinstance(node, Apply):
                self._places[node] = self._new_register(0.0)
                self._add(node.operation, self._places[node], map(self._place, node.arguments))
            else:
                raise TypeError(f"{node} has no place in a circuit")
        for root in roots:
            self._places[root] = self._place(root)

    def _place(self, node: Node) -> int:
        """A constant gets its register on first use, so the parts that it was folded from get none."""
        if node not in self._known:
            return self._places[node]
        value = self._known[node].value
        if value.hex() not in self._constants:
            self._constants[value.hex()] = self._new_register(value)
        return self._constants[value.hex()]

    def _new_register(self, value: float) -> int:
        self._registers.append(value)
        return len(self._registers) - 1

    def _add(self, operation: str, target: int, operands: Iterable[int]) -> None:
        operands = tuple(operands)
        self._depths[target] = 1 + max(self._depths.get(operand, 0) for operand in operands)
        self._inputs[target] = 0
        for operand in operands:
            self._inputs[target] |= self._inputs.get(operand, 0)
        self._instructions.append(_Instruction(self._depths[target], operation, target, operands))

    def _downstream(self) -> NDArray[np.bool_]:
        """A line for each variable: the instructions that depend on it."""
        count = len(self._variables)
        size = math.ceil(count / 8)
        packed = b"".join(self._inputs[each.target].to_bytes(size, "little") for each in self._instructions)
        bits = np.unpackbits(np.frombuffer(packed, np.uint8).reshape(-1, size), 1, count, "little")
        return bits.T.view(np.bool_)

    def work(self) -> tuple[float, float]:
        """Of one jump, were all transitions equally likely, and of computing everything."""
        costs = np.array([_WORK.get(each.operation, _PLAIN_WORK) for each in self._instructions])
        by_variable = [float(costs[line].sum()) for line in self._downstream()]
        transitions = self._model.transitions
        changed = (self._variables[name] for transition in transitions for name in transition.change)
        return sum(by_variable[index] for index in changed) / len(transitions), float(costs.sum())

    def size(self) -> int:
        """How many instructions the tables will hold."""
        return sum(1 + self._inputs[each.target].bit_count() for each in self._instructions)

    def tables(self) -> Tables:
        # Runs of one operation let the processor predict the interpreter's branches.
        self._instructions.sort(key=lambda each: (each.depth, each.operation))
        code = np.array(
            [
                (OPERATIONS.index(each.operation), each.target, *(3 * each.operands)[:3])
                for each in self._instructions
            ],
            np.int32,
        )
        stretches = [*(code[line] for line in self._downstream()), code]
        transitions = self._model.transitions
        changes = [
            (self._variables[name], self._places[change])
            for transition in transitions
            for name, change in transition.change.items()
        ]
        return Tables(
            code=np.concatenate(stretches),
            starts=np.cumsum([0, *map(len, stretches)], dtype=np.int32),
            changes=np.array(changes, np.int32).reshape(-1, 2),
            first_change=np.cumsum([0, *(len(each.change) for each in transitions)], dtype=np.int32),
            registers=np.array(self._registers),
        )
