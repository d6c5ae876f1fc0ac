import json

import pytest

import rms_engine
from rms_api.diagnostic_schemas import Diagnostics
from rms_api.result_schemas import Preview, Result
from rms_engine.examples import examples
from tests.docs.reference import PAGE, SECTIONS, keys_of, page
from tests.jobs import CHAIN, QUEUE, SDE, changed
from tests.releases.test_releases import RELEASES, expected_of

NAMED_BY_USERS = ("job", "states", "parameters")
BIASED = {"failure_biasing": {"failures": ["arrival"]}}
JOBS = [
    *(examples()[name] for name in ("beam", "data_loss", "design_level", "expected_shortfall", "interlock")),
    *(SDE | {"method": {"scheme": scheme}} for scheme in ("window", "fixed_splitting", "subsolution")),
    examples()["beam"] | {"method": {"type": "subset_simulation"}},
    changed(SDE, {"query": {"type": "hitting", "event": "x >= 3 or x <= -3", "within": 2}}),
    changed(CHAIN, {"query.event": "x >= 2", "method.type": "monte_carlo"}),
    changed(CHAIN, {"query.event": "x >= 40", "method.type": "monte_carlo", "stop.max_steps": 1e6}),
    QUEUE | {"method": BIASED},
    QUEUE | {"method": {"parameters": {"lambda": 2, "mu": 1}}},
]


def paths_in(value, path=""):
    if isinstance(value, list):
        return {found for entry in value for found in paths_in(entry, f"{path}[]")}
    if not isinstance(value, dict) or path.rpartition(".")[2] in NAMED_BY_USERS:
        return set()
    below = {f"{path}.{key}".lstrip("."): inner for key, inner in value.items()}
    return {*below, *(found for key, inner in below.items() for found in paths_in(inner, key))}


def documented(model):
    paths = {path for path, _ in keys_of(model)}
    return paths | {f"preview.{path}" for path in documented(Preview)} if model is Diagnostics else paths


@pytest.fixture(scope="module")
def results():
    return [rms_engine.estimate(changed(job, {"seed": 1, "stop.relative_error": 0.2}), 1) for job in JOBS]


def test_the_page_is_the_one_that_the_schemas_give():
    assert PAGE.read_text() == page(), "run `python -m tests.docs.reference`"
    assert all(field.description for model in SECTIONS.values() for _, field in keys_of(model))


@pytest.mark.parametrize(
    ("model", "part"), [(Result, dict), (Diagnostics, lambda result: result.diagnostics)]
)
def test_real_results_hold_the_keys_of_the_reference_and_no_others(results, model, part):
    seen = set()
    for result in results:
        model.model_validate_json(json.dumps(part(result)), strict=True)
        seen |= paths_in(part(result))
    assert sorted(seen - documented(model)) == []
    hard_to_come_by = {"pilot.chosen.chain_lengths", "preview.warnings[].code", "preview.warnings[].message"}
    assert sorted(documented(model) - seen - hard_to_come_by) == []


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_the_results_of_each_release_fit_the_reference(release):
    for then in expected_of(release)["ended"]:
        for model, found in ((Result, then["job"]["result"]), (Diagnostics, then["diagnostics"])):
            if found:
                model.model_validate(found)
                assert sorted(paths_in(found) - documented(model)) == []
