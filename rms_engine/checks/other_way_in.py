"""The automatic method found more probability than the user's importance or change of measure did."""

import math

from rms_engine.checks.doubt import Doubt
from rms_engine.checks.evidence import Evidence

_SIGNIFICANT = 3.2


def check(evidence: Evidence) -> Doubt | None:
    opinion, summary = evidence.design.opinion, evidence.summary
    if opinion is None:
        return None
    # One-sided: a short run that is wrong is nearly always too low.
    noise = math.hypot(opinion.relative_error, summary.cautious_error)
    if math.log(opinion.estimate / summary.estimate) < _SIGNIFICANT * noise:
        return None
    return Doubt(
        "other_way_in",
        f"A short run of the automatic method gave {opinion.estimate:.2g} ± {opinion.relative_error:.0%}, well above"
        " this estimate, so the method given seems to miss a way into the event. Leave the method out, or ask about"
        " each way in by itself.",
    )
