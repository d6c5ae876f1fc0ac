"""The change of measure gives no probability to something that the model can do."""

from rms_engine.checks.doubt import Doubt
from rms_engine.checks.evidence import Evidence


def check(evidence: Evidence) -> Doubt | None:
    if not evidence.tally.counts.blind_steps:
        return None
    return Doubt(
        "tilt_excludes_outcomes",
        "The change of measure gives zero probability to a step that the model can take, so paths with that step are"
        " missing from the estimate. Choose method.parameters under which every rate stays above 0 and every noise"
        " law keeps its whole range.",
    )
