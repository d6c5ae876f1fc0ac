"""Some walkers never came to the end of their cycle or path."""

from rms_engine.checks.doubt import Doubt
from rms_engine.checks.evidence import Evidence
from rms_engine.checks.stationarity import ABSORPTION


def check(evidence: Evidence) -> Doubt | None:
    counts, patience = evidence.tally.counts, evidence.design.course.patience
    is_steady = evidence.job.query.kind == "steady_state"
    if counts.absorptions:
        return ABSORPTION
    if not counts.cuts:
        return None
    meaning = (
        "They seem to have found another region in which the model stays. Ask about each region from a start in it."
        if is_steady
        else "Give query.within, or a query.before that every path comes to."
    )
    return Doubt(
        "walkers_never_ended",
        f"{counts.cuts:,} walkers had not ended after {patience:,.0f} steps and were dropped, so the estimate may be"
        f" too low. {meaning}",
    )
