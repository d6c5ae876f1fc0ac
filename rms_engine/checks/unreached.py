"""A value is earned everywhere, but the run never came to the rare set that much of its mean comes from."""

from rms_engine.checks.run import Run
from rms_engine.doubt import Doubt

_FEWEST = 20


def check(run: Run) -> Doubt | None:
    counts = run.tally.counts
    if not run.simulator.functional.has_rare_values or counts.arrivals[-1] >= _FEWEST:
        return None
    return Doubt(
        "large_values_unseen",
        f"Only {counts.arrivals[-1]:.0f} walkers came to the large values that a survey found to matter to the mean."
        f" {run.remedy}",
        yields_to_work=True,
    )
