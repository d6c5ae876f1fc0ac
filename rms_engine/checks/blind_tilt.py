"""The change of measure gives no probability to something that the model can do."""

from rms_engine.checks.run import Run
from rms_engine.doubt import Doubt


def check(run: Run) -> Doubt | None:
    if not run.tally.counts.blind_steps:
        return None
    return Doubt(
        "tilt_excludes_outcomes",
        "The change of measure gives zero probability to a step that the model can take, so paths with that step are"
        " missing from the estimate. Choose method.parameters under which every rate stays above 0 and every noise"
        " law keeps its whole range.",
    )
