"""Reads the `query` of a job."""

import math
from dataclasses import replace
from typing import Literal

from rms_engine.expressions.constants import constant_values, fraction_meant
from rms_engine.expressions.outline import is_condition
from rms_engine.expressions.tree import Node, Number, Time, Variable, apply, substitute, walk
from rms_engine.plugins import time_step
from rms_engine.spec.fields import Field
from rms_engine.spec.job import (
    JumpModel,
    Model,
    PluginModel,
    Quantile,
    Query,
    QueryKind,
    SdeModel,
    StaticModel,
)
from rms_engine.spec.limits import SMALLEST_PROBABILITY
from rms_engine.spec.scope import Scope

Kind = QueryKind | Literal["probability"]

_ASKED = ("event", "value", "conditional", "quantile")
_OWN_KEYS: dict[Kind, tuple[str, ...]] = {
    "steady_state": _ASKED,
    "hitting": (*_ASKED, "before", "within"),
    "at_time": (*_ASKED, "time"),
    "probability": _ASKED,
    "mean_time": ("event",),
    "frequency": ("event",),
    "accumulated": ("value", "time", "until"),
}
_MOST_STEPS = 10**15
_NO_STEADY_TIME = "A steady state has no time: remove it, or ask a hitting or at_time query."
_NO_TIME: dict[Kind | None, str] = {
    "steady_state": _NO_STEADY_TIME,
    "frequency": _NO_STEADY_TIME,
    "probability": "A static model has no time: remove it, or make it an input.",
}
_NO_PEAK_BETWEEN_JUMPS = (
    "Its peak could lie between two jumps. Ask for the probability of hitting a level instead."
)


def read_query_kind(section: Field) -> Kind:
    if not section.given:
        section.expect('a query, such as {"type": "steady_state", "event": "x >= 3"}')
    return section.read_type((), _OWN_KEYS)


def why_no_time(kind: Kind | None) -> str | None:
    return _NO_TIME.get(kind)


def read_query(section: Field, kind: Kind, model: Model, scope: Scope) -> Query:
    if isinstance(model, StaticModel) and kind != "probability":
        section["type"].refuse("A static model has no time. Ask with the type probability.")
    if kind == "probability" and not isinstance(model, StaticModel):
        section["type"].refuse(
            "probability is for a static model. Ask with steady_state, hitting or at_time."
        )
    if kind == "accumulated":
        return _read_accumulated(section, model, scope)
    query = _read_asked(section, "at_time" if kind == "probability" else kind, model, scope)
    if kind in ("at_time", "probability"):
        horizon = _read_horizon(section["time"], model, whole_steps=True) if kind == "at_time" else 1.0
        return replace(query, horizon=horizon)
    if kind == "mean_time" and query.event and _holds_at_the_start(query.event, model):
        section["event"].refuse(
            "This holds at the start, so the mean time is 0. Change the event, or model.state."
        )
    if kind != "hitting":
        return query
    within = section["within"]
    return replace(
        query,
        before=_read_end(section["before"], "within", model, scope),
        horizon=_read_horizon(within, model, whole_steps=False) if within.given else None,
    )


def _holds_at_the_start(event: Node, model: Model) -> bool:
    def first(leaf: Node) -> Node | None:
        if isinstance(leaf, Variable) and leaf.name not in model.start:
            return Number(model.state[leaf.name])
        return Number(0.0) if isinstance(leaf, Time) else None

    return bool(constant_values(substitute([event], first), model.parameters)[0])


def _read_asked(section: Field, kind: QueryKind, model: Model, scope: Scope) -> Query:
    event, value, conditional = section["event"], section["value"], section["conditional"]
    is_conditional = conditional.given and conditional.boolean()
    if section["quantile"].given:
        for other in (event, value, *[conditional] * is_conditional):
            if other.given:
                other.refuse("A quantile takes no event, value or condition. Remove this, or query.quantile.")
        is_peak = kind == "hitting" and isinstance(model, JumpModel)
        no_time = _NO_PEAK_BETWEEN_JUMPS if is_peak else None
        return Query(kind, quantile=_read_quantile(section["quantile"], scope, no_time, kind == "hitting"))
    if is_conditional and not (event.given and value.given):
        conditional.refuse("A conditional mean needs both query.value and query.event.")
    return Query(
        kind,
        read_condition(event, model, scope) if event.given or not value.given else None,
        value=_read_varying(value, scope, is_needed=not event.given or is_conditional)
        if value.given
        else None,
        is_conditional=is_conditional,
    )


