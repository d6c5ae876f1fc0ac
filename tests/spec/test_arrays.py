"""Arrays, lists and loops are written out before the run."""

import numpy as np
import pytest

from rms_engine import JobError
from rms_engine.expressions.constants import constant_values
from rms_engine.spec import parse_job
from tests.engine.running import run
from tests.jobs import CHAIN, QUEUE, SDE, changed, numbers

LISTS = {"n": 3, "w": [2, 5, "1/2"], "a": [[1, 2], [3, 4]]}
LINE = changed(SDE, {"model.parameters.n": 3, "model.state": {"x[i in 1..n]": 0}, "query.event": "x[1] > 3"})
LINE["model"] |= {"drift": {"x[i in 1..n]": "-x[i]"}, "diffusion": {"x[1]": 1}}
STATIC = {
    "model": {"type": "static", "inputs": {"x": "normal()"}},
    "query": {"type": "probability", "event": "x > 4"},
}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("sum(i^2 for i in 1..n)", 14),
        ("prod(w[i] for i in 1..n)", 5),
        ("sum(w) + min(w) + max(w[i] for i in 2..2)", 13),
        ("sum(a[i, j]*i for i in 1..2 for j in 1..2)", 17),
        ("sum(a[i, j] for i in 1..2, j in i..2 if j != i)", 2),
        ("sum(sum(j for j in 1..i) for i in (n - 2)..n)", 10),
        ("any(w[i] > 4 for i in 1..n) + 2*all(w[i] > 1 for i in 1..n) + any(w[i] for i in 1..1)", 2),
        ("sum(i for i in 1..0) + prod(i for i in 5..4) + all(0 for i in 1..0)", 2),
        ("sum(if(i > 1, w[i - 1], 0) for i in 1..n)", 7),
        ("sum(i^2 for i in -2..-1) + w[n % 2 + 1]", 10),
        ("sum(n for n in 1..2) + n", 6),
        ("ln(exp(2)) + pow(2, 3) + mod(-1, 3) + round(2.5) + round(-0.5) + log2(8)", 17),
    ],
)
def test_an_expression_means_what_it_would_written_out(text, value):
    job = parse_job(
        changed(CHAIN, {"model.parameters": LISTS, "model.noise.z": "normal()", "model.update.x": text})
    )
    assert constant_values([job.model.update["x"]], job.model.parameters) == [value]


def test_a_users_own_names_still_win():
    parameters = {"sum": 2, "for": 3, "in": 4, "any": 5, "beta": 0.5}
    changes = {"model.parameters": parameters, "model.state.x": "beta", "model.noise.z": "normal()"}
    model = parse_job(changed(CHAIN, changes | {"model.update.x": "sum*for + in - any"})).model
    assert (constant_values([model.update["x"]], parameters), model.state) == ([5], {"x": 0.5})


def test_entries_are_named_and_ordered_by_their_index():
    state = {"x[i in 9..10, j in 1..1]": "i + j", "x[2, 1]": 7}
    changes = {"model.state": state, "model.drift": {}, "model.diffusion": {"x[2, 1]": {"w[i in 1..2]": 1}}}
    model = parse_job(changed(SDE, changes | {"query.event": "x[2,1] > 9"})).model
    assert list(model.state.items()) == [("x[2, 1]", 7), ("x[9, 1]", 10), ("x[10, 1]", 11)]


def ring(size, weights):
    model = {
        "type": "chain",
        "parameters": {"n": size, "w": weights},
        "state": {"x[i in 1..n]": "i/10"},
        "noise": {"z[i in 1..n]": "normal(0, w[i])"},
        "definitions": {"d[i in 1..n]": "if(i > 1, x[i - 1], 0) - x[i % n + 1]"},
        "update": {"x[i in 1..n]": "0.5*x[i] + 0.1*d[i] + z[i]"},
    }
    places = range(1, size + 1)
    plain = {
        "type": "chain",
        "parameters": {f"w{i}": weights[i - 1] for i in places},
        "state": {f"x{i}": i / 10 for i in places},
        "noise": {f"z{i}": f"normal(0, w{i})" for i in places},
        "definitions": {f"d{i}": f"{f'x{i - 1}' if i > 1 else 0} - x{i % size + 1}" for i in places},
        "update": {f"x{i}": f"0.5*x{i} + 0.1*d{i} + z{i}" for i in places},
    }
    total = " + ".join(f"x{i}" for i in places)
    return (model, "sum(x[i] for i in 1..n) > 2*n"), (plain, f"{total} > 2*{size}")


def units(size, weights):
    model = {
        "type": "jump",
        "parameters": {"w": weights},
        "state": {f"d[i in 1..{size}]": 0},
        "transitions": [
            {"for": f"i in 1..{size}", "when": "not d[i]", "rate": "w[i]/100", "set": {"d[i]": 1}},
            {"for": f"i in 1..{size}", "when": "d[i]", "delay": "w[i]", "change": {"d[i]": -1}},
        ],
    }
    places = range(1, size + 1)
    plain = {
        "type": "jump",
        "parameters": {f"w{i}": weights[i - 1] for i in places},
        "state": {f"d{i}": 0 for i in places},
        "transitions": [{"when": f"not d{i}", "rate": f"w{i}/100", "set": {f"d{i}": 1}} for i in places]
        + [{"when": f"d{i}", "delay": f"w{i}", "change": {f"d{i}": -1}} for i in places],
    }
    return (model, "all(d)"), (plain, " and ".join(f"d{i}" for i in places))


