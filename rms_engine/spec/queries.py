"""Reads the `query` of a job."""

import math
from typing import Literal

from rms_engine.expressions.constants import fraction_meant
from rms_engine.expressions.parser import COMPARISONS
from rms_engine.expressions.tree import Apply, Node, apply, walk
from rms_engine.plugins import time_step
from rms_engine.spec.fields import Field
from rms_engine.spec.job import JumpModel, Model, PluginModel, Query, SdeModel
from rms_engine.spec.scope import Scope

Kind = Literal["steady_state", "hitting", "at_time"]

_OWN_KEYS: dict[Kind, tuple[str, ...]] = {
    "steady_state": (),
    "hitting": ("before", "within"),
    "at_time": ("time",),
}
_CONDITIONS = {*COMPARISONS.values(), "and", "or", "not"}
_MOST_STEPS = 10**15
_NO_TIME_BETWEEN_JUMPS = "A jump model is looked at only when it jumps. Give a deadline as query.within."


def read_query_kind(section: Field) -> Kind:
    if not section.given:
        section.expect('a query, such as {"type": "steady_state", "event": "x >= 3"}')
    return section.read_type(("event",), _OWN_KEYS)


def read_query(section: Field, kind: Kind, model: Model, scope: Scope) -> Query:
    no_time = _NO_TIME_BETWEEN_JUMPS if kind == "hitting" and isinstance(model, JumpModel) else None
    event = read_condition(section["event"], model, scope, no_time)
    if kind == "steady_state":
        return Query(kind, event)
    if kind == "at_time":
        return Query(kind, event, horizon=_read_horizon(section["time"], model, whole_steps=True))
    before, within = section["before"], section["within"]
    if not before.given and not within.given:
        section.refuse("A hitting query needs an end: `before` (a condition), `within` (a time) or both.")
    if type(before.value) in (int, float):
        before.refuse('This must be a condition in quotes, such as "x <= 0". A deadline is query.within.')
    return Query(
        kind,
        event,
        before=read_condition(before, model, scope, no_time) if before.given else None,
        horizon=_read_horizon(within, model, whole_steps=False) if within.given else None,
    )


def read_condition(entry: Field, model: Model, scope: Scope, no_time: str | None = None) -> Node:
    """A tree that gives 0 or 1."""
    if not isinstance(entry.value, str):
        entry.expect('a condition in quotes, such as "x >= 3"')
    expression = scope.read(entry, no_time=no_time)
    example = f"{next(iter(model.state))} >= 3"
    if "state" not in expression.sources:
        deadline = " A deadline is query.within." if "time" in expression.sources else ""
        entry.refuse(f"This must depend on the state, as in {example}.{deadline}")
    if _is_condition(expression.node):
        return expression.node
    if isinstance(model, SdeModel) and not any(map(_is_condition, walk([expression.node]))):
        entry.refuse(f"This is a quantity, and a condition is needed. Compare it, as in {example}.")
    return apply("ne", expression.node, 0.0)


def _is_condition(node: Node) -> bool:
    return isinstance(node, Apply) and node.operation in _CONDITIONS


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
