"""Elementary functions in vector registers, good to a few units in the last place.

LLVM would call the C library once for each lane. These reduce the argument and sum a Taylor series instead.
"""

import math
from collections.abc import Sequence

from rms_engine.native.program import LANES
from rms_engine.native.vectors import BITS, REAL, Vector

# Each constant is split so that a whole number times its leading part is exact.
_LN2 = (float.fromhex("0x1.62e42feep-1"), float.fromhex("0x1.a39ef35793c76p-33"))
_HALF_PI = (
    float.fromhex("0x1.921fb544p+0"),
    float.fromhex("0x1.0b4611a6p-34"),
    float.fromhex("0x1.3198a2e037073p-69"),
)
_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD


def _series(x: Vector, coefficients: Sequence[float]) -> Vector:
    """Even and odd terms are summed apart, which halves the time spent waiting on results."""
    square = x * x
    halves = []
    for terms in (coefficients[::2], coefficients[1::2]):
        value = x.writer.real(terms[-1])
        for coefficient in reversed(terms[:-1]):
            value = value * square + coefficient
        halves.append(value)
    return halves[1] * x + halves[0]


def _clip(x: Vector, low: float, high: float) -> Vector:
    x = x.compare("olt", low).choose(low, x)
    return x.compare("ogt", high).choose(high, x)


def _power_of_two(whole: Vector) -> Vector:
    return (whole + (2.0**52 + 1023)).cast(BITS).integer("shl", 52).cast(REAL)


def exp(x: Vector) -> Vector:
    x = _clip(x, -750.0, 710.0)
    doublings = (x * math.log2(math.e)).call("rint")
    rest = x - doublings * _LN2[0] - doublings * _LN2[1]
    half = (doublings * 0.5).call("floor")  # in two steps, to reach infinity and the subnormal numbers
    series = _series(rest, [1 / math.factorial(k) for k in range(14)])
    return series * _power_of_two(half) * _power_of_two(doublings - half)


def quick_exp(x: Vector) -> Vector:
    """For weights: good to 1e-11 at half the cost. It gives 0 below e^-708, and stops rising at e^709."""
    doublings = _clip(x, -709.0, 709.0) * math.log2(math.e)
    whole = doublings.call("rint")
    coefficients = [math.log(2) ** k / math.factorial(k) for k in range(10)]
    return _series(doublings - whole, coefficients) * _power_of_two(whole)


def log_of_normal_number(x: Vector, terms: int = 10) -> Vector:
    """For arguments known to be positive, finite and not subnormal."""
    bits = x.cast(BITS)
    doublings = bits.integer("sub", _BITS_OF_ROOT_HALF).integer("ashr", 52)
    mantissa = bits.integer("sub", doublings.integer("shl", 52)).cast(REAL)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    whole = doublings.cast(f"<{LANES} x i32>", "trunc").cast(REAL, "sitofp")
    return whole * math.log(2) + ratio * _series(ratio * ratio, [2 / (2 * k + 1) for k in range(terms)])


def log_of_uniform(x: Vector) -> Vector:
    """For a draw from (0, 1), which needs no special cases and only ten digits."""
    return log_of_normal_number(x, terms=6)


def log(x: Vector) -> Vector:
    x = x.writer.real(x)
    tiny = x.compare("olt", 2.0**-1000)
    value = log_of_normal_number(tiny.choose(x * 2.0**100, x)) - tiny.choose(100 * math.log(2), 0.0)
    value = x.compare("olt", math.inf).choose(value, x)
    return x.compare("ogt", 0.0).choose(value, x.compare("oeq", 0.0).choose(-math.inf, math.nan))


def sine_and_cosine(angle: Vector, terms: int) -> tuple[Vector, Vector]:
    """For angles within π/4 of 0."""
    square = angle * angle
    sine = angle * _series(square, [(-1) ** k / math.factorial(2 * k + 1) for k in range(terms)])
    return sine, _series(square, [(-1) ** k / math.factorial(2 * k) for k in range(terms + 1)])


def sin(x: Vector, quarter_turns: int = 0) -> Vector:
    """A series around the nearest zero."""
    halves = (x * (1 / math.pi) + quarter_turns / 2).call("rint")
    for part in _HALF_PI:
        x = x - (halves * 2.0 - float(quarter_turns)) * part
    x = _clip(x, -2.0, 2.0)
    sine = _clip(x * _series(x * x, [(-1) ** k / math.factorial(2 * k + 1) for k in range(11)]), -1.0, 1.0)
    return (halves * 0.5).call("floor").compare("olt", halves * 0.5).choose(-sine, sine)


def cos(x: Vector) -> Vector:
    return sin(x, quarter_turns=1)


def tanh(x: Vector) -> Vector:
    size = x.call("fabs")
    decay = exp(size * -2.0)
    near_zero = x * _series(x * x, [1, -1 / 3, 2 / 15, -17 / 315, 62 / 2835, -1382 / 155925])
    return size.compare("olt", 0.05).choose(near_zero, ((1.0 - decay) / (decay + 1.0)).call("copysign", x))


def modulo(x: Vector, divisor: Vector) -> Vector:
    """With the divisor's sign. The quotient can round up to a whole number, and then the rest is put right."""
    rest = (-(x / divisor).call("floor")).call("fma", divisor, x)
    overshot = divisor.compare("olt", 0.0).choose(-rest, rest).compare("olt", 0.0)
    return overshot.choose(rest + divisor, rest)


def power(x: Vector, exponent: float) -> Vector:
    """By multiplying, for whole and half exponents."""
    x = x.writer.real(x)
    whole, half = divmod(abs(exponent), 1)
    value = x.call("sqrt") if half else None
    for digit in reversed(f"{int(whole):b}"):
        if digit == "1":
            value = x if value is None else value * x
        x = x * x
    value = value or x.writer.real(1.0)
    return 1.0 / value if exponent < 0 else value
