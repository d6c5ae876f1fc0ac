"""What the learned importance functions share."""

from collections.abc import Sequence

import numpy as np

from rms_engine.arrays import Floats
from rms_engine.expressions.tree import Node
from rms_engine.native.program import Tunable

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
