"""The result of an estimation: the estimate, its interval, and the verdict on it."""

import math
from dataclasses import dataclass
from typing import Any

from rms_engine.checks.doubt import Doubt
from rms_engine.checks.evidence import Evidence
from rms_engine.checks.examination import examine
from rms_engine.checks.interval import interval
from rms_engine.estimators.design import Design
from rms_engine.estimators.diagnostics import diagnostics_of, recurrence_set
from rms_engine.estimators.ledger import Ledger
from rms_engine.estimators.pilot import SMALLEST_PROBABILITY
from rms_engine.estimators.production import Production
from rms_engine.estimators.statistics import summarise
from rms_engine.estimators.tally import Tally
from rms_engine.walkers.simulator import Simulator

_ENDED_EARLY = Doubt(
    "ended_in_pilot",
    "The job ended before any replica had finished, so there is at most a pilot's rough figure."
    " Allow more steps or time.",
)
_TOO_SMALL = Doubt(
    "below_smallest_probability",
    f"The probability appears to be below {SMALLEST_PROBABILITY:g}, the smallest that can be estimated."
    " Ask about a nearer event.",
)


@dataclass(frozen=True)
class Findings:
    """`shape` is all that the interval is made from."""

    estimate: float
    relative_error: float | None
    shape: dict[str, Any]
    doubts: list[Doubt]
    method: dict[str, Any]
    diagnostics: dict[str, Any]

    def result(self, confidence: float) -> dict[str, Any]:
        return {
            "estimate": self.estimate,
            "relative_error": self.relative_error,
            "interval": list(interval(self.estimate, self.shape, confidence)),
            "confidence": confidence,
            "verdict": "bound_only" if not self.estimate else "doubtful" if self.doubts else "trusted",
            "warnings": [{"code": doubt.code, "message": doubt.message} for doubt in self.doubts],
            "method": self.method,
        }


def from_design(ledger: Ledger) -> Findings:
    return _rough(ledger.simulator, ledger.rough, ledger.doubts, ledger.diagnostics)


def _rough(
    simulator: Simulator, rough: tuple[float, float] | None, doubts: list[Doubt], diagnostics: dict[str, Any]
) -> Findings:
    estimate, error = (
        (min(rough[0], 1.0), rough[1]) if rough and rough[0] >= SMALLEST_PROBABILITY else (0.0, None)
    )
    shape = {"relative_error": error, "degrees_of_freedom": 3.0, "skewness": 0.0}
    method = {"type": simulator.job.method.kind}
    return Findings(
        estimate, error, shape, [*doubts, _ENDED_EARLY], method, {**diagnostics, "interval": shape}
    )


def from_production(simulator: Simulator, production: Production, steps: int) -> Findings:
    design, tally = production.design, production.tally
    if tally is None:
        return _rough(simulator, design.rough, design.doubts, design.diagnostics)
    summary = summarise(tally)
    estimate, error = min(summary.estimate, 1.0), summary.relative_error
    shape = {
        "relative_error": summary.cautious_error if math.isfinite(summary.cautious_error) else None,
        "degrees_of_freedom": summary.degrees_of_freedom,
        "skewness": summary.skewness,
        "independent_trials": _independent_trials(design, tally),
    }
    if estimate >= SMALLEST_PROBABILITY:
        doubts = examine(Evidence(simulator.job, design, tally, summary, production.order))
        if error is None:
            error = 1.0
    else:
        is_too_small = tally.counts.hits or design.obstacle == "too_rare"
        doubts = [
            *design.doubts,
            *([_TOO_SMALL] if is_too_small else []),
            _never_reached(simulator, design, tally),
        ]
        estimate, error = 0.0, None
    diagnostics = {
        **design.diagnostics,
        **diagnostics_of(simulator, production, summary, steps),
        "interval": shape,
    }
    return Findings(estimate, error, shape, doubts, _method(simulator, production, tally), diagnostics)


def _independent_trials(design: Design, tally: Tally) -> float:
    """How many independent chances the model's own law had of showing the event."""
    sampling, counts = design.course.sampling, tally.counts
    if sampling.tilted or sampling.parameters or sampling.steered or design.doubts or counts.cuts:
        return 0.0
    if not counts.walk_steps:
        return counts.roots
    stretches = (counts.walk_steps - counts.burn_in_steps) / (2 * design.memory)
    return min(stretches, counts.roots) if counts.roots else stretches


def _never_reached(simulator: Simulator, design: Design, tally: Tally) -> Doubt:
    trials = _independent_trials(design, tally)
    if not trials:
        bound = "No bound below 1 can be defended from these paths."
    elif simulator.is_steady:
        bound = (
            f"The upper bound takes the run as {trials:,.0f} independent looks at the model, which assumes that it"
            f" forgets its past within {2 * design.memory:,} steps, in the event as elsewhere."
        )
    else:
        bound = f"The upper bound is that for no success in {trials:,.0f} independent paths, and assumes nothing more."
    climbed = ""
    if design.pilot and len(design.pilot.values) > 1:
        climbed = (
            f" Splitting got as far as an importance of {design.pilot.knots[-1]:.6g}, with a probability near"
            f" 1e{-design.pilot.values[-1] / math.log(10):.0f}."
        )
    return Doubt(
        "event_never_reached",
        f"No replica reached the event.{climbed} {bound} Check that the model can reach it. If it can, allow more"
        " steps or time, or give a method.importance that rises in small steps toward it.",
    )


def _method(simulator: Simulator, production: Production, tally: Tally) -> dict[str, Any]:
    asked, design, order = simulator.job.method, production.design, production.order
    course, written = design.course, simulator.job.document.get("method") or {}
    is_plain = course.importance is None and not course.sampling.tilted
    method: dict[str, Any] = {
        "type": "monte_carlo" if is_plain else asked.kind,
        "replicas": tally.counts.replicas,
    }
    if method["type"] == "splitting":
        assert course.importance is not None
        method |= {
            "scheme": asked.scheme,
            "importance": course.importance.name
            if isinstance(asked.importance, str)
            else written.get("importance"),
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
    if order and order.roots:
        method["roots"] = round(tally.counts.roots / tally.counts.replicas)
    return method
