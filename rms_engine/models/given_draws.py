"""A path whose draws were all fixed at its root keeps them in spare rows, and fetches each step's in turn."""

from functools import cache
from typing import Any

import numba
import numpy as np
from numba import types

from rms_engine.native import rows
from rms_engine.native.cached import cached
from rms_engine.native.program import EachLane, Row, Statement
from rms_engine.native.rows import SpareRows

_CALL_WORK, _DRAW_WORK = 3.0, 1.0


def fetched(draws: list[Row], count: int, spare: SpareRows) -> tuple[list[Row], list[Statement]]:
    """The rows that hold the `count` draws of one substep, and what fills them."""
    if len(draws) == count:
        return draws, []
    used, *current = spare.claim("current draws", 1 + count)
    layout = np.array([draws[0].index, current[0].index, count, used.index, len(draws)], np.int32)
    return current, [
        EachLane(_compiled().address, rows.is_alive, [layout], (), _CALL_WORK + _DRAW_WORK * count)
    ]


def _fetch(walker: Any, pitch: int, column: int, layout: Any) -> None:
    first = layout[0] + int(walker[layout[3] * pitch])
    for draw in range(layout[2]):
        walker[(layout[1] + draw) * pitch] = walker[(first + draw) * pitch]
    walker[layout[3] * pitch] = (first - layout[0] + layout[2]) % layout[
        4
    ]  # a mixture gives each step's afresh


@cache
def _compiled() -> Any:
    signature = types.void(
        types.CPointer(types.float64), types.int64, types.int64, types.CPointer(types.int32)
    )
    return cached(numba.cfunc, signature)(_fetch)
