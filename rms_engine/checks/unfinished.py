"""Some walkers never came to the end of their cycle or path."""

from rms_engine.checks.run import Run
from rms_engine.doubt import ABSORPTION, Doubt

_NEGLIGIBLE = 0.3  # of the standard error


def check(run: Run) -> Doubt | None:
    counts, sampler = run.tally.counts, run.design.sampler
    if counts.absorptions:
        return ABSORPTION
    lost = counts.lost / abs(run.tally.replicas.score.sum())
    if counts.cuts:
        seen = f"{counts.cuts:,} walkers had not ended after {sampler.patience:,.0f} steps and were dropped"
    elif lost > _NEGLIGIBLE * min(run.summary.cautious_error, 1.0):
        seen = (
            "After a far draw or a rare transition, some walkers never ended or left the range where the model is"
            f" defined. They were dropped, and could have added {lost:.2g} times the estimate"
        )
    else:
        return None
    meaning = (
        "They may have found another region in which the model stays. Ask about each region from a start in it."
        if sampler.cycles
        else "Give query.within, or a query.before that every path comes to, and guard what can become undefined."
    )
    return Doubt("walkers_never_ended", f"{seen}, so the estimate may be too low. {meaning}")
