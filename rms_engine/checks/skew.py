"""The replicas are so skewed that their mean is still far from normal, beyond what the interval corrects for."""

from rms_engine.checks.doubt import Doubt
from rms_engine.checks.evidence import Evidence

_LARGEST = 0.55  # one replica that makes up all the scatter gives 1
_FEWEST_REPLICAS = 20


def check(evidence: Evidence) -> Doubt | None:
    skewness = evidence.summary.skewness
    if skewness < _LARGEST or len(evidence.tally.replicas) < _FEWEST_REPLICAS:
        return None
    return Doubt(
        "large_skew",
        f"One or two replicas lie far above the rest: the estimate's skewness is {skewness:.2f}, where a normal one"
        f" has 0. {evidence.remedy}",
        yields_to_work=True,
    )
