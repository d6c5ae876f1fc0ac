"""Stage 1 is too short to forget where it started, or still drifts."""

from rms_engine.checks.run import Run
from rms_engine.doubt import Doubt
from rms_engine.estimators.ratio import Ratio

_SIGNIFICANT = 4.5
_FEWEST_STAYS = 20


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
    if doubt := _misses_slow_basin(run):
        return doubt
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


def _misses_slow_basin(run: Run) -> Doubt | None:
    """A sampler that does not split toward it must meet it by chance, in its trees if it has any."""
    basin, sampler, counts = run.design.bulk.slow_basin, run.design.sampler, run.tally.counts
    if sampler.time_value or not basin or basin.share < run.summary.cautious_error / 2:
        return None
    steps = counts.walk_steps * (counts.roots / max(counts.crossings, 1) if sampler.cycles else 1)
    if steps > _FEWEST_STAYS * basin.steps_between_stays:
        return None
    return Doubt(
        "time_unaccounted",
        "The model spends a share of its time in a slow region, which it enters about once in"
        f" {basin.steps_between_stays:.0e} steps. This run met it too seldom, and may be too high. Leave the method"
        " out, or allow more steps or time.",
        yields_to_work=True,
    )
