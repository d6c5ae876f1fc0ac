"""The terms of a forecast for a deadline."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rms_engine.arrays import Floats
from rms_engine.codec import stored
from rms_engine.expressions.outline import Comparison
from rms_engine.expressions.tree import Node
from rms_engine.importance.directions import Aim
from rms_engine.importance.forecast import features_of
from rms_engine.importance.regression import is_lognormal, signed_log
from rms_engine.walkers.simulator import Simulator


@stored
@dataclass(frozen=True)
class Terms:
    """What is forecast, and from what: the event's comparisons, or else an `aim`.

    Growth by factors, as of a price, is straight only in logarithms. `logs` has a sign for `signed_log` for each
    feature, and then for each comparison.
    """

    aim: Aim | None = None
    logs: list[float] | None = None

    def parts(self, simulator: Simulator) -> list[Comparison]:
        return [self.aim.comparison(simulator)] if self.aim else simulator.comparisons

    def features(self, simulator: Simulator) -> list[Node]:
        features = simulator.relevant_variables if self.aim else features_of(simulator)
        return list(map(signed_log, features, self.logs)) if self.logs else features

    def margins(self, simulator: Simulator) -> list[Node]:
        parts = self.parts(simulator)
        signs = self.logs[-len(parts) :] if self.logs else [0.0] * len(parts)
        pairs = zip(parts, signs, strict=True)
        return [signed_log(part.quantity, sign) - signed_log(part.threshold, sign) for part, sign in pairs]

    def straightened(self, simulator: Simulator, entries: Floats, is_end: NDArray[np.bool_]) -> "Terms":
        parts = self.parts(simulator)
        quantities = [*self.features(simulator), *(part.quantity for part in parts)]
        columns = simulator.evaluate(quantities, entries).T
        logs = np.array([np.sign(each[0]) if is_lognormal(each, each[is_end]) else 0.0 for each in columns])
        thresholds = simulator.evaluate([part.threshold for part in parts], entries[:1])[0]
        logs[-len(parts) :] *= logs[-len(parts) :] * thresholds > 0
        return replace(self, logs=logs.tolist())
