"""Which jump models must be run on a real clock, where others need only the order of their jumps or a deadline."""

from rms_engine.expressions.tree import uses_time
from rms_engine.spec.job import JumpModel, Model, Query


def needs_a_clock(model: Model, query: Query) -> bool:
    if not isinstance(model, JumpModel):
        return False
    if not model.has_only_rates or uses_time(transition.rate for transition in model.transitions):
        return True
    changes = (change for transition in model.transitions for change in transition.change.values())
    is_watched = query.kind != "at_time" and uses_time(query.expressions)
    return is_watched or (query.horizon is None and uses_time(changes))
