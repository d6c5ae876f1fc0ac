"""A few roots or replicas carry the estimate, so its scatter has hardly been sampled."""

from rms_engine.checks.run import Run
from rms_engine.doubt import Doubt

_FEWEST_EFFECTIVE = 50


def check(run: Run) -> Doubt | None:
    tally, counts, effective = run.tally, run.tally.counts, run.summary.effective_roots
    name, count = ("roots", counts.roots) if counts.scoring_roots else ("replicas", counts.replicas)
    if effective >= min(_FEWEST_EFFECTIVE, count / 3.5) and len(tally.replicas) > 1:
        return None
    share = tally.largest[0] / tally.replicas.score.sum()
    return Doubt(
        "few_carry_estimate",
        f"The estimate rests on about {effective:.0f} of {count:,} {name}, and the largest gave {share:.0%} of it."
        f" {run.remedy}",
        yields_to_work=True,
    )
