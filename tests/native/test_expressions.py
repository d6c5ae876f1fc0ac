"""Text, through the parser and the compiler, against the plain evaluator."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings

from tests.native.compiled import evaluated
from tests.native.language import INF, MEANINGS, NAN, arity, evaluate, expressions, is_left_open, parts, text

SPECIAL = [0.0, 1.0, -1.0, 0.5, 2.0, -3.0, -2.75, 7.25, 1000.0, INF, -INF, NAN]
POINTS = list(itertools.product(SPECIAL, repeat=2))
PARAMETERS = {"a": 1.5, "b": -2.0}
LEAVES = ("x", "y", "x", "y", "a", "b", 0, 1, 2, 0.5, 3)
ROUNDED = ("/", "%", "^", "**", "sqrt", "exp", "log", "log10", "sin", "cos", "tan", "tanh")


def plainly(expression):
    return [evaluate(expression, {"x": x, "y": y, **PARAMETERS}) for x, y in POINTS]


@settings(max_examples=60)
@given(expressions(LEAVES, tuple(name for name in MEANINGS if name not in ROUNDED)))
def test_expressions_that_need_no_rounding_are_exact(expression):
    compiled = evaluated([text(expression)], POINTS, PARAMETERS)[:, 0]
    np.testing.assert_array_equal(compiled, plainly(expression), text(expression))


@settings(max_examples=80)
@given(expressions((*LEAVES, "pi", 0.1)))
def test_each_part_of_any_expression_follows_from_its_operands(expression):
    """Part by part, since a last-place difference can tip a comparison and change all that follows."""
    pieces = list(dict.fromkeys(parts(expression)))
    points = [*POINTS, *np.random.default_rng(1).normal(0, 3, (40, 2))]
    compiled = dict(zip(pieces, evaluated(map(text, pieces), points, PARAMETERS).T, strict=True))
    for piece in pieces:
        if not isinstance(piece, tuple):
            expected = [evaluate(piece, {"x": x, "y": y, "pi": math.pi, **PARAMETERS}) for x, y in points]
            np.testing.assert_array_equal(compiled[piece], expected)
            continue
        name, operands = piece[0], np.array([compiled[operand] for operand in piece[1:]]).T
        for arguments, value in zip(operands.tolist(), compiled[piece].tolist(), strict=True):
            if is_left_open(name, arguments):
                continue
            expected = evaluate((name, *arguments), {})
            # These are as good as the last place of their largest operand, which may be a fused product.
            slack = 1e-15 * max(map(abs, arguments)) if name in ("+", "-", "%", "sin", "cos") else 0
            tolerance = {"rel": 1e-13, "abs": slack if math.isfinite(slack) else 0, "nan_ok": True}
            assert value == expected or value == pytest.approx(expected, **tolerance), (
                text(piece),
                arguments,
            )


@pytest.mark.parametrize("name", MEANINGS)
def test_every_operation_on_special_values(name):
    """Variables, parameters and numbers take different ways through the compiler."""
    operands = itertools.product(("x", "y", "b", 0.5, 3), repeat=min(2, arity(name)))
    cases = [(name, *(*pair, "y")[: arity(name)]) for pair in operands]
    for case, compiled in zip(cases, evaluated(map(text, cases), POINTS, PARAMETERS).T, strict=True):
        kept = [not is_left_open(name, each) for each in zip(*map(plainly, case[1:]), strict=True)]
        np.testing.assert_allclose(
            compiled[kept], np.array(plainly(case))[kept], rtol=1e-14, err_msg=text(case)
        )


def test_a_long_sum_needs_no_recursion():
    assert evaluated([" + ".join(["x"] * 3000)], [(2.0, 0.0)])[0, 0] == 6000
