"""The table of operations against the two back ends, which each keep their own code for them."""

import itertools

import numpy as np
import pytest

from rms_engine.expressions.constants import Constant, fold
from rms_engine.expressions.operations import OPERATIONS
from rms_engine.expressions.tree import Number, apply
from rms_engine.models import network_jumps
from rms_engine.native.kernel import Kernel, population
from rms_engine.native.program import Row
from rms_engine.native.randomness import Randomness

WRITTEN = [name for name, operation in OPERATIONS.items() if operation.written and not operation.is_borrowed]


def points_for(name):
    values = (-2.0, 0.0, 0.25, 1.0, 3.0) if OPERATIONS[name].written else (0.25, 0.75)
    return list(itertools.product(values, repeat=OPERATIONS[name].arity))


def folded(name, points):
    return [fold(name, [Constant(value) for value in point]).value for point in points]


def compiled(tree, points):
    walkers, randomness = population(4, len(points)), Randomness(1, 0)
    walkers[: len(points[0]), : len(points)] = np.transpose(points)
    Kernel([{Row(3): tree}]).run(walkers, len(points), randomness.address)
    return walkers[3, : len(points)]


@pytest.mark.parametrize("name", [name for name, operation in OPERATIONS.items() if operation.fold])
def test_the_emitter_agrees_with_the_table(name):
    points = points_for(name)
    values = compiled(apply(name, *map(Row, range(OPERATIONS[name].arity))), points)
    np.testing.assert_allclose(values, folded(name, points), rtol=1e-9)


@pytest.mark.parametrize(
    "name", [name for name, operation in OPERATIONS.items() if not (operation.fold or operation.is_borrowed)]
)
def test_a_draw_is_emitted_even_for_a_constant_argument(name):
    draws = compiled(apply(name, Number(5.0)), [(0.0,)] * 800)
    assert (draws.mean(), draws.var()) == pytest.approx((5, 5), rel=0.25)


def test_the_network_interpreter_has_all_that_users_can_write_but_what_is_borrowed():
    assert set(network_jumps.OPERATIONS) == {*WRITTEN, "sum"}


@pytest.mark.parametrize("name", sorted(set(WRITTEN) - {"mul"}))  # which the interpreter's loop does itself
def test_the_network_interpreter_agrees_with_the_table(name):
    points, code = points_for(name), network_jumps.OPERATIONS.index(name)
    values = [network_jumps._operate(code, *(3 * point)[:3]) for point in points]
    np.testing.assert_allclose(values, folded(name, points), rtol=1e-14)
