"""The sum that must be 1: cycles in a unit of time, from stage 1, times the mean length of a cycle in the trees.

If it is not, some of stage 1's time belongs to no cycle, or the trees do not represent the cycles.
"""

import math

from rms_engine.checks.run import Run
from rms_engine.doubt import Doubt
from rms_engine.estimators.ratio import Ratio
from rms_engine.estimators.tally import Replicas
from rms_engine.settings import SETTINGS

_FEWEST_REPLICAS = 20


def measure(replicas: Replicas) -> Ratio:
    return Ratio.of(replicas.at_home_in_trees + replicas.away, replicas.divisor)


def check(run: Run) -> Doubt | None:
    replicas, proposal = run.tally.replicas, run.design.sampler.proposal
    # A tilt of the user's is made for the event, and may leave the ordinary cycles unsampled.
    if (
        not run.tally.counts.origins
        or len(replicas) < _FEWEST_REPLICAS
        or proposal.tilted
        or proposal.parameters
    ):
        return None
    found = measure(replicas)
    noise = (SETTINGS.significance + 1) * (found.relative_error or 0.0)
    if found.value and abs(math.log(found.value)) <= max(noise, 2 * run.summary.cautious_error, 0.02):
        return None
    return Doubt(
        "time_unaccounted",
        f"The trees' cycles account for {found.value:.0%} of the time that stage 1 took, and should for all of it. Some"
        " paths may never come to the recurrence set. Choose another method.recurrence or leave it out, and raise"
        " method.burn_in.",
    )
