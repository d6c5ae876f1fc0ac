"""The OpenAPI document describes a job by hand, so it is held to the keys that the engine reads."""

from rms_api.job_schema import COMPONENTS
from rms_engine.spec import formats, methods, models, parsing, queries


def keys_by_type(choices):
    def kinds(choice):
        word = choice["properties"]["type"]
        return word.get("anyOf", [word])[0]["enum"]

    return {kind: set(choice["properties"]) - {"type"} for choice in choices for kind in kinds(choice)}


def test_the_schema_has_the_engines_keys():
    described = [COMPONENTS[name] for name in COMPONENTS if name.endswith("Model")]
    own_keys = [
        (
            [each for each in described if "source" not in each["properties"]],
            models._COMMON_KEYS,
            models._OWN_KEYS,
        ),
        ([each for each in described if "source" in each["properties"]], [], formats.KEYS),
        (COMPONENTS["Query"]["anyOf"], [], queries._OWN_KEYS | {"property": ["name"]}),
        (COMPONENTS["Method"]["anyOf"], [], methods._KEYS),
    ]
    for choices, common, own in own_keys:
        assert keys_by_type(choices) == {kind: {*common, *keys} for kind, keys in own.items()}
    assert set(COMPONENTS["JobDocument"]["properties"]) == set(parsing._KEYS)
