"""Ties between counts and decimals fall as they do in exact arithmetic."""

import math
import random
import re
from fractions import Fraction

import numpy as np
import pytest

from rms_engine.expressions.tree import walk
from rms_engine.native import rows
from rms_engine.native.lowering import lower
from rms_engine.native.program import Row
from rms_engine.spec.tilting import tiltable_parameters
from tests.native.compiled import Crowd, simulator_of

PAIRS = [(k, n) for k in range(-3, 60) for n in (1, 3, 7, 10, 50, 100)]


def counting(texts, share=0.07):
    """A chain in which k and n are counts and x is continuous, and the texts as trees."""
    outputs = {f"z{index}": text for index, text in enumerate(texts)}
    model = {
        "type": "chain",
        "state": {"k": 0, "n": 1, "x": 0, **dict.fromkeys(outputs, 0)},
        "parameters": {"share": share},
        "noise": {"b": "bernoulli(0.5)", "w": "normal()"},
        "update": {"k": "k + b", "n": "n + 1", "x": "x + w", **outputs},
    }
    simulator = simulator_of(model)
    return simulator, [simulator.job.model.update[name] for name in outputs]


def exactly(text, **names):
    text = re.sub(r"[0-9.]+", lambda number: f"F('{number[0]}')", text)
    functions = {"F": Fraction, "floor": math.floor, "ceil": math.ceil, "sign": lambda x: (x > 0) - (x < 0)}
    return float(eval(text, {**functions, "share": Fraction("0.07"), **names}))


def assert_exact(texts):
    simulator, trees = counting(texts)
    assert not simulator.job.misreadings
    states = np.zeros((len(PAIRS), len(simulator.start)))
    states[:, :2] = PAIRS
    for text, values in zip(texts, simulator.evaluate(trees, simulator.entries(states)).T, strict=True):
        assert values.tolist() == [exactly(text, k=Fraction(k), n=Fraction(n)) for k, n in PAIRS], text


def test_the_usual_ties():
    assert_exact(
        [
            *(
                "k*0.1 > 0.3",
                "0.3 < k*0.1",
                "k/400 >= 0.07",
                "k*share*100 <= 49",
                "k > share*n",
                "k*0.1 != 0.7",
            ),
            *(
                "floor(k*0.1/0.3)",
                "ceil(k*share*100)",
                "(k*0.1) % 0.3 == 0",
                "k % 0.7 < 0.2",
                "k % -0.3 == -0.1",
            ),
            *("sign(k*0.1 - 0.3)", "not (k*0.1 - 0.7)", "max(0, k*0.1 - 0.3) > 0", "(k*0.1)**2 <= 0.09"),
            *("k/n*100 > 7", "1 - k/n <= 0.3", "k/n*100 - 14 > 0", "floor(k/n*100)", "k/n >= 0.07"),
        ]
    )


def test_random_ties():
    rng = random.Random(1)

    def side():
        a, b = rng.choices(["0.1", "0.3", "0.7", "1.1", "0.05", "3"], k=2)
        return rng.choice([f"k*{a}", f"k*{a} - n*{b}", f"k/{a} + {b}", f"(k*{a}) % {b}", f"n*{a}*{b}", a])

    comparisons = [f"{side()} {rng.choice(['<', '<=', '>', '>=', '==', '!='])} {side()}" for _ in range(70)]
    assert_exact([*comparisons, *(f"{rng.choice(['floor', 'ceil'])}({side()})" for _ in range(30))])


@pytest.mark.parametrize(
    "text", ["x*0.1 > 0.3", "k*0.1 > 0.35", "k*0.25 > 1", "k/400 >= 0.07", "k*0.1 > 0", "k % 2", "floor(k/3)"]
)
def test_what_rounding_cannot_tip_is_left_as_written(text):
    _, trees = counting([text])
    assert len(list(walk(trees))) == len(re.findall(r"[\w.]+|>=|[*/>%]", text))


def test_a_sweep_keeps_the_machine_code():
    sweep = (counting(["k*share > 21", "floor(k*share)", "k % share"], share) for share in (0.07, 0.1, 0.3))
    shapes = {lower([job.bind({Row(i): tree for i, tree in enumerate(trees)})]).shape for job, trees in sweep}
    assert len(shapes) == 1


def test_a_threshold_keeps_the_machine_code_whether_or_not_it_can_tie():
    sweep = (counting(["k*share > 21", "7 <= k*share"], share) for share in (0.07, 0.25, 1, 0.13, math.pi))
    shapes = {lower([job.bind({Row(i): tree for i, tree in enumerate(trees)})]).shape for job, trees in sweep}
    assert len(shapes) == 1


def test_a_parameter_in_a_tie_can_be_tilted():
    transitions = [{"rate": "1 + (x*a > 0.3)", "change": {"x": 1}}]
    model = {"type": "jump", "state": {"x": 0}, "parameters": {"a": 0.1}, "transitions": transitions}
    assert tiltable_parameters(simulator_of(model).job.model) == ["a"]


@pytest.mark.parametrize(
    ("model", "event", "steps"),
    [
        ({"type": "chain", "update": {"x": "x + 0.1"}}, "x >= 1", 10),
        ({"type": "chain", "update": {"x": "x + 0.1"}}, "x == 1000", 10_000),
        ({"type": "chain", "update": {"x": "y", "y": "y + 0.1"}}, "x >= 2.4", 15),
        ({"type": "chain", "update": {"y": "y*1.1"}}, "y > 1.21", 3),
        ({"type": "sde", "drift": {"x": 1}, "step": 0.1}, "x >= 1", 10),
    ],
)
def test_a_variable_arrives_on_the_step_that_it_should(model, event, steps):
    assert steps_until(model, event) == steps


def steps_until(model, event):
    query = {"type": "hitting", "event": event, "within": 20_000}
    crowd = Crowd(simulator_of({"state": {"x": 0, "y": 1}, **model}, query), 1).step(20_000)
    return crowd[rows.STEPS][0]


@pytest.mark.parametrize("text", ["(k/n) % 0.1", "2*(k/n - 0.3) > 0"])
def test_a_tie_that_cannot_be_settled_is_reported(text):
    (found,) = counting(["k", text])[0].job.misreadings
    assert (found.code, found.message.split(":")[0]) == ("rounding_decides", "model.update.z1")
