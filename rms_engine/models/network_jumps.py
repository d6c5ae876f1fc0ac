"""The native code that runs a network's circuit, for one walker at a time. It is the same for all networks.

The registers are no part of a walker, which stays small to copy and to store. They lie in a few slots, and a
walker borrows the slot of its column: `catch_up` brings it to the walker's state, whoever had it before.
"""

import math
from functools import cache
from typing import Any

import numba
import numpy as np
from numba import types

from rms_engine.native.cached import cached, native
from rms_engine.native.rows import STATE

ARITY = 8  # terms in each sum: one cache line

OPERATIONS = (
    *("mul", "sum", "add", "sub", "div", "neg", "lt", "le", "gt", "ge", "eq", "ne", "and", "or", "not", "if"),
    *("min", "max", "abs", "sign", "floor", "ceil", "sqrt", "mod", "pow"),
    *("exp", "log", "log10", "sin", "cos", "tan", "tanh"),
)
_MUL, _SUM, _ADD, _SUB, _DIV, _NEG, _LT, _LE, _GT, _GE, _EQ, _NE, _AND, _OR, _NOT, _IF = range(16)
_MIN, _MAX, _ABS, _SIGN, _FLOOR, _CEIL, _SQRT, _MOD, _POW = range(16, 25)
_EXP, _LOG, _LOG10, _SIN, _COS, _TAN = range(25, 31)
_INSTRUCTION_LENGTH = 5  # operation, target, three operands

# The entries of `layout`. A slot ends with room for one jump's changes.
VARIABLES, FIRST_RATE, SLOT_LENGTH, SLOTS = range(4)

# What `jump` leaves in the walker's spare rows. The speed is NaN or infinite after a fault.
SPEED, DURATION, RATE_TAKEN = range(3)
SPARE_ROWS = 3

Pointer = Any


@native
def _operate(operation: int, x: float, y: float, z: float) -> float:
    if operation == _ADD:
        return x + y
    if operation == _SUB:
        return x - y
    if operation == _DIV:
        return x / y
    if operation == _NEG:
        return -x
    if operation == _LT:
        return x < y
    if operation == _LE:
        return x <= y
    if operation == _GT:
        return x > y
    if operation == _GE:
        return x >= y
    if operation == _EQ:
        return x == y
    if operation == _NE:
        return x != y
    if operation == _AND:
        return (x != 0) & (y != 0)
    if operation == _OR:
        return (x != 0) | (y != 0)
    if operation == _NOT:
        return x == 0
    if operation == _IF:
        return y if x != 0 else z
    if operation == _MIN:
        return x if x < y or x != x else y
    if operation == _MAX:
        return x if x > y or x != x else y
    return float(_function(operation, x, y))


@native
def _function(operation: int, x: Any, y: Any) -> Any:
    if operation == _ABS:
        return np.abs(x)
    if operation == _SIGN:
        return np.sign(x)
    if operation == _FLOOR:
        return np.floor(x)
    if operation == _CEIL:
        return np.ceil(x)
    if operation == _SQRT:
        return np.sqrt(x)
    if operation == _MOD:
        return np.mod(x, y) if math.isfinite(y) else math.nan
    if operation == _POW:
        return x * x if y == 2 else np.power(x, y)
    if operation == _EXP:
        return np.exp(x)
    if operation == _LOG:
        return np.log(x)
    if operation == _LOG10:
        return np.log10(x)
    if operation == _SIN:
        return np.sin(x)
    if operation == _COS:
        return np.cos(x)
    return np.tan(x) if operation == _TAN else np.tanh(x)


@native
def _run(code: Pointer, first: int, last: int, slots: Pointer, slot: int) -> None:
    for at in range(first * _INSTRUCTION_LENGTH, last * _INSTRUCTION_LENGTH, _INSTRUCTION_LENGTH):
        operation, operand = code[at], slot + code[at + 2]
        value = slots[operand]
        if operation == _MUL:
            value *= slots[slot + code[at + 3]]
        elif operation == _SUM:
            least = value
            for term in range(1, ARITY):
                value += slots[operand + term]
                least = least if least < slots[operand + term] else slots[operand + term]
            if least < 0:  # a negative rate must not hide in a positive sum
                value = math.nan
        else:
            value = _operate(operation, value, slots[slot + code[at + 3]], slots[slot + code[at + 4]])
        slots[slot + code[at + 1]] = value


