"""Large jump models: the path that recomputes only some rates, against exact answers and the dense path."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

import rms_engine
from rms_engine import models
from rms_engine.errors import EstimationError
from rms_engine.models import network
from rms_engine.models.proposal import Proposal
from rms_engine.native import rows
from rms_engine.walkers.faults import explain
from tests.native.compiled import NEVER, Crowd, simulator_of
from tests.native.language import INF, MEANINGS, NAN, arity, evaluate, text

STEADY = {"type": "steady_state", "event": "x >= 3"}
DEADLINE = {"type": "hitting", "event": "x >= 7", "within": 1.5}


@pytest.fixture
def crowd_on(monkeypatch):
    """Walkers of a model of any size, on the "sparse" or the "dense" path."""

    def crowd(path, model, query=NEVER, count=50, proposal=None):
        monkeypatch.setattr(models, "FEWEST_TRANSITIONS", 0 if path == "sparse" else math.inf)
        monkeypatch.setattr(network, "_VECTOR_SHARE", math.inf)
        made = Crowd(simulator_of(model, query), count, proposal)
        assert bool(made.advance.step.before_move) == (path == "sparse")
        return made

    return crowd


def jump_model(state, *transitions, **more):
    listed = [{"rate": rate, "change": change} for rate, change in transitions]
    return {"type": "jump", "state": state, "transitions": listed, **more}


def tangle(transitions):
    """Shared definitions, rates of 0, and changes that depend on the state and on one another's variables."""
    rng, names = np.random.default_rng(transitions), ["x", *(f"y{index}" for index in range(8))]
    kinds = [
        lambda a, b: ("k", {a: 1}),
        lambda a, b: (a, {a: -1}),
        lambda a, b: (f"k*{a}*{b}/crowding", {a: -1, b: 1}),
        lambda a, b: (f"({a} > {b})/4", {a: f"{b} - {a}", b: f"{a} - {b}"}),
        lambda a, b: (f"exp(-{b})*({a} > 1)", {a: f"-floor({a}/2)"}),
        lambda a, b: ("crowding/100", {b: 2}),
    ]
    listed = [kinds[index % len(kinds)](*rng.permutation(names)[:2].tolist()) for index in range(transitions)]
    definitions = {"crowding": f"1 + {' + '.join(names)}"}
    return jump_model(dict.fromkeys(names, 2), *listed, parameters={"k": 0.7}, definitions=definitions)


@pytest.mark.parametrize("transitions", [1, 8, 9, 64, 65, 130])
def test_both_paths_take_the_same_jumps_from_the_same_draws(crowd_on, transitions):
    sparse, dense = (crowd_on(path, tangle(transitions), STEADY) for path in ("sparse", "dense"))
    rng = np.random.default_rng(1)
    for steps in (1, 1, 5, 40, 1, 3, 200):
        # As in splitting, walkers are copied and moved, and so find another's rates in their slot.
        sources = rng.integers(sparse.count, size=sparse.count)
        for crowd in (sparse, dense):
            crowd.step(steps).states[:] = crowd.states[:, sources]
        np.testing.assert_array_equal(sparse.states, dense.states)
        for row in (rows.CLOCK, rows.SCORE, rows.STEPS, rows.STATUS, rows.ALARM):
            np.testing.assert_allclose(sparse[row], dense[row], rtol=1e-12)


@pytest.mark.parametrize("path", ["sparse", "dense"])
def test_the_law_at_a_deadline(crowd_on, path):
    model = jump_model({"x": 0}, *[(0.5, {"x": 1})] * 10, ("x", {"x": -1}))
    crowd = crowd_on(path, model, {"type": "at_time", "event": "x >= 5", "time": 1.5}, 50_000).step(60)
    assert np.all(crowd[rows.CLOCK] == 1.5)
    law = stats.poisson(5 * -math.expm1(-1.5))
    counts = np.bincount(np.minimum(crowd.states[0], 12).astype(int))
    assert stats.chisquare(counts, crowd.count * np.append(law.pmf(range(12)), law.sf(11))).pvalue > 1e-4


def test_sums_do_not_drift(crowd_on):
    """A running total would lose the small rate each time that the large one came and went."""
    model = jump_model({"x": 0}, ("1e20*x", {"x": -1}), ("1e-20*(x == 0)", {"x": 1}))
    crowd = crowd_on("sparse", model, STEADY).step(1000)
    np.testing.assert_allclose(crowd[rows.CLOCK], 500e20)


