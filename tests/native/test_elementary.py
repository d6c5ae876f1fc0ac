"""The vector versions of the elementary functions against NumPy's, over their whole range."""

import numpy as np
import pytest

from rms_engine.expressions.calculus import quick_exp
from tests.native.compiled import evaluated, parsed, values_at

RNG = np.random.default_rng(1)
COUNT = 100_000
EVERY_SIZE = np.concatenate([2.0 ** RNG.uniform(-1074, 1024, COUNT), [5e-324, np.finfo(float).max]])
EITHER_SIGN = np.concatenate([EVERY_SIZE, -EVERY_SIZE, RNG.normal(0, 2, COUNT), [0, np.inf, -np.inf, np.nan]])


def compiled(text, x, y=0.0):
    return evaluated([text], np.column_stack(np.broadcast_arrays(x, y)))[:, 0]


def assert_within_places(actual, function, x, places):
    with np.errstate(all="ignore"):
        expected = function(x)
    finite = np.isfinite(expected)
    np.testing.assert_array_equal(actual[~finite], expected[~finite])
    with np.errstate(over="ignore"):
        errors = abs(actual[finite] - expected[finite]) / np.spacing(abs(expected[finite]))
    assert errors.max() <= places, f"at {x[finite][errors.argmax()]!r}"


@pytest.mark.parametrize(
    ("name", "more", "places"),
    [
        ("exp", RNG.uniform(-746, 710, COUNT), 4),
        ("log", 1 + RNG.normal(size=COUNT) * 10 ** RNG.uniform(-16, 0, COUNT), 4),
        ("tanh", RNG.uniform(-0.2, 0.2, COUNT), 32),  # just past its series, 1 − e^(−2x) loses a digit
        ("log10", 10.0 ** np.arange(-300, 300), 2),
        ("tan", RNG.uniform(-100, 100, COUNT), 4),
        ("sqrt", np.arange(1000.0) ** 2, 0),
    ],
)
def test_to_the_last_few_places(name, more, places):
    x = np.concatenate([EITHER_SIGN, more])
    assert_within_places(compiled(f"{name}(x)", x), getattr(np, name), x, places)


@pytest.mark.parametrize("name", ["sin", "cos"])
def test_sine_and_cosine(name):
    function = getattr(np, name)
    x = np.concatenate([EITHER_SIGN[~(abs(EITHER_SIGN) > 1e6)], np.arange(-5000, 5000) * (np.pi / 2)])
    assert_within_places(compiled(f"{name}(x)", x), function, x, 4)
    # Further out, the error is below what rounding the argument has already cost.
    far = EITHER_SIGN[(abs(EITHER_SIGN) > 1e6) & np.isfinite(EITHER_SIGN)]
    values = compiled(f"{name}(x)", far)
    assert np.all(abs(values) <= 1)
    assert np.all(abs(values - function(far)) <= 2.0**-52 * abs(far))


@pytest.mark.parametrize("exponent", [0, 1, 2, 3, 7, 64, 0.5, 2.5, -1, -2, -0.5, -7.5, 0.3, 65])
def test_powers(exponent):
    x = np.append(RNG.normal(size=COUNT) * 10 ** RNG.uniform(-2, 2, COUNT), [0, np.inf, np.nan])
    places = 2 + abs(exponent)
    assert_within_places(compiled(f"x^({exponent})", x), lambda x: np.power(x, float(exponent)), x, places)


def test_what_users_count_on_is_exact():
    whole = np.arange(-1000.0, 1000.0)
    np.testing.assert_array_equal(compiled("2^x", whole), np.ldexp(1.0, whole.astype(int)))
    np.testing.assert_array_equal(compiled("log10(x)", 10.0 ** np.arange(23)), np.arange(23))
    assert [compiled(text, [0.0])[0] for text in ("exp(x)", "log(x + 1)", "sin(x)", "cos(x)")] == [1, 0, 0, 1]


def test_remainders_have_the_sign_of_the_divisor():
    divisors = RNG.choice([1, 3, -7, 0.1, -0.3, 2 * np.pi], COUNT)
    for x in (
        RNG.integers(-(2**48), 2**48, COUNT).astype(float),
        RNG.integers(-1000, 1000, COUNT) * divisors,  # the quotient may round up to a whole number
        RNG.normal(0, 100, COUNT),
    ):
        np.testing.assert_allclose(compiled("x % y", x, divisors), np.mod(x, divisors), rtol=0, atol=1e-15)


def test_the_quick_exponential_of_weights():
    simulator, (x,) = parsed(["x"])
    points = np.append(RNG.uniform(-708, 709, COUNT), [0, -750, -np.inf])
    values = values_at(simulator, [quick_exp(x)], np.column_stack([points, points]))[:, 0]
    np.testing.assert_allclose(values, np.exp(points), rtol=1e-11, atol=0)
