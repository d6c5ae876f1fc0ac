"""The roots' scores have a heavy tail: the ones not yet seen could outweigh the ones that were.

With a Pareto shape above 1/2 the variance is infinite, and above 1 so is the mean of what was sampled.
"""

import numpy as np

from rms_engine.arrays import Floats
from rms_engine.checks.run import Run
from rms_engine.doubt import Doubt

_FEWEST = 25
# A shape, and the share of the variance that the five largest must then hold for it to matter.
_TOO_HEAVY = ((0.7, 0.25), (0.55, 0.6))


def pareto_shape(largest: Floats) -> float:
    """Of the excesses over the smallest of these, by Zhang and Stephens's posterior mean."""
    excesses = np.sort(largest[:-1] / largest[0] - largest[-1] / largest[0])
    count, quartile = len(excesses), excesses[len(excesses) // 4]
    if quartile <= 1e-9:  # ties: the scores take a few values only
        return 0.0
    grid = 30 + int(np.sqrt(count))
    rates = 1 / excesses[-1] + (1 - np.sqrt(grid / (np.arange(grid) + 0.5))) / (3 * quartile)
    shapes = np.log1p(-rates[:, None] * excesses).mean(axis=1)
    fit = count * (np.log(-rates / shapes) - shapes - 1)
    weights = np.exp(fit - fit.max())
    return float(np.log1p(-(rates @ weights / weights.sum()) * excesses).mean())


def check(run: Run) -> Doubt | None:
    tally, scoring = run.tally, run.tally.counts.scoring_roots
    largest = tally.largest[: int(min(scoring / 5, 3 * np.sqrt(scoring)))]
    if len(largest) < _FEWEST or not tally.spread:
        return None
    shape = pareto_shape(largest)
    noise, share = 1 / np.sqrt(len(largest)), np.square(largest[:5] / tally.spread).sum()
    if not any(shape > heavy + noise and share > held for heavy, held in _TOO_HEAVY):
        return None
    return Doubt(
        "heavy_tail",
        f"The largest scores fall off like a Pareto law of shape {shape:.2f}. Above 0.5 their variance is infinite,"
        f" and the estimate is likely to be too low. {run.remedy}",
        yields_to_work=True,
    )
