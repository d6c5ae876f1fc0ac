"""Events that cannot happen are said to be impossible, and those that can never are."""

import math
import random

import pytest

from rms_engine.adaptation.explorers.proof import Prove
from rms_engine.errors import EstimationError
from rms_engine.expressions.constants import Constant, fold
from rms_engine.expressions.operations import OPERATIONS
from rms_engine.expressions.spans import Span, span_of
from rms_engine.native.randomness import Randomness
from rms_engine.spec import parse_job
from rms_engine.walkers.lab import Lab
from rms_engine.walkers.simulator import Simulator
from tests.engine.hard_problems import HARD_PROBLEMS
from tests.engine.problems import at_time, chain, hitting, jump, sde, steady_state
from tests.engine.running import run, warning_codes
from tests.random_models import random_problem

UNDERFLOW = 1e-320
AVERAGE = chain("x + 0.05*(u - x)", u="uniform(0, 1)")
SUM = chain("x + u", u="uniform(0, 1)")
EPIDEMIC = jump(
    {"S": 9990, "I": 10, "R": 0},
    ("infect", "2e-4*S*I", {"S": -1, "I": 1}),
    ("recover", "I", {"I": -1, "R": 1}),
)
DIMERS = jump(
    {"A": 500_000, "B": 0}, ("bind", "A*(A - 1)", {"A": -2, "B": 1}), ("part", "B", {"A": 2, "B": -1})
)
BUFFER = jump({"n": 0}, ("in", "n < 1e5", {"n": 1}), ("out", "2*(n > 0)", {"n": -1}))
PAIRS = jump({"n": 0}, ("in", "n < 10", {"n": 2}), ("out", "2*(n > 0)", {"n": -2}))


def proof_of(model, query):
    simulator = Simulator(parse_job({"model": model, "query": query, "seed": 1}))
    return Prove().run(Lab(simulator, Randomness(1, 0, None), 0))


@pytest.mark.parametrize(
    ("model", "query", "reason"),
    [
        (AVERAGE, steady_state("x >= 1.01"), "x stays between 0 and 1.00"),
        (SUM, at_time("x > 10.5", 10), "at time 10, x stays between 0 and 10"),
        (sde("-x"), hitting("x > 3 and x < 2", within=5), "x > 3 and x < 2 never holds"),
        (EPIDEMIC, hitting("S >= 6000 and R >= 6000", within=50), "I + R + S stays at 10000"),
        (DIMERS, steady_state("B > 250000"), "A + 2*B stays at 500000"),
        (BUFFER, steady_state("n > 1e5 or n < 0"), "n stays between 0 and 100000"),
        (PAIRS, steady_state("n == 5"), "none of the 6 states"),
    ],
)
def test_an_impossible_event_is_said_to_be_so_with_the_reason(model, query, reason):
    result = run({"model": model, "query": query, "seed": 1}).result
    assert (result["verdict"], result["interval"]) == ("bound_only", [0, 1e-300])
    assert result["warnings"][0]["code"] == "event_impossible"
    assert reason in result["warnings"][0]["message"]


@pytest.mark.parametrize(
    ("model", "query"),
    [
        (AVERAGE, steady_state("x >= 0.999999")),
        (SUM, at_time("x > 9.999999", 10)),
        (SUM, hitting("x > 9.999999 and t == 10", within=12)),
        (chain("1 + 1e-20*u", u="uniform(0, 1)"), at_time("x > 1", 1)),
        (sde("-x"), steady_state("x > 1e6")),
        (EPIDEMIC, hitting("I >= 10000", within=50)),
        (EPIDEMIC, hitting("S >= 5000 and R >= 5000", within=50)),
        (DIMERS, steady_state("B >= 250000")),
        (BUFFER, steady_state("n >= 1e5")),
    ],
)
def test_an_event_at_the_edge_of_the_possible_is_not_ruled_out(model, query):
    assert proof_of(model, query) is None


def test_no_event_with_a_known_probability_is_ruled_out():
    problems = [*HARD_PROBLEMS.values(), *map(random_problem, range(20))]
    assert [proof for each in problems if (proof := proof_of(each.model, each.query))] == []


def test_an_event_that_is_only_out_of_reach_is_not_called_impossible():
    job = {"model": sde("-x"), "query": steady_state("x > 12"), "stop": {"max_steps": 1e5}, "seed": 1}
    result = run(job | {"method": {"type": "monte_carlo"}}).result
    assert result["verdict"] == "bound_only"
    assert "event_impossible" not in warning_codes(result)


def test_a_fault_of_ordinary_paths_still_fails_the_job():
    with pytest.raises(EstimationError, match="stopped being finite"):
        run({"model": chain("log(z)", z="normal(0, 1)"), "query": at_time("sin(x) > 2", 3), "seed": 1})


@pytest.mark.parametrize("operation", [name for name, each in OPERATIONS.items() if each.written])
def test_a_range_holds_every_value_of_its_operation(operation):
    rng, checked = random.Random(operation), 0
    ends = [
        -math.inf,
        -1e200,
        -7.5,
        -3.0,
        -1.0,
        -1e-200,
        0.0,
        1e-200,
        0.3,
        1.0,
        2.0,
        3.0,
        800.0,
        1e200,
        math.inf,
    ]
    for _ in range(2000):
        triples = [sorted(rng.choices(ends, k=3)) for _ in range(OPERATIONS[operation].arity)]
        values = [value for _, value, _ in triples]
        spans = [
            Span(low, high, all(end % 1 == 0 for end in (low, value, high))) for low, value, high in triples
        ]
        if all(map(math.isfinite, values)) and math.isfinite(
            value := fold(operation, [*map(Constant, values)]).value
        ):
            span, checked = span_of(operation, *spans), checked + 1
            assert span.low - UNDERFLOW <= value <= span.high + UNDERFLOW, (values, spans)
            assert value % 1 == 0 or not span.is_whole
    assert checked > 300