@native
def _choose(slots: Pointer, root: int, first_leaf: int, target: float) -> int:
    """The leaf in whose share of the root's sum the target lies. Rounding never leads to a rate of 0."""
    node = 0
    while node < first_leaf:
        whole, terms = slots[root + node], ARITY * node + 1
        partial = before = 0.0
        node = terms
        for term in range(ARITY - 1):  # in the order of the sum, so that `partial` comes to `whole` exactly
            partial += slots[root + terms + term]
            passed = (partial <= target) & (partial < whole)
            before = partial if passed else before
            node += passed
        target -= before
    return node - first_leaf


def _catch_up(
    walker: Pointer, pitch: int, column: int, slots: Pointer, layout: Pointer, code: Pointer, starts: Pointer
) -> None:
    count, slot = layout[VARIABLES], column % layout[SLOTS] * layout[SLOT_LENGTH]
    # Past the cost of computing everything, that is done instead. So it is for a new slot, which holds NaN.
    budget = starts[count + 1] - starts[count] if slots[slot] == slots[slot] else -1
    left, differs = budget, False
    for variable in range(count):
        if walker[(STATE + variable) * pitch] != slots[slot + variable]:
            left -= starts[variable + 1] - starts[variable]
            differs = True
    if not differs:
        return
    for variable in range(count):
        value = walker[(STATE + variable) * pitch]
        if value != slots[slot + variable]:
            slots[slot + variable] = value
            if left >= 0:
                _run(code, starts[variable], starts[variable + 1], slots, slot)
    if left < 0:
        _run(code, starts[count], starts[count + 1], slots, slot)


def _jump(
    walker: Pointer,
    pitch: int,
    column: int,
    slots: Pointer,
    layout: Pointer,
    code: Pointer,
    starts: Pointer,
    changes: Pointer,
    first_change: Pointer,
    uniform: float,
    wait: float,
    time_left: float,
) -> None:
    """`wait` is the holding time at a speed of 1. The walker stays put if it would outlast `time_left`."""
    count, slot = layout[VARIABLES], column % layout[SLOTS] * layout[SLOT_LENGTH]
    spare, speed = STATE + count, slots[slot + count]
    walker[(spare + SPEED) * pitch] = speed
    walker[(spare + DURATION) * pitch] = wait / speed
    walker[(spare + RATE_TAKEN) * pitch] = math.inf
    if not (0 < speed < math.inf and wait / speed < time_left):
        return
    chosen = _choose(slots, slot + count, layout[FIRST_RATE] - count, uniform * speed)
    walker[(spare + RATE_TAKEN) * pitch] = slots[slot + layout[FIRST_RATE] + chosen]
    following = slot + layout[SLOT_LENGTH] - count  # all changes are read before any is made
    for change in range(first_change[chosen], first_change[chosen + 1]):
        variable = changes[2 * change]
        slots[following + variable] = slots[slot + variable] + slots[slot + changes[2 * change + 1]]
    for change in range(first_change[chosen], first_change[chosen + 1]):
        variable = changes[2 * change]
        walker[(STATE + variable) * pitch] = slots[slot + variable] = slots[following + variable]
        if not math.isfinite(slots[slot + variable]):
            walker[(spare + SPEED) * pitch] = math.nan
        _run(code, starts[variable], starts[variable + 1], slots, slot)


@cache
def compiled() -> tuple[Any, Any]:
    """`catch_up` and `jump`, each with an `address`. They are loaded only once a large network needs them."""
    reals, table = types.CPointer(types.float64), types.CPointer(types.int32)
    shared = (reals, types.int64, types.int64, reals, table, table, table)
    return (
        cached(numba.cfunc, types.void(*shared))(_catch_up),
        cached(numba.cfunc, types.void(*shared, table, table, *[types.float64] * 3))(_jump),
    )
