"""A few roots or replicas carry the estimate, so its scatter has hardly been sampled."""

from rms_engine.checks.doubt import Doubt
from rms_engine.checks.evidence import Evidence

_FEWEST_EFFECTIVE = 50


def check(evidence: Evidence) -> Doubt | None:
    tally, counts, effective = evidence.tally, evidence.tally.counts, evidence.summary.effective_roots
    name, count = ("roots", counts.roots) if counts.scoring_roots else ("replicas", counts.replicas)
    if effective >= min(_FEWEST_EFFECTIVE, count / 3.5) and len(tally.replicas) > 1:
        return None
    share = tally.largest[0] / tally.replicas.score.sum()
    return Doubt(
        "few_carry_estimate",
        f"The estimate rests on about {effective:.0f} of {count:,} {name}, and the largest gave {share:.0%} of it."
        f" {evidence.remedy}",
        yields_to_work=True,
    )