def test_every_operation(crowd_on):
    cases = [(name, *("x", "y", "x")[: arity(name)]) for name in MEANINGS]
    change = {f"z{index}": text(case) for index, case in enumerate(cases)}
    points = list(itertools.product([0.0, 1.0, -1.0, 0.5, 2.0, -2.75, 1000.0, INF, -INF, NAN], repeat=2))
    model = jump_model(dict.fromkeys(("x", "y", *change), 0), (1, change))
    crowd = crowd_on("sparse", model, STEADY, len(points))
    crowd.states[:2] = np.transpose(points)
    for case, values in zip(cases, crowd.step().states[2:], strict=True):
        expected = [evaluate(case, {"x": x, "y": y}) for x, y in points]
        np.testing.assert_allclose(values, expected, rtol=1e-14, err_msg=text(case))


@pytest.mark.parametrize("query", [NEVER, STEADY, DEADLINE])
def test_an_absorbing_state(crowd_on, query):
    model = jump_model({"x": 3}, ("1000*x", {"x": -1}))
    sparse, dense = (crowd_on(path, model, query).step(6) for path in ("sparse", "dense"))
    assert not sparse.states.any()
    for row in (rows.STATUS, rows.ALARM, rows.STEPS):
        np.testing.assert_array_equal(sparse[row], dense[row])


@pytest.mark.parametrize(
    ("rate", "change", "code"),
    [
        ("(2.5 - x)/1e9", 0, "negative_rate"),
        ("sqrt(2.5 - x)/1e9", 0, "negative_rate"),
        ("1e-9/(3 - x)", 0, "not_finite"),
        ("1e9*(x == 3)", "1/(3 - x)", "not_finite"),
    ],
)
def test_faults_get_the_same_message(crowd_on, rate, change, code):
    model = jump_model({"x": 0, "y": 0}, (1, {"x": 1}), (rate, {"y": change}))
    errors = []
    for path in ("sparse", "dense"):
        crowd = crowd_on(path, model).step(6)
        assert np.all(crowd[rows.STATUS] == rows.FAULT)
        errors.append(explain(crowd.simulator, crowd.advance, crowd.matrix[:, 0].copy()))
    assert errors[0].code == errors[1].code == code
    assert errors[0].message == errors[1].message


def test_a_rate_that_is_negative_only_halfway_through_a_change_is_no_fault(crowd_on):
    model = jump_model({"x": 0, "y": 0}, (1, {"x": 1, "y": 1}), ("y - x", {"y": 1}))
    assert np.all(crowd_on("sparse", model).step(5).states == 5)


def test_rare_transitions_are_marked(crowd_on):
    model = jump_model({"x": 0, "y": 0}, (1, {"y": 1}), (5e-5, {"x": 1}))
    crowd = crowd_on("sparse", model, count=200, proposal=Proposal(watches_rare=True)).step(2000)
    assert 0 < crowd[rows.RARE].sum() < crowd.count
    np.testing.assert_array_equal(crowd[rows.RARE], crowd.states[0] > 0)


def ring(species=130):
    """Every species is Poisson with mean 1 in steady state."""
    names = ["x", *(f"y{index}" for index in range(1, species))]
    transitions = []
    for index, name in enumerate(names):
        transitions += [(1, {name: 1}), (name, {name: -1})]
        transitions += [(f"0.5*{name}", {name: -1, names[index - way]: 1}) for way in (1, 2)]
    return jump_model(dict.fromkeys(names, 1), *transitions)


def test_the_path_is_chosen_by_what_a_jump_changes():
    def is_sparse(model):
        return bool(simulator_of(model, DEADLINE).advance(Proposal()).step.before_move)

    assert is_sparse(ring())
    assert not is_sparse(ring(20))
    assert not is_sparse(jump_model({"x": 1}, *[(f"{index}*x", {"x": 1}) for index in range(600)]))
    timed = ring()
    timed["transitions"][-1]["change"] = {"y1": "t"}
    assert not is_sparse(timed)


@pytest.fixture
def always_sparse(monkeypatch):
    """A job on a network that is truly large takes too long for a test."""
    monkeypatch.setattr(models, "FEWEST_TRANSITIONS", 0)
    monkeypatch.setattr(network, "_VECTOR_SHARE", math.inf)


def test_a_whole_job(always_sparse):
    job = {"model": ring(4), "query": {"type": "steady_state", "event": "x >= 8"}, "seed": 1}
    result = rms_engine.estimate(job, workers=1)
    assert result.verdict == "trusted"
    assert abs(result.estimate - stats.poisson.sf(7, 1)) < 4 * result.relative_error * result.estimate


def test_a_negative_rate_fails_the_job(always_sparse):
    model = ring(4)
    model["transitions"][9] |= {"name": "leak", "rate": "0.001*(2.5 - x)"}
    with pytest.raises(EstimationError, match=r"transitions\[9\] \(leak\) is -0.0005 at x = 3"):
        rms_engine.estimate({"model": model, "query": STEADY, "seed": 1}, workers=1)