@pytest.mark.parametrize("seed", range(4))
def test_a_model_with_arrays_gives_the_very_numbers_of_the_same_written_out(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 5))
    results = [
        run(
            {
                "model": model,
                "query": {"type": "steady_state", "event": event},
                "stop": {"relative_error": 0.1},
                "seed": seed,
            }
        ).result
        for model, event in (ring, units)[seed % 2](size, rng.uniform(0.5, 1, size).round(2).tolist())
    ]
    first, second = ([numbers(each)[key] for key in ("estimate", "interval", "cost")] for each in results)
    assert first == second
    assert first[0] > 0


@pytest.mark.parametrize(
    ("job", "changes", "field", "said"),
    [
        (LINE, {"query.event": "x[4] > 1"}, "query.event", "out of range: the entries are x[1] to x[3]"),
        (
            LINE,
            {"model.drift": {"x[i in 1..n]": "x[i - 1]"}},
            "model.drift.x[i in 1..n]",
            "For i = 1: x[0] is out",
        ),
        (LINE, {"model.drift": {"x[i in 1..4]": 0}}, "model.drift.x[i in 1..4]", "For i = 4: x[4] is out"),
        (LINE, {"model.drift": {"x[i in 1..n]": 0, "x[2]": 1}}, "model.drift.x[2]", "is given by"),
        (LINE, {"model.drift": {"x[i]": 0}}, "model.drift.x[i]", "not known before the run"),
        (LINE, {"model.drift": {"x[i in 1:n]": 0}}, "model.drift.x[i in 1:n]", "i in 1..n"),
        (LINE, {"query.event": "x > 1"}, "query.event", "is an array"),
        (LINE, {"query.event": "x[x[1]] > 1"}, "query.event", "Only a parameter's list"),
        (LINE, {"query.event": "x[n/2] > 1"}, "query.event", "whole number, not 1.5"),
        (LINE, {"query.event": "x[1) > 1"}, "query.event", "']' is due first"),
        (LINE, {"query.event": "abs(x[i] for i in 1..n) > 1"}, "query.event", "'for' belongs inside"),
        (LINE, {"query.event": "max(x[i] for i in 2..1) > 1"}, "query.event", "range is empty"),
        (LINE, {"query.event": "sum(x[1]) > 1"}, "query.event", "takes a loop"),
        (
            LINE,
            {"model.parameters.w": [1, 2], "query.event": "x[1] > w[0]"},
            "query.event",
            "counts from 1 to 2",
        ),
        (LINE, {"model.parameters.a": [[1, 2]], "query.event": "x[1] > a[1][2]"}, "query.event", "a[i, j]"),
        (LINE, {"model.parameters.a": [[1, 2], [3]]}, "model.parameters.a[1]", "a list of 2 entries"),
        (LINE, {"model.definitions.x": 1}, "model.definitions.x", "both an array and a single name"),
        (LINE, {"model.parameters.n": 1e12}, "model.state.x[i in 1..n]", "limit is 1,000 state variables"),
        (LINE, {"query.event": "sum(x[1] for i in 1..1e15) > 1"}, "query.event", "limit is 150,000"),
        (
            LINE,
            {"query.event": "sum(sum(x[1] for j in 1..9999) for i in 1..9999) > 1"},
            "query.event",
            "limit is 150,000",
        ),
        (
            QUEUE,
            {"model.transitions.0.for": "i in 1..1e9"},
            "model.transitions[0].for",
            "limit is 2,000 transitions",
        ),
        (QUEUE, {"model.transitions.0.delay": 1}, "model.transitions[0].delay", "one of rate, delay and at"),
        (
            QUEUE,
            {"model.transitions.0": {"delay": "-mu", "change": {}}},
            "model.transitions[0].delay",
            "negative",
        ),
        (QUEUE, {"model.transitions.0": {"at": "n", "change": {}}}, "model.transitions[0].at", "use delay"),
        (QUEUE, {"model.transitions.0.set": {"n": 0}}, "model.transitions[0].set", "both changed and set"),
        (
            QUEUE,
            {"model.noise.z": "normal()", "model.transitions.0.rate": "z"},
            "model.transitions[0].rate",
            "change and set",
        ),
        (
            CHAIN,
            {"model.state": {"x": "normal(y, 1)", "y": 0}},
            "model.state.x",
            "numbers and parameters only",
        ),
        (CHAIN, {"model.noise.z": "binomial(2.5, 0.1)"}, "model.noise.z", "whole number"),
        (
            STATIC,
            {"model.inputs": {"x": "normal(y, 1)", "y": "normal(x, 1)"}},
            "model.inputs.x",
            "in a cycle: x, y, x",
        ),
        (STATIC, {"query.type": "steady_state"}, "query.type", "type probability"),
        (CHAIN, {"query.type": "probability"}, "query.type", "static model"),
        (CHAIN, {"query.conditional": True}, "query.conditional", "needs both"),
        (CHAIN, {"query.quantile": {"of": "x", "above": 0.1}}, "query.event", "takes no event"),
        (
            CHAIN,
            {"query": {"type": "steady_state", "quantile": {"of": "x"}}},
            "query.quantile",
            "`above` and `below`",
        ),
        (CHAIN, {"query": {"type": "accumulated", "value": "x"}}, "query", "needs an end"),
        (CHAIN, {"query.value": "x", "method.scheme": "fixed_effort"}, "method.scheme", "only a probability"),
        (CHAIN, {"stop.absolute_error": 0}, "stop.absolute_error", "above 0"),
    ],
)
def test_bad_input_is_refused_with_its_field_and_a_remedy(job, changes, field, said):
    with pytest.raises(JobError) as refusal:
        parse_job(changed(job, changes))
    (problem,) = refusal.value.problems
    assert (problem.field, said in problem.message) == (field, True), problem
