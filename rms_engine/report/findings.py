"""The result of an estimation: the estimate, its interval, and the verdict on it."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

from rms_engine.adaptation.design import Design
from rms_engine.adaptation.ledger import Ledger
from rms_engine.checks import agreement
from rms_engine.checks.examination import examine
from rms_engine.checks.run import Run
from rms_engine.doubt import ABSORPTION, Doubt, infinite
from rms_engine.estimators.answer import Estimate
from rms_engine.estimators.interval import Uncertainty, interval
from rms_engine.estimators.summary import summarise
from rms_engine.estimators.tally import Tally
from rms_engine.expressions.tree import is_operation, walk
from rms_engine.production import Production
from rms_engine.report.choices import resolved_method
from rms_engine.report.diagnostics import diagnostics_of
from rms_engine.report.explanation import Way, explained, ways_in
from rms_engine.spec.limits import SMALLEST_PROBABILITY
from rms_engine.spec.randomness import why_not_random
from rms_engine.walkers.simulator import Simulator

_FEWEST_ROOTS = 30  # effective ones, for an error to say anything of how far too low an estimate may be

_ENDED_EARLY = Doubt(
    "ended_in_pilot",
    "The job ended before any replica had finished, so there is at most a pilot's rough figure."
    " Allow more steps or time.",
)
_NONE_CAN = Doubt("event_never_reached", "No replica reached it, and more steps or time would not help.")
_NEAR_ZERO = Doubt(
    "mean_near_zero",
    "The positive and negative values cancel, so the mean cannot be told from 0 and has no relative error to reach."
    " Give stop.absolute_error.",
)
_NONE_BEYOND = Doubt(
    "level_at_the_edge",
    "This is the furthest that any path got. Nothing proves that none can get further, so the level may lie beyond"
    " it. Check whether the model bounds it here.",
)
_NOT_BRACKETED = Doubt(
    "level_not_found",
    "No run's tail curve came down to the probability that was asked for. Allow more steps or time, or ask for a"
    " larger probability.",
)
_TOO_SMALL = Doubt(
    "below_smallest_probability",
    f"The probability appears to be below {SMALLEST_PROBABILITY:g}, the smallest that can be estimated."
    " Ask about a nearer event.",
)


@dataclass(frozen=True)
class Findings:
    estimate: float
    relative_error: float | None
    uncertainty: Uncertainty
    doubts: list[Doubt]
    method: dict[str, Any]
    diagnostics: dict[str, Any]
    explanation: str | None = None
    ways: list[Way] = field(default_factory=list)

    @property
    def has_estimate(self) -> bool:
        """A mean or a level may well be 0."""
        return bool(self.estimate) or self.uncertainty.standard_error is not None

    def result(self, confidence: float) -> dict[str, Any]:
        return {
            "quantity": self.uncertainty.quantity,
            "estimate": self.estimate,
            "relative_error": self.relative_error,
            "interval": list(interval(self.estimate, self.uncertainty, confidence)),
            "confidence": confidence,
            "verdict": "bound_only" if not self.has_estimate else "doubtful" if self.doubts else "trusted",
            "warnings": [{"code": doubt.code, "message": doubt.message} for doubt in self.doubts],
            "explanation": self.explanation,
            "ways": [way._asdict() for way in self.ways],
            "method": self.method,
        }


def from_design(ledger: Ledger) -> Findings:
    return _rough(ledger.simulator, ledger.rough, ledger.doubts, ledger.diagnostics)


def _rough(
    simulator: Simulator, rough: tuple[float, float] | None, doubts: list[Doubt], diagnostics: dict[str, Any]
) -> Findings:
    estimate, error = rough if rough and rough[0] >= SMALLEST_PROBABILITY else (0.0, None)
    uncertainty, method = (
        Uncertainty(
            error, degrees_of_freedom=3.0, is_rough=True, quantity=simulator.functional.answer.quantity
        ),
        {"type": simulator.job.method.kind},
    )
    diagnostics = {**diagnostics, "interval": vars(uncertainty)}
    doubts = [*_misreadings(simulator), *doubts, _ENDED_EARLY]
    return Findings(min(estimate, 1.0), error, uncertainty, doubts, method, diagnostics)


def _misreadings(simulator: Simulator) -> list[Doubt]:
    return [Doubt(each.code, each.message) for each in simulator.job.misreadings]


def _no_randomness(simulator: Simulator) -> list[Doubt]:
    reason = why_not_random(simulator.job.model)
    return [Doubt("no_randomness", reason)] if reason else []


def from_production(simulator: Simulator, production: Production, steps: int) -> Findings:
    design, tally = production.design, production.tally
    if tally is None:
        return _rough(simulator, design.rough, design.doubts, design.diagnostics)
    summary, answer, functional = summarise(tally), production.answer(simulator), simulator.functional
    quantity, trials = functional.answer.quantity, _independent_trials(design, tally)
    _refuse_infinite(simulator, design, tally)
    uncertainty = Uncertainty(None, summary.degrees_of_freedom, independent_trials=trials, quantity=quantity)
    estimate, error, explanation, ways = 0.0, None, None, []
    if answer and summary.estimate >= SMALLEST_PROBABILITY:
        run = Run(simulator, design, tally, summary, production.order)
        doubts = [*examine(run), *[_NEAR_ZERO] * production.is_lost_in_noise(simulator)]
        is_rough = summary.effective_roots < _FEWEST_ROOTS or agreement.objection_to(run) is not None
        uncertainty = replace(_of(answer, uncertainty), is_rough=bool(doubts) and is_rough)
        estimate = min(answer.value, 1.0) if quantity == "probability" else answer.value
        error = 1.0 if answer.standard_error is None else answer.relative_error
        ways = ways_in(simulator, design, tally)
        explanation = explained(simulator, design, tally, ways)
    elif answer and functional.quantile:  # the greatest value that any path has taken
        doubts, uncertainty = [] if design.impossible else [_NONE_BEYOND], _of(answer, uncertainty)
        estimate, error = answer.value, answer.relative_error
    elif functional.quantile:
        doubts = [*design.doubts, _NOT_BRACKETED]
    elif design.impossible:
        proved = Doubt(
            "event_impossible",
            f"The event is impossible: {design.impossible}. Check the event and the model.",
        )
        doubts, uncertainty = (
            [proved, _NONE_CAN],
            replace(uncertainty, ruled_out=functional.answer.over != "given"),
        )
    else:
        too_small = [_TOO_SMALL] if tally.counts.hits or design.obstacle == "too_rare" else []
        bounds = quantity == "probability" and not why_not_random(simulator.job.model)
        doubts = [*design.doubts, *too_small, _never_reached(simulator, design, trials * bounds)]
    doubts = [
        *_misreadings(simulator),
        *([] if tally.counts.hits or estimate else _no_randomness(simulator)),
        *doubts,
    ]
    measured = diagnostics_of(simulator, production, summary, steps)
    diagnostics = {**design.diagnostics, **measured, "interval": vars(uncertainty)}
    method = resolved_method(simulator, design, tally)
    return Findings(estimate, error, uncertainty, doubts, method, diagnostics, explanation, ways)


def _of(answer: Estimate, uncertainty: Uncertainty) -> Uncertainty:
    error = answer.cautious_error if math.isfinite(answer.cautious_error) else None
    relative_error = error / abs(answer.value) if error is not None and answer.value else None
    return replace(uncertainty, relative_error=relative_error, standard_error=error, skewness=answer.skewness)


def _refuse_infinite(simulator: Simulator, design: Design, tally: Tally) -> None:
    functional = simulator.functional
    if not functional.may_never_end or functional.score.per != "time":
        return
    if functional.restarts and design.impossible:
        raise infinite(functional.answer.quantity, f"no path gets there, as {design.impossible}")
    is_of_time = functional.answer.quantity == "time" or not functional.restarts
    if is_of_time and (tally.counts.absorptions or ABSORPTION in design.doubts):
        raise infinite(
            functional.answer.quantity, "some paths come to states from which they never get there"
        )


def _independent_trials(design: Design, tally: Tally) -> float:
    """How many independent chances the model's own law had of showing the event."""
    sampler, counts = design.sampler, tally.counts
    if not sampler.proposal.is_own_law or design.doubts or counts.cuts:
        return 0.0
    if not counts.walk_steps:
        return counts.roots
    stretches = (counts.walk_steps - counts.burn_in_steps) / (2 * design.bulk.memory)
    trials = min(stretches, counts.roots) if counts.roots else stretches
    # That takes the model to forget as fast in the event as elsewhere, which an explorer may have disproved.
    return 0.0 if any(each.whole.value * trials > 1 for each in design.evidence) else trials


