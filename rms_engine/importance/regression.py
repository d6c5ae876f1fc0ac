"""What the learned importance functions share."""

from collections.abc import Sequence

import numpy as np

from rms_engine.arrays import Floats
from rms_engine.expressions.calculus import at_least, log
from rms_engine.expressions.tree import Node
from rms_engine.native.program import Tunable

_SKEWED = 0.6
_LARGEST = 1e100  # whose square still fits a double


def can_be_regressed(values: Floats) -> bool:
    return bool(np.abs(values).max() < _LARGEST)


def affine(features: Sequence[Node], line: Floats) -> Node:
    """`line` has a weight for each feature, and then the constant."""
    terms = (feature * Tunable(weight) for feature, weight in zip(features, line[:-1], strict=True))
    return sum(terms, Tunable(line[-1]))


class Standardised:
    """`inputs` has the features with mean 0 and spread 1, and then a column of ones. One that never varies is 0."""

    def __init__(self, features: Floats) -> None:
        self._centre, self._scale = features.mean(axis=0), features.std(axis=0)
        self._scale[self._scale <= 1e-12 * np.abs(self._centre)] = np.inf
        self.inputs = np.column_stack([(features - self._centre) / self._scale, np.ones(len(features))])

    def in_own_units(self, lines: Floats) -> Floats:
        """From weights on the inputs, along the last axis, to lines for `affine`."""
        slopes = lines[..., :-1] / self._scale
        return np.concatenate([slopes, (lines[..., -1] - slopes @ self._centre)[..., None]], axis=-1)


def is_lognormal(values: Floats, outcomes: Floats) -> bool:
    """Whether a quantity keeps its sign, and its `outcomes` are far less skewed as logarithms."""
    if not (values * np.sign(values[0]) > 0).all():
        return False
    plain, logged = (abs(_skewness(each)) for each in (outcomes, np.log(np.abs(outcomes))))
    return plain > max(_SKEWED, 3 * logged)


def _skewness(values: Floats) -> float:
    return float(np.power((values - values.mean()) / (values.std() or 1.0), 3).mean())


def signed_log(quantity: Node, sign: float) -> Node:
    """It rises with a quantity that keeps this sign. A sign of 0 leaves the quantity as it is."""
    return log(at_least(quantity * sign, 1e-300)) * sign if sign else quantity
