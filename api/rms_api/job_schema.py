"""Request bodies, for the OpenAPI document.

The engine checks jobs, not this schema. It also takes keywords in any case, and refuses what no schema can
see, such as an unknown name in an expression.
"""

from typing import Any, get_args

from rms_engine.examples import examples
from rms_engine.spec.job import SchemeName

Schema = dict[str, Any]


def _ref(name: str) -> Schema:
    return {"$ref": f"#/components/schemas/{name}"}


def _or_null(schema: Schema) -> Schema:
    """Null counts as leaving a field out."""
    return _either(*schema.get("anyOf", [schema]), {"type": "null"})


def _record(required: Schema, optional: Schema | None = None) -> Schema:
    properties = {**required, **{name: _or_null(schema) for name, schema in (optional or {}).items()}}
    return {
        "type": "object",
        "properties": properties,
        "required": list(required),
        "additionalProperties": False,
    }


def _names_to(values: Schema) -> Schema:
    return {"type": "object", "additionalProperties": values}


def _list_of(items: Schema) -> Schema:
    return {"type": "array", "items": items}


def _either(*choices: Schema) -> Schema:
    return {"anyOf": list(choices)}


def _word(*words: str) -> Schema:
    return {"type": "string", "enum": list(words)}


# A number may come in quotes, and a name may be a number.
_TEXT = {"type": ["string", "integer"]}
_NUMBER = {"type": ["number", "string"]}
_WHOLE = {"type": ["integer", "string"], "minimum": 0}
_POSITIVE = {**_NUMBER, "exclusiveMinimum": 0}
_SHARE = {**_POSITIVE, "exclusiveMaximum": 1}
_COUNT = {**_WHOLE, "minimum": 1}
_EXPRESSION = _ref("Expression")
_EXPRESSIONS = _names_to(_EXPRESSION)
_LAWS = _names_to(_TEXT)
_FLAG = {"type": ["boolean", "string"]}
_STATE = {**_EXPRESSIONS, "minProperties": 1, "description": "Each variable's starting value, or its law."}
_ANY_MODEL = {"parameters": _names_to(_ref("Parameter")), "definitions": _EXPRESSIONS}
_TRANSITION = {
    "name": _TEXT,
    "for": {"type": "string", "examples": ["i in 1..n"]},
    **dict.fromkeys(("when", "rate", "delay", "at"), _EXPRESSION),
    **dict.fromkeys(("change", "set"), _EXPRESSIONS),
}
_ASKED = {
    "event": _EXPRESSION,
    "value": _EXPRESSION,
    "conditional": _FLAG,
    "quantile": _record({"of": _EXPRESSION}, {"above": _SHARE, "below": _SHARE}),
}

_SPLITTING = {
    "type": _word("splitting"),
    "scheme": _word(*get_args(SchemeName)),
    "importance": _either(_word("auto", "distance"), _EXPRESSION),
    "recurrence": _either(_word("auto"), _EXPRESSION),
    "levels": _either(_word("auto"), _COUNT, _list_of(_NUMBER)),
    "splitting_factors": _either(_word("auto"), _POSITIVE, _list_of(_POSITIVE)),
    "replicas": _either(_word("auto"), _COUNT),
    "burn_in": _either(_word("auto"), _WHOLE),
    "origins": _either(_word("auto"), _COUNT),
    "steering": _word("auto", "off"),
}
_EFFORT = {name: _SPLITTING[name] for name in ("replicas", "burn_in")}
_CYCLES = {name: _SPLITTING[name] for name in ("recurrence", "origins")}

