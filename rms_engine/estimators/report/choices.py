"""The result's `method`: every automatic choice, resolved."""

from typing import Any

from rms_engine.estimators.design.blueprint import Design
from rms_engine.estimators.replicas.tally import Tally
from rms_engine.expressions.tree import Apply, Variable
from rms_engine.importance.function import Distance
from rms_engine.importance.outline import Comparison
from rms_engine.walkers.simulator import Simulator


def resolved_method(simulator: Simulator, design: Design, tally: Tally) -> dict[str, Any]:
    asked, course, written = simulator.job.method, design.course, _as_written(simulator)
    is_plain = course.importance is None and not course.sampling.tilted
    kind = "monte_carlo" if is_plain else asked.kind
    method: dict[str, Any] = {"type": kind, "replicas": tally.counts.replicas}
    if kind == "splitting":
        assert course.importance is not None
        importance = course.importance.name if isinstance(asked.importance, str) else written["importance"]
        method |= {
            "scheme": asked.scheme,
            "importance": importance,
            "steering": "on" if course.sampling.steered else "off",
            **course.scheme.settings(),
            "steps_between_looks": course.stride,
            "rare_branch_share": course.sampling.boost,
        }
    elif asked.failure_biasing and not is_plain:
        method["failure_biasing"] = vars(asked.failure_biasing)
    elif not is_plain:
        method["parameters"] = course.sampling.parameters or written.get("parameters")
    if tally.counts.walk_steps:
        method["burn_in"] = design.burn_in
    if tally.counts.origins:
        origins = asked.origins or round(tally.counts.crossings / tally.counts.replicas)
        method |= {"recurrence": recurrence_set(simulator, design), "origins": origins}
    if tally.counts.roots:
        method["roots"] = round(tally.counts.roots / tally.counts.replicas)
    return method


def recurrence_set(simulator: Simulator, design: Design) -> str | None:
    level = design.course.recurrence_level
    if level is None:
        return _as_written(simulator).get("recurrence")
    if isinstance(design.course.importance, Distance) and isinstance(simulator.outline, Comparison):
        match simulator.outline.quantity:
            case Variable(name=name):
                return f"{name} <= {level:.6g}"
            case Apply(operation="neg", arguments=(Variable(name=name),)):
                return f"{name} >= {-level:.6g}"
    return f"importance <= {level:.6g}"


def _as_written(simulator: Simulator) -> dict[str, Any]:
    return simulator.job.document.get("method") or {}