def _read_varying(entry: Field, scope: Scope, *, is_needed: bool = True, no_time: str | None = None) -> Node:
    expression = scope.read(entry, no_time=no_time)
    if is_needed and expression.sources.isdisjoint({"state", "time"}):
        entry.refuse("This is the same on every path. It must depend on the state.")
    return expression.node


def _read_quantile(section: Field, scope: Scope, no_time: str | None, is_of_peak: bool) -> Quantile:
    if not isinstance(section.value, dict):
        section.expect('an object, such as {"of": "x", "above": 1e-9}')
    section.allow_keys(("of", "above", "below"))
    above, below = section["above"], section["below"]
    if above.given == below.given:
        section.refuse(
            'Give one of `above` and `below`: the probability of passing the level, as in "above": 1e-9.'
        )
    entry = above if above.given else below
    chance = entry.number(scope.arrays.parameters)
    if not 100 * SMALLEST_PROBABILITY <= chance < 1:
        entry.expect(f"a probability below 1 and from {100 * SMALLEST_PROBABILITY:g}, such as 1e-9")
    of = _read_varying(section["of"], scope, no_time=no_time)
    if chance > 0.5 and not is_of_peak:  # the same level, from the side on which it is rare
        return Quantile(of, float(1 - (fraction_meant(chance) or chance)), not above.given)
    return Quantile(of, chance, above.given)


def _read_accumulated(section: Field, model: Model, scope: Scope) -> Query:
    time = section["time"]
    if not (time.given or section["until"].given):
        section.refuse("An accumulated query needs an end: `time`, `until` (a condition) or both.")
    return Query(
        "accumulated",
        value=scope.node(section["value"]),
        before=_read_end(section["until"], "time", model, scope),
        horizon=_read_horizon(time, model, whole_steps=True) if time.given else None,
    )


def _read_end(entry: Field, deadline: str, model: Model, scope: Scope) -> Node | None:
    if type(entry.value) in (int, float):
        entry.refuse(f'This must be a condition in quotes, such as "x <= 0". A deadline is query.{deadline}.')
    return read_condition(entry, model, scope, deadline) if entry.given else None


def read_condition(entry: Field, model: Model, scope: Scope, deadline: str = "within") -> Node:
    """A tree that gives 0 or 1."""
    if not isinstance(entry.value, str):
        entry.expect('a condition in quotes, such as "x >= 3"')
    expression = scope.read(entry)
    example = f"{next(iter(model.state))} >= 3"
    if "state" not in expression.sources:
        remedy = f" A deadline is query.{deadline}." if "time" in expression.sources else ""
        entry.refuse(f"This must depend on the state, as in {example}.{remedy}")
    if is_condition(expression.node):
        return expression.node
    if isinstance(model, SdeModel) and not any(map(is_condition, walk([expression.node]))):
        mean = " For its mean, give it as query.value." * (entry.path == "query.event")
        entry.refuse(f"This is a quantity, and a condition is needed. Compare it, as in {example}.{mean}")
    return apply("ne", expression.node, 0.0)


def _read_horizon(entry: Field, model: Model, *, whole_steps: bool) -> float:
    horizon = entry.positive(model.parameters)
    if isinstance(model, JumpModel):
        return horizon
    step = 1.0
    if isinstance(model, SdeModel):
        step = model.step
    elif isinstance(model, PluginModel):
        step = time_step(model.plugin)
    steps = horizon / step
    if steps > _MOST_STEPS:
        entry.refuse(f"The limit is {_MOST_STEPS:.0e} steps. Give a shorter time, or a longer step.")
    if whole_steps and not (steps > 0.5 and math.isclose(steps, round(steps), rel_tol=1e-9)):
        entry.refuse(
            f"The model is looked at once per step of {step:g}, so this must be a whole number of steps, "
            f"such as {max(1, round(steps)) * step:.12g}."
        )
    if whole_steps:  # a time such as 33.33333333 must not be cut down to the step before
        return float(round(steps) * (fraction_meant(step) or step))
    return horizon
