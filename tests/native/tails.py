"""Judge a sampler by how often it passes the exact quantiles of its law."""

import numpy as np
from scipy import stats

FALSE_ALARM = 1e-4
"""The chance that one test rejects a right sampler."""


def misfit(batches, law, rarest=1e-5):
    """None, or the threshold at which the counts are least like the law's."""
    chances = np.append([0.5, 0.3], 10.0 ** -np.arange(1, 0.25 - np.log10(rarest), 0.5))
    thresholds = np.unique([*law.ppf(chances), *law.isf(chances)])
    if hasattr(law.dist, "pmf"):
        thresholds = np.union1d(thresholds, thresholds - 1)
    above, count = np.zeros(len(thresholds)), 0
    for batch in batches:
        assert np.isfinite(batch).all()
        above += [np.count_nonzero(batch > threshold) for threshold in thresholds]
        count += len(batch)
    exact = stats.binom(count, law.sf(thresholds))
    p_values = 2 * np.minimum(exact.cdf(above), exact.sf(above - 1))
    worst = p_values.argmin()
    if p_values[worst] * len(thresholds) > FALSE_ALARM:
        return None
    return f"{above[worst]:.0f} draws above {thresholds[worst]}, where {exact.mean()[worst]:.1f} were due"
