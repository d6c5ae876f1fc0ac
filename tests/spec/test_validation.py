import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rms_engine import JobError
from rms_engine.examples import examples
from rms_engine.spec import parse_job, refined_document
from rms_engine.spec.job import FailureBiasing, Method, Stop
from rms_engine.spec.tilting import tiltable_parameters
from tests.jobs import CHAIN, QUEUE, SDE, changed

AT_TIME = changed(SDE, {"query.type": "at_time", "query.time": 1})
SPRING = changed(SDE, {"model.state.y": 0, "model.parameters.k": 1, "model.drift.y": "k*x"})
BIASED = changed(QUEUE, {"method.failure_biasing.failures": ["arrival"]})


def refusal_of(job):
    with pytest.raises(JobError) as refusal:
        parse_job(job)
    return refusal.value


@pytest.mark.parametrize(
    ("job", "changes", "field", "remedy"),
    [
        (SDE, {"modle": {}}, "modle", "'model'"),
        (SDE, {"model": None}, "model", "missing"),
        (SDE, {"model.type": "sed"}, "model.type", "'sde'"),
        (SDE, {"model.type": None, "model.Type": "sde"}, "model.Type", "'type'"),
        (SDE, {"model.difusion": {}}, "model.difusion", "'diffusion'"),
        (SDE, {"model.drift.X": 1}, "model.drift.X", "'x'"),
        (SDE, {"model.state": {}}, "model.state", "at least one"),
        (SDE, {"model.step": None}, "model.step", "0.01"),
        (SDE, {"model.step": 0}, "model.step", "above 0"),
        (SDE, {"model.step": "0,01"}, "model.step", "point"),
        (SDE, {"model.step": True}, "model.step", "a number"),
        (SDE, {"model.substeps": 2.5}, "model.substeps", "whole"),
        (SDE, {"model.parameters.q": float("nan")}, "model.parameters.q", "finite"),
        (SDE, {"model.parameters.q": 10**400}, "model.parameters.q", "finite"),
        (SDE, {"model.parameters.q": "1/0"}, "model.parameters.q", "finite"),
        (SDE, {"model.parameters.q": "2*u"}, "model.parameters.q", "definitions"),
        (SDE, {"model.parameters.x": 1}, "model.state.x", "model.parameters"),
        (SDE, {"model.parameters.a b": 1}, "model.parameters.a b", "letters"),
        (SDE, {"model.definitions": {"a": "b", "b": "a"}}, "model.definitions.a", "cycle"),
        (SDE, {"model.diffusion.x": {"own:x": 1}}, "model.diffusion.x.own:x", "w1"),
        (SDE, {"model.drift.x": "sin(t)"}, "model.drift.x", "steady state"),
        (SDE, {"method.importance": "x - t"}, "method.importance", "steady state"),
        (SDE, {"query.event": "u > 1"}, "query.event", "state"),
        (SDE, {"query.event": "x - u"}, "query.event", "Compare"),
        (SDE, {"query.within": 5}, "query.within", "belongs to the type hitting"),
        (SDE, {"model.update": {"x": 1}}, "model.update", "belongs to the type chain"),
        (SDE, {"model.dt": 0.1}, "model.dt", "Did you mean 'step'"),
        (SDE, {"model.diffusion.x": "0.1*dW"}, "model.diffusion.x", "leave this out"),
        (SDE, {"query.event": "x > 9 or u == x"}, "query.event", "never equals"),
        (QUEUE, {"query.before": 10}, "query.before", "query.within"),
        (CHAIN, {"model.noise.z": "gaussian(0, 1)"}, "model.noise.z", "Write normal"),
        (SDE, {"query": {"type": "mean_time", "event": "x < u"}}, "query.event", "holds at the start"),
        (AT_TIME, {"query.time": 1.02}, "query.time", "such as 1."),
        (AT_TIME, {"query.time": 1e300}, "query.time", "limit"),
        (SDE, {"seed": 2**53}, "seed", "9,007,199,254,740,991"),
        (SDE, {"confidence": 95}, "confidence", "0.95"),
        (SDE, {"stop.relative_error": "5%"}, "stop.relative_error", "0.05"),
        (SDE, {"stop.max_second": 5}, "stop.max_second", "'max_seconds'"),
        (SDE, {"name": "a\x00"}, "name", "U+0000"),
        (SDE, {"labels.a": "\ud800"}, "labels.a", "U+D800"),
        (SDE, {"labels.a": ["b"]}, "labels.a", "text"),
        (CHAIN, {"model.noise.z": "gaussian(0, 1)"}, "model.noise.z", "normal"),
        (CHAIN, {"model.noise.z": "normal(0, 1)*2"}, "model.noise.z", "alone"),
        (CHAIN, {"model.noise.z": "normal(0, 0,5)"}, "model.noise.z", "normal(mean, sd)"),
        (CHAIN, {"model.noise.z": "uniform(0.5)"}, "model.noise.z", "uniform(low, high)"),
        (CHAIN, {"model.noise.z": "uniform(2, 1)"}, "model.noise.z", "exceed"),
        (CHAIN, {"model.noise.z": "weibull()"}, "model.noise.z", "shape"),
        (CHAIN, {"model.noise.z": "bernoulli(1.5)"}, "model.noise.z", "from 0 to 1"),
        (CHAIN, {"model.parameters.sd": -1}, "model.noise.z", "at least 0"),
        (CHAIN, {"model.noise.w": "normal(z)"}, "model.noise.w", "only in model.update"),
        (
            CHAIN,
            {"model.definitions.d": "x + z", "query.event": "d > 1"},
            "query.event",
            "only in model.update",
        ),
        (QUEUE, {"model.definitions.d": "t", "query.before": "d > 3"}, "query.before", "within"),
        (
            QUEUE,
            {"model.transitions.0.rate": "t", "method.type": "importance_sampling"},
            "method.type",
            "automatically",
        ),
        (QUEUE, {"model.parameters.lambda": -1}, "model.transitions[0].rate", "negative"),
        (QUEUE, {"model.transitions.1.change": None}, "model.transitions[1].change", "missing"),
        (QUEUE, {"model": {"type": "plugin", "name": "os:system"}}, "model.name", "No plugin"),
        (QUEUE, {"method.burn_in": 5}, "method.burn_in", "steady_state"),
        (SDE, {"method": {"type": "monte_carlo", "levels": 3}}, "method.levels", "splitting"),
        (SDE, {"method.replicas": 1}, "method.replicas", "from 2"),
        (SDE, {"method.levels": [1, 1]}, "method.levels", "rise"),
        (SDE, {"method.splitting_factors": 3}, "method.splitting_factors", "fixed_splitting, restart"),
        (
            SDE,
            {"method": {"scheme": "restart", "splitting_factors": [2]}},
            "method.splitting_factors",
            "levels",
        ),
        (SDE, {"method": {"scheme": "subsolution", "levels": 3}}, "method.levels", "splitting_factors"),
        (SDE, {"method": {"type": "splitting", "parameters": "auto"}}, "method.parameters", "importance_sa"),
        (SDE, {"method.parameters.qq": 1}, "method.parameters.qq", "'q'"),
        (SDE, {"method.parameters.u": 1}, "method.parameters.u", "no drift or diffusion"),
        (SPRING, {"method.parameters.k": 2}, "method.parameters.k", "Wiener"),
        (CHAIN, {"method.parameters.a": 1}, "method.parameters.a", "update"),
        (CHAIN, {"model.noise.z": "normal()", "method.parameters": "auto"}, "method.parameters", "no param"),
        (SDE, {"method.failure_biasing.failures": ["a"]}, "method.failure_biasing", "jump"),
        (BIASED, {"method.parameters": "auto"}, "method.failure_biasing", "not both"),
        (BIASED, {"method.failure_biasing.share": 1}, "method.failure_biasing.share", "below 1"),
        (BIASED, {"model.transitions.0.name": "arrive"}, "method.failure_biasing.failures[0]", "'arrive'"),
    ],
)
def test_a_refusal_names_the_field_and_the_remedy(job, changes, field, remedy):
    (problem,) = refusal_of(changed(job, changes)).problems
    assert problem.field == field
    assert remedy in problem.message


