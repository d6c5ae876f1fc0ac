"""The warm-up found a slow basin, and a sampler that does not split toward it has met it too seldom by chance."""

from rms_engine.checks.run import Run
from rms_engine.doubt import Doubt

_FEWEST_STAYS = 20


def check(run: Run) -> Doubt | None:
    basin, sampler, counts = run.design.bulk.slow_basin, run.design.sampler, run.tally.counts
    if sampler.time_value or not basin or basin.share < run.summary.cautious_error / 2:
        return None
    # Where there are trees, its time is theirs to measure.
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
