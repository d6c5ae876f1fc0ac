"""Interval arithmetic as trees holds every value that an expression takes in the interval."""

import numpy as np
import pytest

from rms_engine.expressions.enclosure import Ends, enclosures
from rms_engine.expressions.operations import OPERATIONS
from rms_engine.expressions.tree import Variable, apply
from tests.native.compiled import parsed, values_at


@pytest.mark.parametrize("name", [name for name, operation in OPERATIONS.items() if operation.written])
def test_the_ends_enclose_an_operation(name):
    simulator, (x, y) = parsed(["x", "y"])
    rng = np.random.default_rng(1)
    lows = rng.uniform(-4, 4, 300)
    highs = lows + rng.exponential(size=300) ** 3
    arguments = [x, apply("floor", 0.7 - x), 0.5 * x][: OPERATIONS[name].arity]
    expression = apply(
        name,
        *(
            [apply("floor", x), *arguments[1:]]
            if name in ("if", "and", "or", "not", "eq", "ne")
            else arguments
        ),
    )
    (ends,) = enclosures([expression], lambda leaf: Ends(x, y) if isinstance(leaf, Variable) else None)
    low, high = values_at(simulator, list(ends), np.column_stack([lows, highs])).T
    for share in np.linspace(0, 1, 17):
        points = np.minimum(lows + share * (highs - lows), highs)
        value = values_at(simulator, [expression], np.column_stack([points, points]))[:, 0]
        slack = 1e-12 * (1 + np.abs(np.nan_to_num(value, posinf=0, neginf=0)))
        assert not ((value < low - slack) | (value > high + slack)).any()
    assert np.isfinite(high - low).sum() > 10