COMPONENTS: dict[str, Schema] = {
    "Expression": {"type": ["string", "number"], "examples": ["-q*x", "x >= u"]},
    "Parameter": _either(_NUMBER, _list_of(_ref("Parameter"))),
    "SdeModel": _record(
        {"type": _word("sde"), "state": _STATE, "step": _POSITIVE},
        {
            "drift": _EXPRESSIONS,
            "diffusion": _names_to(_either(_EXPRESSION, _EXPRESSIONS)),
            "substeps": _COUNT,
            "require": _EXPRESSIONS,
            **_ANY_MODEL,
        },
    ),
    "ChainModel": _record(
        {"type": _word("chain"), "state": _STATE, "update": _EXPRESSIONS},
        {"noise": _LAWS, "require": _EXPRESSIONS, **_ANY_MODEL},
    ),
    "JumpModel": _record(
        {
            "type": _word("jump"),
            "state": _STATE,
            "transitions": _list_of(_record({}, _TRANSITION)),
        },
        {"noise": _LAWS, "require": _EXPRESSIONS, **_ANY_MODEL},
    ),
    "StaticModel": _record({"type": _word("static"), "inputs": _LAWS}, _ANY_MODEL),
    "PluginModel": _record({"type": _word("plugin"), "name": _TEXT}, {"state": _STATE, **_ANY_MODEL}),
    "SbmlModel": _record(
        {"type": _word("sbml"), "source": {"type": "string"}},
        {"parameters": _names_to(_NUMBER), "molecules_per_unit": _POSITIVE},
    ),
    "JaniModel": _record(
        {"type": _word("jani"), "source": {"type": ["object", "string"]}},
        {"parameters": _names_to(_either(_ref("Parameter"), {"type": ["boolean", "null"]}))},
    ),
    "Query": _either(
        _record({"type": _word("property"), "name": _TEXT}),
        _record({"type": _word("steady_state", "probability")}, _ASKED),
        _record({"type": _word("hitting")}, {**_ASKED, "before": _EXPRESSION, "within": _EXPRESSION}),
        _record({"type": _word("at_time"), "time": _EXPRESSION}, _ASKED),
        _record({"type": _word("mean_time", "frequency"), "event": _EXPRESSION}),
        _record(
            {"type": _word("accumulated"), "value": _EXPRESSION}, {"time": _EXPRESSION, "until": _EXPRESSION}
        ),
    ),
    "Method": _either(
        _record({}, _SPLITTING),
        _record(
            {"type": _word("importance_sampling")},
            {
                "parameters": _either(_word("auto"), _EXPRESSIONS),
                "failure_biasing": _record(
                    {"failures": _list_of(_TEXT)},
                    {"share": _SHARE, "balanced": _FLAG},
                ),
                **_EFFORT,
                **_CYCLES,
            },
        ),
        _record({"type": _word("subset_simulation")}, {"replicas": _EFFORT["replicas"]}),
        _record({"type": _word("monte_carlo")}, _EFFORT),
    ),
    "Stop": _record(
        {},
        {
            "relative_error": {**_POSITIVE, "maximum": 1},
            "absolute_error": _POSITIVE,
            "max_steps": _COUNT,
            "max_seconds": _POSITIVE,
        },
    ),
    "JobDocument": _record(
        {
            "model": _either(
                *map(
                    _ref,
                    (
                        "SdeModel",
                        "ChainModel",
                        "JumpModel",
                        "StaticModel",
                        "PluginModel",
                        "SbmlModel",
                        "JaniModel",
                    ),
                )
            ),
            "query": _ref("Query"),
        },
        {
            "name": _TEXT,
            "labels": _names_to(_TEXT),
            "method": _ref("Method"),
            "stop": _ref("Stop"),
            "confidence": _SHARE,
            "seed": {**_WHOLE, "maximum": 2**53 - 1},
        },
    ),
    "Refinement": _record({"stop": _ref("Stop")}),
}


def request_body(component: str) -> Schema:
    """For a route's `openapi_extra`."""
    example = examples()["ou"] if component == "JobDocument" else {"stop": {"relative_error": 0.01}}
    content = {"application/json": {"schema": _ref(component), "example": example}}
    return {"requestBody": {"required": True, "content": content}}
