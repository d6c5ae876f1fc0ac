"""A transition or a tail of a noise law that the run hardly took could rival the estimate. The probe measured it."""

import math

from rms_engine.checks.doubt import Doubt
from rms_engine.checks.evidence import Evidence
from rms_engine.estimators.replicas.ratio import Ratio
from rms_engine.walkers.rows import UNIT

_TIMES_TOO_HIGH = 50


def check(evidence: Evidence) -> Doubt | None:
    probe, summary, replicas = evidence.design.probe, evidence.summary, evidence.tally.replicas
    if probe is None:
        return None
    seen = Ratio.of(replicas.rare, replicas.time)
    missed = min(probe.through_rare - seen.value / UNIT, 1 - summary.estimate)
    noise = math.hypot(probe.error, seen.value / UNIT * (seen.relative_error or 0.0))
    matters = summary.estimate * min(max(summary.cautious_error, 1e-4), 1.0)
    is_clear = missed > 3.5 * noise
    # Scores are never negative, so by Markov's inequality even one root is seldom many times too high.
    is_large = probe.through_rare > _TIMES_TOO_HIGH * seen.value / UNIT
    # Any short run lacks its share of the rare outcomes, and the interval already reaches that far up.
    if missed < 2 * matters or not (is_clear or is_large):
        return None
    remedy = (
        "Ask about the time after that branch with a job of its own, starting from the state that it leads to."
        if evidence.job.method.kind == "splitting" and evidence.job.method.scheme == "window"
        else "Leave the method out, so that rare branches are tried more often, or use a change of measure that"
        " makes this one likely."
    )
    return Doubt(
        "unseen_branch",
        f"A transition or noise outcome that the run hardly ever took adds about {missed:.2g} to the probability,"
        f" against an estimate of {summary.estimate:.2g}. {remedy}",
    )
