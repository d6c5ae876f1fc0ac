"""The answer disagrees with the race's evidence: some explorer found probability, or time, that the run lacks."""

from rms_engine.adaptation.evidence import Objection, Reading, objections
from rms_engine.checks.run import Run
from rms_engine.doubt import Doubt

_TOLERANCE = 2.0  # standard errors: the interval reaches that far


def objection_to(run: Run) -> Objection | None:
    """One about the rare part says more than one about the whole, if that part could explain it."""
    tolerance = _TOLERANCE * min(max(run.summary.cautious_error, 1e-4), 1.0)
    reading = Reading.of("the answer", run.tally, run.design.sampler.is_exhaustive)
    found = objections(reading, run.design.evidence, tolerance)
    if not run.design.sampler.proposal.watches_rare:
        found = [objection for objection in found if objection.part != "rare"]
    if run.design.sampler.cycles is None:  # plain paths have no home to be away from
        found = [objection for objection in found if objection.part != "away"]
    rare = (each for each in found if each.part == "rare" and each.share > found[0].share / 2)
    return next(rare, found[0]) if found else None


def check(run: Run) -> Doubt | None:
    if (objection := objection_to(run)) is None:
        return None
    witness, estimate = objection.witness, run.summary.estimate
    is_automatic = run.job.method.is_automatic
    remedy = "Allow more steps or time" if is_automatic else "Leave the method out"
    if objection.part == "rare":
        return Doubt(
            "unseen_branch",
            f"A transition or noise outcome that the run hardly ever took gives about {witness.rare.value:.2g} of the"
            f" probability, against an estimate of {estimate:.2g}. {remedy}, or ask about the time after that branch"
            " with a job of its own.",
        )
    short_run = f"A short run by another sampler ({witness.source}) gave {witness.whole.value:.2g}"
    short_run += f" ± {witness.whole.relative_error:.0%}"
    if objection.part in ("whole", "way"):
        where = "" if objection.part == "whole" else "and in one part of the event it is "
        return Doubt(
            "other_way_in",
            f"{short_run}, {where}well above this estimate, which seems to miss a way into the event. {remedy}, or ask"
            " about each way in by itself.",
        )
    return Doubt(
        "time_unaccounted",
        f"{short_run}. This run seems to lack a rare and long stay outside the event, and so to be too high. {remedy}.",
    )
