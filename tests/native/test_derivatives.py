"""Reverse-mode derivatives against central differences of the plain evaluator."""

import math

import numpy as np
import pytest
from hypothesis import given, settings

from rms_engine.expressions.calculus import ONE, gradient, total
from rms_engine.expressions.tree import Number, Variable
from tests.native.compiled import parsed, values_at
from tests.native.language import MEANINGS, arity, evaluate, expressions, parts, text

POINTS = np.random.default_rng(1).uniform(-2, 3, (24, 2))


def slopes_at(simulator, seeds, points):
    found = gradient(seeds, Variable)
    trees = [total(slope for leaf, slope in found.items() if leaf.name == name) for name in "xy"]
    return values_at(simulator, trees, points)


def difference(expression, point, name, spacing):
    ahead, behind = (evaluate(expression, point | {name: point[name] + way}) for way in (spacing, -spacing))
    return (ahead - behind) / (2 * spacing)


def is_smooth(expression, point):
    """False near an overflow, and where some part has an infinite slope that the whole may hide."""
    for part in parts(expression):
        if not abs(evaluate(part, point)) < 1e4:
            return False
        is_root = isinstance(part, tuple) and part[0] in ("sqrt", "^", "**")
        if is_root and abs(evaluate(part[1], point)) < 1e-3:
            return False
    return True


def compare(expression):
    """How many slopes could be compared: those on which two spacings agree."""
    simulator, (tree,) = parsed([text(expression)])
    compared = 0
    for (x, y), slopes in zip(POINTS.tolist(), slopes_at(simulator, [(tree, ONE)], POINTS), strict=True):
        point = {"x": x, "y": y}
        for name, slope in zip(point, slopes, strict=True):
            coarse, fine = (difference(expression, point, name, spacing) for spacing in (1e-5, 3e-6))
            if is_smooth(expression, point) and math.isclose(coarse, fine, rel_tol=1e-6, abs_tol=1e-8):
                assert slope == pytest.approx(fine, rel=1e-5, abs=1e-6), (text(expression), name, point)
                compared += 1
    return compared


@pytest.mark.parametrize("name", MEANINGS)
def test_the_slope_of_every_operation(name):
    operands = [("*", "x", "y"), ("+", "x", ("*", 2, "y")), "y"][: arity(name)]
    assert compare((name, *operands)) >= len(POINTS) // 2


@settings(max_examples=50)
@given(expressions(("x", "y", "x", "y", 0.5, 2, 3), size=6))
def test_the_slopes_of_any_expression(expression):
    compare(expression)


def test_seeds_weigh_the_outputs():
    simulator, trees = parsed(["x*y", "x^2"])
    slopes = slopes_at(simulator, zip(trees, (Number(2.0), Number(-3.0)), strict=True), [(5.0, 7.0)])
    assert slopes.tolist() == [[2 * 7 - 3 * 10, 2 * 5]]