def _never_reached(simulator: Simulator, design: Design, trials: float) -> Doubt:
    if not simulator.is_random:
        return Doubt(
            "event_never_reached", "Its one path did not reach the event, as far as it was followed."
        )
    if not trials:
        is_probability = simulator.functional.answer.quantity == "probability"
        bound = f"No bound{' below 1' * is_probability} can be defended from these paths."
    elif simulator.functional.is_cyclic:
        bound = (
            f"The upper bound takes the run as {trials:,.0f} independent looks at the model, which assumes that it"
            f" forgets its past within {2 * design.bulk.memory:,} steps, in the event as elsewhere."
        )
    else:
        bound = f"The upper bound is that for no success in {trials:,.0f} independent paths, and assumes nothing more."
    climbed = ""
    if (
        design.pilot
        and len(design.pilot.values) > 1
        and (decades := round(design.pilot.values[-1] / math.log(10)))
    ):
        climbed = (
            f" Splitting got as far as an importance of {design.pilot.knots[-1]:.6g}, which is itself reached with a"
            f" probability of about 1e-{decades}."
        )
    equality = ""
    if any(is_operation(node, "eq") for node in walk([simulator.functional.target])):
        equality = (
            " A quantity that is not a whole number hardly ever equals a value exactly: use >= or <= for ==."
        )
    return Doubt(
        "event_never_reached",
        f"No replica reached the event.{climbed} {bound} Check that the model can reach it.{equality} If it can be"
        " reached, allow more steps or time, or give a method.importance that rises in small steps toward it.",
    )