def test_a_key_of_another_type_may_be_null():
    job = QUEUE | {"query": QUEUE["query"] | {"type": "steady_state", "before": None}}
    assert parse_job(job).query.kind == "steady_state"


def test_independent_faults_are_reported_together():
    refusal = refusal_of(changed(SDE, {"model.drift.x": "2x", "model.step": -1, "seed": -1}))
    assert [problem.field for problem in refusal.problems] == ["model.drift.x", "model.step", "seed"]
    assert pickle.loads(pickle.dumps(refusal)).problems == refusal.problems


def test_defaults_are_filled_in_and_the_drawn_seed_is_recorded():
    document = changed(SDE, {"seed": None})
    job = parse_job(document)
    assert (job.method, job.stop, job.confidence) == (Method(), Stop(), 0.95)
    assert job.document == document | {"seed": job.seed}
    assert "seed" not in document
    assert parse_job(job.document).seed == job.seed != parse_job(document).seed


def test_numbers_and_keywords_are_read_as_people_write_them():
    changes = {
        "model.type": " SDE",
        "model.substeps": "1e2",
        "model.parameters.q": "1/4",
        "model.state.x": "−u",
        "model.step": np.float32(0.5),
        "query.type": "Steady-State",
        "stop.max_steps": 1e6,
        "seed": str(2**53 - 1),
        "labels.run": 7,
    }
    job = parse_job(changed(SDE, changes))
    assert (job.model.substeps, job.model.parameters["q"], job.model.state["x"]) == (100, 0.25, -2.5)
    assert (job.query.kind, job.stop.max_steps, job.seed) == ("steady_state", 10**6, 2**53 - 1)
    assert json.loads(json.dumps(job.document))["labels"] == job.labels == {"run": "7"}


