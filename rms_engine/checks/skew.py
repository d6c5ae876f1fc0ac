"""The replicas are so skewed that their mean is still far from normal, beyond what the interval corrects for."""

from rms_engine.checks.run import Run
from rms_engine.doubt import Doubt

_LARGEST = 0.55  # one replica that makes up all the scatter gives 1
_FEWEST_REPLICAS = 20


def check(run: Run) -> Doubt | None:
    skewness = run.summary.skewness
    if abs(skewness) < _LARGEST or len(run.tally.replicas) < _FEWEST_REPLICAS:
        return None
    return Doubt(
        "large_skew",
        f"One or two replicas lie far from the rest: the estimate's skewness is {skewness:.2f}, where a normal one"
        f" has 0. {run.remedy}",
        yields_to_work=True,
    )
