"""Stage 1 is too short to forget where it started, or still drifts."""

from rms_engine.checks.run import Run
from rms_engine.doubt import Doubt
from rms_engine.estimators.ratio import Ratio

_SIGNIFICANT = 4.5


def check(run: Run) -> Doubt | None:
    order, memory, replicas = run.order, run.design.bulk.memory, run.tally.replicas
    if order is None or not order.lanes:
        return None
    if order.burn_in + order.length / 10 < memory:
        return Doubt(
            "stage_one_short",
            f"Each path of stage 1 had a burn-in of {order.burn_in:,} steps and then {order.length:,} more, but the"
            f" model remembers its state for about {memory:,}. Raise method.burn_in, or leave it out.",
        )
    early = Ratio.of(replicas.early_cycles, replicas.cycles)
    if early.relative_error is None or len(replicas) < 20:
        return None
    drift = abs(2 * early.value - 1)
    uneven = 2 * run.design.sampler.stride / order.length  # the last stride overshoots, so the halves differ
    if drift <= uneven + max(_SIGNIFICANT * early.relative_error, run.summary.cautious_error):
        return None
    return Doubt(
        "stage_one_drifts",
        f"{early.value:.1%} of the crossings came in the first half of stage 1, so the model had not reached a"
        " steady state. Raise method.burn_in.",
    )
