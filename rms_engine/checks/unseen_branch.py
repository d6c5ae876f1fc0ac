"""A transition or a tail of a noise law that the run hardly took could rival the estimate. The probe measured it."""

import math

from rms_engine.checks.doubt import Doubt
from rms_engine.checks.evidence import Evidence
from rms_engine.estimators.statistics import Ratio
from rms_engine.walkers.rows import UNIT


def check(evidence: Evidence) -> Doubt | None:
    design, summary, replicas = evidence.design, evidence.summary, evidence.tally.replicas
    seen = Ratio.of(replicas.rare, replicas.time)
    through_rare = seen.value / UNIT
    matters = summary.estimate * min(summary.cautious_error, 1.0)
    if design.probe:
        missed = design.probe.through_rare - through_rare
        noise = math.hypot(design.probe.error, through_rare * (seen.relative_error or 0.0))
        if missed > max(3 * noise, matters) or (
            missed > 3 * matters and missed > 10 * through_rare and missed > 1.5 * noise
        ):
            return Doubt(
                "unseen_branch",
                f"A transition or noise outcome that the run hardly ever took adds about {missed:.2g} to the"
                f" probability, against an estimate of {summary.estimate:.2g}. Leave the method out, so that rare"
                " branches are tried more often, or use importance sampling that makes this one likely.",
            )
    # Stage 1 never takes a rare branch, so no origin shows what is left of one after its cycle has ended.
    may_linger = evidence.tally.counts.strays and len(evidence.job.model.state) > 1
    if may_linger and through_rare > 3 * matters:
        return Doubt(
            "rare_branch_may_linger",
            f"{through_rare / summary.estimate:.0%} of the estimate comes through a rare transition or noise outcome."
            " What that leaves behind in other variables after its cycle has ended is not counted. Give a"
            " method.recurrence that holds only once its effects have died down.",
        )
    return None