def test_the_order_of_keys_does_not_matter():
    job = parse_job(changed(SDE, {"model.state": {"x10": 0, "x2": 0, "x": 0}}))
    assert list(job.model.state) == ["x", "x2", "x10"]


def test_a_law_gets_its_default_arguments():
    law = parse_job(changed(CHAIN, {"model.noise.z": "Weibull(2)"})).model.noise["z"]
    assert (law.name, [argument.value for argument in law.arguments]) == ("weibull", [2, 1])


def test_settings_imply_what_they_need():
    assert parse_job(changed(SDE, {"method.levels": 4})).method.importance == "distance"
    assert parse_job(changed(SDE, {"method.type": "importance_sampling"})).method.parameters == "auto"
    biasing = FailureBiasing(("arrival",), 0.8, True)
    assert parse_job(BIASED).method == Method("importance_sampling", failure_biasing=biasing)


def test_a_users_definition_wins_over_a_keyword():
    job = parse_job(changed(SDE, {"model.definitions.distance": "2*x", "method.importance": "distance"}))
    assert job.method.importance.operation == "mul"


@pytest.mark.parametrize(
    ("job", "tiltable"),
    [
        (QUEUE, ["lambda", "mu"]),
        (changed(QUEUE, {"model.transitions.0.change.n": "mu"}), ["lambda"]),
        (CHAIN, ["sd"]),
        (SPRING, ["q"]),
        (changed(SPRING, {"model.diffusion.y": 0}), ["q"]),
        (changed(SPRING, {"model.diffusion": {"x": {"w": 1}, "y": {"w": 1, "v": 1}}}), ["k"]),
    ],
)
def test_only_what_leaves_the_possible_paths_alone_is_tiltable(job, tiltable):
    assert tiltable_parameters(parse_job(job).model) == tiltable


def test_refining_replaces_the_whole_stopping_rule():
    document = changed(SDE, {"stop.max_steps": 100})
    assert refined_document(document, {"relative_error": 0.01}) == SDE | {"stop": {"relative_error": 0.01}}
    for stop in ({}, None, 3, {"relative_eror": 0.01}):
        with pytest.raises(JobError, match="stop"):
            refined_document(document, stop)


@pytest.mark.parametrize("name", examples())
def test_an_example_is_a_legal_job_with_a_name(name):
    assert parse_job(examples()[name]).name


def paths_in(value, prefix=""):
    for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
        yield f"{prefix}{key}"
        if isinstance(inner, dict | list):
            yield from paths_in(inner, f"{prefix}{key}.")


WORDS = st.sampled_from(["auto", "x", "n", "t", "jump", "chain", "plugin", "hitting", "1e308", "normal(", ""])
VALUES = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.text(st.characters(), max_size=4) | WORDS,
    lambda inner: (
        st.lists(inner | st.none(), max_size=3) | st.dictionaries(WORDS, inner | st.none(), max_size=3)
    ),
    max_leaves=4,
)
FULL = {"name": "a", "labels": {"a": "b"}, "confidence": 0.9, "stop": {"max_steps": 9, "max_seconds": 9}}
SPLIT = {
    "scheme": "restart",
    "importance": "x",
    "recurrence": "x < 0",
    "levels": [1],
    "splitting_factors": [2],
}
JOBS = [SDE | FULL | {"method": SPLIT}, AT_TIME, CHAIN | {"method": {"parameters": {"sd": 2}}}, BIASED]


@settings(max_examples=1000)
@given(st.sampled_from([(job, path) for job in JOBS for path in paths_in(job)]), st.none() | VALUES)
def test_any_value_anywhere_gives_a_storable_job_or_a_refusal(place, value):
    job, path = place
    try:
        document = parse_job(changed(job, {path: value})).document
    except JobError as refusal:
        assert all(problem.field and str(problem).isprintable() for problem in refusal.problems)
    else:
        assert parse_job(json.loads(json.dumps(document, allow_nan=False))).document == document
