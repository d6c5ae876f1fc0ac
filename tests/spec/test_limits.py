import difflib
import random

import pytest

from rms_engine import JobError
from rms_engine.spec import NO_LIMITS, Limits, parse_job
from rms_engine.wording import did_you_mean
from tests.jobs import CHAIN, QUEUE, SDE, changed


def with_nodes(count):
    """The rest of the job has 9 nodes. A definition counts its name and its operations."""
    whole, rest = divmod(count - 9, 10_000)
    definitions = {f"d{k}": "x" + "+x" * 9_999 for k in range(whole)} | {"rest": "x" + "+x" * (rest - 1)}
    return changed(SDE, {"model.definitions": definitions, "model.drift.x": "-q*x*x*x"})


SIZED = {
    "variables": (
        1_000,
        lambda n: changed(SDE, {"model.state": {"x": 0} | {f"x{k}": 0 for k in range(n - 1)}}),
    ),
    "transitions": (2_000, lambda n: changed(QUEUE, {"model.transitions": [{"rate": 1, "change": {}}] * n})),
    "characters": (20_000, lambda n: changed(SDE, {"model.drift.x": "x".ljust(n)})),
    "brackets": (100, lambda n: changed(SDE, {"model.drift.x": "(" * n + "x" + ")" * n})),
    "calls": (100, lambda n: changed(SDE, {"model.drift.x": "1 + 2*-sin(" * n + "x" + ")" * n})),
    "substeps": (1_000_000, lambda n: changed(SDE, {"model.substeps": n})),
    "noises": (2_000, lambda n: changed(CHAIN, {f"model.noise.z{k}": "normal()" for k in range(n - 1)})),
    "processes": (2_000, lambda n: changed(SDE, {"model.diffusion.x": {f"w{k}": 1 for k in range(n)}})),
    "nodes": (150_000, with_nodes),
    "slow operations": (
        10_000,
        lambda n: changed(
            SDE, {"model.definitions": {f"d{k}": "tan(x)" if k % 2 else "x^1.1" for k in range(n)}}
        ),
    ),
    "levels": (2_000, lambda n: changed(SDE, {"method.levels": list(range(n))})),
    "replicas": (1_000_000, lambda n: changed(SDE, {"method.replicas": n})),
    "name": (200, lambda n: SDE | {"name": "a" * n}),
    "labels": (50, lambda n: SDE | {"labels": {str(k): "" for k in range(n)}}),
    "label key": (100, lambda n: SDE | {"labels": {"k" * n: ""}}),
    "label value": (200, lambda n: SDE | {"labels": {"k": "v" * n}}),
}


@pytest.mark.parametrize("what", SIZED)
def test_a_job_at_the_limit_is_accepted_and_one_above_is_refused_by_name(what):
    limit, job_of_size = SIZED[what]
    assert parse_job(job_of_size(limit)).seed == 1
    with pytest.raises(JobError, match=f"limit (is|of) {limit:,}"):
        parse_job(job_of_size(limit + 1))


def test_limits_can_be_lowered_and_lifted():
    _, with_variables = SIZED["variables"]
    with pytest.raises(JobError, match="limit is 2 state variables"):
        parse_job(with_variables(3), limits=Limits(variables=2))
    assert len(parse_job(with_variables(1300), limits=NO_LIMITS).model.state) == 1300


def test_the_largest_dense_linear_model_is_legal():
    names = [f"x{k}" for k in range(200)]
    drift = dict.fromkeys(names, " ".join(f"- 0.1*{name}" for name in names))
    changes = {"model.state": dict.fromkeys(names, 0), "model.drift": drift, "model.diffusion": {"x0": 1}}
    assert len(parse_job(changed(SDE, changes | {"query.event": "x0 > 1"})).model.drift) == 200


def test_working_out_numbers_counts_toward_a_limit():
    ones = {f"p{k}": "+".join("1" * 9_999) for k in range(45)}
    with pytest.raises(JobError, match=r"p3: The limit is 75,000 operations in the numbers"):
        parse_job(changed(SDE, {"model.parameters": ones}))


def test_a_suggestion_among_many_long_names_compares_only_a_few_closely(monkeypatch):
    compared, ratio = [], difflib.SequenceMatcher.ratio
    monkeypatch.setattr(difflib.SequenceMatcher, "ratio", lambda self: compared.append(1) or ratio(self))
    rng = random.Random(1)
    names = ["".join(rng.choices("ab", k=99)) for _ in range(2000)]
    assert names[7][:40] in did_you_mean(names[7][:-1] + "c", names)
    assert 0 < len(compared) <= 100


def test_a_flood_of_faults_gives_a_short_reply():
    with pytest.raises(JobError) as refusal:
        parse_job(SDE | {f"key{k}" + "x" * 500: 0 for k in range(1000)})
    assert len(str(refusal.value)) < 10_000
