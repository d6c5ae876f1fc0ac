"""Constants and the clock are what the decimals say, wherever they stand."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest

from rms_engine.expressions.clock import time_at
from rms_engine.expressions.constants import constants_in, fraction_meant
from rms_engine.expressions.operations import MOST_BITS, bits
from rms_engine.models.network_circuit import Circuit
from rms_engine.native.kernel import Kernel, population
from rms_engine.native.lowering import lower
from rms_engine.native.program import Row, Tunable
from rms_engine.spec import parse_job
from tests.native.compiled import evaluated, parsed, simulator_of

PARAMETERS = {"part": 0.55, "whole": 100, "third": "1/3"}
EXACT = {
    "part*whole": 55,
    "ceil(part*whole)": 55,
    "floor(0.29*whole)": 29,
    "0.1 + 0.2 == 0.3": 1,
    "0.9 % 0.1": 0,
    "1.1^2": 1.21,
    "5*third - 2/3": 1,
    "sqrt(0.0049)*100": 7,
    "0.001^third": 0.1,
    "1 - 0.999999999999": 1e-12,
    "log10(1000)*0.1": 0.3,
    "2^60 % 7": 1,
    "1e160*1e160/1e300": 1e20,
    "2*pi": math.tau,
}


@pytest.mark.parametrize(("text", "value"), EXACT.items())
def test_a_starting_value_is_rounded_once(text, value):
    model = {"type": "chain", "state": {"x": text}, "parameters": PARAMETERS, "update": {"x": "x"}}
    assert simulator_of(model).start[0] == value


def test_a_kernel_gets_the_same_values():
    texts = [f"x + ({text})" for text in EXACT]
    assert evaluated(texts, [(0, 0)], PARAMETERS)[0].tolist() == list(EXACT.values())


def test_a_circuit_gets_the_same_values():
    transitions = [{"rate": "x < part*whole", "change": {"x": "0.29*whole"}}]
    model = {"type": "jump", "state": {"x": 0}, "parameters": PARAMETERS, "transitions": transitions}
    assert set(Circuit(simulator_of(model).job.model).tables().registers) == {0, 29, 55}


def test_random_decimal_arithmetic_is_that_of_fractions():
    rng = random.Random(1)
    for _ in range(200):
        a, b, c, d = (f"{rng.randint(1, 9999)}e{rng.randint(-6, 2)}" for _ in range(4))
        _, (tree,) = parsed([f"({a} - p)*{c}/{d} + p % {c}"], {"p": b})
        a, b, c, d = map(Fraction, (a, b, c, d))
        assert constants_in([tree], {"p": float(b)})[tree].value == float((a - b) * c / d + b % c)


def test_a_simple_fraction_is_recovered_from_its_float():
    rng = random.Random(2)
    for _ in range(2000):
        fraction = Fraction(rng.randint(-999, 999), rng.randint(1, 999))
        assert fraction_meant(float(fraction)) == fraction
    assert fraction_meant(math.pi) is None


@pytest.mark.parametrize(
    ("text", "value"),
    [("1.0000001^1e9", math.exp(100)), ("9^9^9^9", math.inf), ("*".join(["1.0001"] * 2500), 1.0001**2500)],
    ids=["power", "tower", "product"],
)
def test_long_fractions_give_way_to_floats(text, value):
    _, (tree,) = parsed([text])
    known = constants_in([tree], {})
    assert known[tree].value == pytest.approx(value, rel=1e-5)
    assert max(bits(each.unrounded or Fraction()) for each in known.values()) <= MOST_BITS


def test_a_time_that_is_nearly_whole_steps_is_those_steps():
    model = {"type": "sde", "state": {"x": 0}, "diffusion": {"x": 1}, "step": "1/3"}
    job = parse_job({"model": model, "query": {"type": "at_time", "event": "x > 1", "time": 33.33333333}})
    assert job.query.horizon == 100 / 3


@pytest.mark.parametrize(("step", "substeps"), [("0.1", 1), ("0.1", 7), ("1/3", 1), ("0.07", 10), ("1", 3)])
def test_time_is_the_nearest_float(step, substeps):
    counts = np.r_[:1000, 10**9 : 10**9 + 1000]
    walkers = population(2, len(counts))
    walkers[0, : len(counts)] = counts // substeps + counts % substeps * (1 / substeps)
    Kernel([{Row(1): time_at(Row(0), float(Fraction(step)), substeps, Tunable)}]).run(walkers, len(counts))
    expected = [float(count * Fraction(step) / substeps) for count in counts.tolist()]
    assert walkers[1, : len(counts)].tolist() == expected


def test_the_step_stays_out_of_the_machine_code():
    steps = (0.1, 0.25, 1 / 3, math.pi)
    assert len({lower([{Row(1): time_at(Row(0), step, 1, Tunable)}]).shape for step in steps}) == 1
