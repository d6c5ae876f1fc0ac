"""Reads the `method` of a job. A setting that the method cannot honour is refused, never ignored."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Literal, get_args

from rms_engine.expressions.tree import Node
from rms_engine.spec.clocks import needs_a_clock
from rms_engine.spec.fields import Field, T, read_each
from rms_engine.spec.job import (
    FailureBiasing,
    JumpModel,
    Method,
    MethodName,
    Model,
    PluginModel,
    Query,
    SchemeName,
)
from rms_engine.spec.names import LONGEST_NAME
from rms_engine.spec.queries import read_condition
from rms_engine.spec.scope import Scope
from rms_engine.spec.subsets import subset_obstacle
from rms_engine.spec.tilting import tiltable_parameters, tilting_obstacles
from rms_engine.wording import did_you_mean, listed, quoted

_CYCLE_KEYS = ("recurrence", "burn_in", "origins")
_TILT_KEYS = ("parameters", "failure_biasing")
_SPLITTING_KEYS = ("scheme", "importance", "levels", "splitting_factors", "steering")
_KEYS: dict[MethodName, tuple[str, ...]] = {
    "splitting": (*_SPLITTING_KEYS, "replicas", *_CYCLE_KEYS),
    "importance_sampling": (*_TILT_KEYS, "replicas", *_CYCLE_KEYS),
    "subset_simulation": ("replicas",),
    "monte_carlo": ("replicas", "burn_in"),
}
_SCHEMES_WITH_FACTORS = ("fixed_splitting", "restart", "subsolution")
_STAGED_SCHEMES = ("fixed_effort", "fixed_successes")
_MOST_LEVELS = 2_000
_MILLION = 10**6
_NO_TIME_IN_TILTS = "A tilt may use the state and parameters."


def read_method(section: Field, model: Model, query: Query, scope: Scope) -> Method:
    kind = _read_kind(section, query)
    recurrence = section["recurrence"]
    automatic = not recurrence.given or _is_keyword(recurrence, "auto", scope)
    method = Method(
        kind=kind,
        recurrence=None if automatic else read_condition(recurrence, model, scope),
        replicas=_unless_automatic(section["replicas"], lambda entry: entry.count(2, _MILLION)),
        burn_in=_unless_automatic(section["burn_in"], lambda entry: entry.count(0, 10**15)),
        origins=_unless_automatic(section["origins"], lambda entry: entry.count(1, _MILLION)),
    )
    if kind == "splitting":
        method = _with_splitting(method, section, scope)
        if method.scheme in _STAGED_SCHEMES and not query.is_probability:
            section["scheme"].refuse(f"{method.scheme} estimates only a probability. Leave the scheme out.")
        return method
    if kind == "importance_sampling":
        return _with_tilt(method, section, model, query, scope)
    if kind == "subset_simulation" and (obstacle := subset_obstacle(model, query)):
        section["type"].refuse(f"subset_simulation {obstacle}. Leave the method out to use splitting.")
    return method


def _read_kind(section: Field, query: Query) -> MethodName:
    section.allow_keys(dict.fromkeys(["type", *(key for keys in _KEYS.values() for key in keys)]))
    tilted = any(section[key].given for key in _TILT_KEYS)
    default: MethodName = "importance_sampling" if tilted else "splitting"
    kind = section["type"].choice(list(_KEYS), default)
    for key in section.mapping():
        if key == "type" or not section[key].given:
            continue
        if key not in _KEYS[kind]:
            owners = " or ".join(other for other, keys in _KEYS.items() if key in keys)
            section[key].refuse(f"{kind} has no use for this. Remove it, or set method.type to {owners}.")
        if key in _CYCLE_KEYS and query.kind not in ("steady_state", "frequency"):
            section[key].refuse("Only a steady_state or frequency query uses this. Remove it.")
    return kind


def _unless_automatic(entry: Field, read: Callable[[Field], T]) -> T | None:
    return read(entry) if entry.given and entry.word != "auto" else None


def _is_keyword(entry: Field, keyword: str, scope: Scope) -> bool:
    return entry.word == keyword and entry.value.strip() not in scope


def _with_splitting(method: Method, section: Field, scope: Scope) -> Method:
    scheme: SchemeName = section["scheme"].choice(get_args(SchemeName), "window")
    levels = _unless_automatic(section["levels"], _read_levels)
    if levels is not None and scheme == "subsolution":
        section["levels"].refuse(
            "subsolution spaces its levels evenly. Remove this, and set the spacing by splitting_factors."
        )
    importance = _read_importance(section["importance"], scope)
    steering: tuple[Literal["auto", "off"], ...] = ("auto", "off")
    return replace(
        method,
        scheme=scheme,
        importance="distance" if importance == "auto" and levels is not None else importance,
        levels=levels,
        splitting_factors=_unless_automatic(
            section["splitting_factors"], lambda entry: _read_factors(entry, scheme, levels)
        ),
        steering=section["steering"].choice(steering, "auto"),
    )


def _read_importance(entry: Field, scope: Scope) -> Literal["auto", "distance"] | Node:
    if not entry.given or _is_keyword(entry, "auto", scope):
        return "auto"
    if _is_keyword(entry, "distance", scope):
        return "distance"
    expression = scope.read(entry)
    if "state" not in expression.sources:
        entry.expect("auto, distance, or an expression of the state that grows toward the event")
    return expression.node


def _read_levels(entry: Field) -> int | tuple[float, ...]:
    if not isinstance(entry.value, list):
        return entry.count(1, _MOST_LEVELS)
    levels = entry.items(Field.number, "levels", _MOST_LEVELS)
    for lower, upper in pairwise(levels):
        if upper <= lower:
            entry.refuse(
                f"Levels are values of the importance and must rise, but {upper:g} follows {lower:g}."
            )
    return levels


def _read_factors(
    entry: Field, scheme: SchemeName, levels: int | tuple[float, ...] | None
) -> float | tuple[float, ...]:
    if scheme not in _SCHEMES_WITH_FACTORS:
        entry.refuse(
            f"The scheme {scheme} has no splitting factors. Remove them, or set method.scheme to one of "
            f"{listed(_SCHEMES_WITH_FACTORS)}."
        )
    if scheme == "subsolution" and (isinstance(entry.value, list) or entry.number() <= 1):
        entry.expect("one number above 1: the mean offspring per level, e^Δ")
    if not isinstance(entry.value, list):
        return entry.between(1, _MILLION)
    factors = entry.items(lambda item: item.between(1, _MILLION), "factors", _MOST_LEVELS)
    if len(factors) != (len(levels) if isinstance(levels, tuple) else levels):
        entry.refuse(
            f"A list of {len(factors)} factors needs as many method.levels. Or give one number for all."
        )
    return factors


def _with_tilt(method: Method, section: Field, model: Model, query: Query, scope: Scope) -> Method:
    parameters, biasing = section["parameters"], section["failure_biasing"]
    if isinstance(model, PluginModel):
        section["type"].refuse("A plugin's likelihood is unknown, so it cannot be tilted. Use splitting.")
    if isinstance(model, JumpModel) and needs_a_clock(model, query):
        section["type"].refuse(
            "A jump model with timers, noise or t between its jumps is tilted only automatically. Leave the method out."
        )
    if biasing.given:
        if parameters.given:
            biasing.refuse("Give either method.parameters or method.failure_biasing, not both.")
        return replace(method, failure_biasing=_read_failure_biasing(biasing, model, scope))
    if parameters.given and parameters.word != "auto":
        return replace(method, parameters=_read_tilts(parameters, model, scope))
    if not tiltable_parameters(model):
        parameters.refuse(
            "The model has no parameter that can be tilted. Make a rate, a noise argument or a drift "
            "coefficient an entry of model.parameters, or use splitting."
        )
    return replace(method, parameters="auto")


def _read_tilts(section: Field, model: Model, scope: Scope) -> dict[str, Node]:
    if not isinstance(section.value, dict) or not section.value:
        section.expect('"auto", or the values to simulate under, such as {"rate": 2}')
    entries = section.named(scope.limits.nodes, "parameters")
    replace(section, value=entries).allow_keys(model.parameters, "parameter")
    obstacles = tilting_obstacles(model)
    for name, entry in entries.items():
        if obstacles[name]:
            entry.refuse(f"{quoted(name)} cannot be tilted: {obstacles[name]}.")
    return read_each(entries, lambda entry: scope.node(entry, no_time=_NO_TIME_IN_TILTS))


def _read_failure_biasing(section: Field, model: Model, scope: Scope) -> FailureBiasing:
    if not isinstance(model, JumpModel):
        section.refuse("Only a jump model has failures to bias. Use method.parameters, or splitting.")
    section.allow_keys(("failures", "share", "balanced"))
    names = dict.fromkeys(transition.name for transition in model.transitions if transition.name)

    def read_failure(entry: Field) -> str:
        name = entry.text(LONGEST_NAME)
        if name not in names:
            entry.refuse(
                f"No transition is named {quoted(name)}.{did_you_mean(name, names)} "
                f"The names are: {listed(names) or 'none yet; give each failure a name'}."
            )
        return name

    failures = section["failures"].items(read_failure, "transition names", scope.limits.transitions)
    return FailureBiasing(
        failures=tuple(dict.fromkeys(failures)),
        share=section["share"].share(0.8) if section["share"].given else 0.8,
        balanced=section["balanced"].boolean() if section["balanced"].given else True,
    )
