"""The result's `method`: every automatic choice, resolved."""

from typing import Any

from rms_engine.adaptation.design import Design
from rms_engine.estimators.tally import Tally
from rms_engine.expressions.outline import Comparison
from rms_engine.expressions.tree import Apply, Variable
from rms_engine.importance.function import Distance
from rms_engine.walkers.simulator import Simulator


def resolved_method(simulator: Simulator, design: Design, tally: Tally) -> dict[str, Any]:
    asked, sampler, written = simulator.job.method, design.sampler, _as_written(simulator)
    is_plain = (
        design.name is None
        and sampler.importance is None
        and not (sampler.proposal.tilted or sampler.proposal.parameters)
    )
    kind = "monte_carlo" if is_plain else asked.kind
    method: dict[str, Any] = {"type": kind, "replicas": tally.counts.replicas}
    if kind == "splitting":
        importance = design.name if isinstance(asked.importance, str) else written["importance"]
        method |= {
            "scheme": asked.scheme,
            "importance": importance,
            "steering": "on" if sampler.is_steered else "off",
            **sampler.scheme.settings(),
            "steps_between_looks": sampler.stride,
            "rare_branch_share": sampler.proposal.leaps,
        }
    elif kind == "subset_simulation":
        method |= sampler.scheme.settings()
    elif asked.failure_biasing and not is_plain:
        method["failure_biasing"] = vars(asked.failure_biasing)
    elif not is_plain:
        method["parameters"] = sampler.proposal.parameters or written.get("parameters")
    if simulator.functional.is_cyclic:
        method["burn_in"] = design.burn_in
    if sampler.cycles:
        origins = asked.origins or round(
            (tally.counts.crossings or tally.counts.roots) / tally.counts.replicas
        )
        method |= {"recurrence": recurrence_set(simulator, design), "origins": origins}
    if tally.counts.roots:
        method["roots"] = round(tally.counts.roots / tally.counts.replicas)
    return method


def recurrence_set(simulator: Simulator, design: Design) -> str | None:
    cycles = design.sampler.cycles
    if cycles and cycles.regenerative:
        return " and ".join(
            f"{name} == {value:.12g}" for name, value in simulator.named(design.bulk.pool[0]).items()
        )
    if cycles is None or (level := cycles.level) is None:
        return _as_written(simulator).get("recurrence")
    if isinstance(design.sampler.importance, Distance) and isinstance(simulator.outline, Comparison):
        match simulator.outline.quantity:
            case Variable(name=name):
                return f"{name} <= {level:.6g}"
            case Apply(operation="neg", arguments=(Variable(name=name),)):
                return f"{name} >= {-level:.6g}"
    return f"importance <= {level:.6g}"


def _as_written(simulator: Simulator) -> dict[str, Any]:
    return simulator.job.document.get("method") or {}
