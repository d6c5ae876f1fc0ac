"""Forecast importance: how likely the event looks, from here, at the best of many times ahead.

Each margin of the event is regressed on the state τ steps earlier, which gives a mean and a spread for each lag.
Their ratio is a z-score, and the importance is the highest z-score over the lags. It knows that a rotating system
must first swing away from the event, which no distance does.
"""

from dataclasses import dataclass, replace

import numpy as np

from rms_engine.arrays import Floats, Indices
from rms_engine.codec import stored
from rms_engine.estimators.task import Simulation, plain_walk
from rms_engine.expressions.outline import Scores
from rms_engine.expressions.tree import Apply, Node, walk
from rms_engine.importance.function import Scored
from rms_engine.importance.regression import affine, can_be_regressed
from rms_engine.walkers.forest import Forest
from rms_engine.walkers.kernels import Kernels
from rms_engine.walkers.lab import Lab
from rms_engine.walkers.sampler import Sampler
from rms_engine.walkers.simulator import Simulator

MOST_COMPARISONS = 8
_LANES = 24
_LOOKS_PER_MEMORY = 40
_LONGEST_LAG = 120  # in looks
_LOOKS = 720
_LEAST_EXPLAINED = 0.005  # a lag at which the state explains less of the variance than this says nothing
_MOST_TERMS = 1500
_SUMS = ("add", "sub", "neg")


def features_of(simulator: Simulator) -> list[Node]:
    """The variables, and those quantities of the event that are more than sums of them."""

    def is_curved(quantity: Node) -> bool:
        return any(isinstance(node, Apply) and node.operation not in _SUMS for node in walk([quantity]))

    quantities = (part.quantity for part in simulator.comparisons)
    return [*simulator.relevant_variables, *filter(is_curved, quantities)]


@stored
@dataclass(frozen=True)
class Forecast(Scored):
    """`coefficients[lag, comparison]` gives a z-score from the features, with the constant last."""

    name = "forecast"
    coefficients: Floats

    def scores(self, simulator: Simulator) -> Scores:
        features, parts = features_of(simulator), simulator.comparisons
        return [
            {part: affine(features, line) for part, line in zip(parts, lag, strict=True)}
            for lag in self.coefficients
        ]


@stored
@dataclass(kw_only=True)
class LearnForecast(Simulation):
    """Sums the normal equations over runs of plain paths, until it has seen `steps` steps."""

    states: Floats
    memory: int
    steps: float
    centre: Floats | None = None
    gram: Floats | float = 0.0
    cross: Floats | float = 0.0
    squares: Floats | float = 0.0

    @property
    def _stride(self) -> int:
        return max(1, self.memory // _LOOKS_PER_MEMORY)

    def kernels(self, lab: Lab) -> Kernels:
        return plain_walk(lab.simulator, Sampler(stride=self._stride), _LOOKS * self._stride)

    def plant(self, lab: Lab, kernels: Kernels) -> Forest:
        return Forest.plant_at(kernels, self.states, _LANES)

    def harvest(self, lab: Lab, forest: Forest) -> "Forecast | LearnForecast | None":
        simulator = lab.simulator
        features = features_of(simulator)
        values = simulator.evaluate([*features, *simulator.margins], forest.journal)
        if not can_be_regressed(values):
            return None
        centre = values.mean(axis=0) if self.centre is None else self.centre
        now, margins = np.split(values - centre, [len(features)], axis=1)
        lags = self._lags(values.shape[1] * margins.shape[1])
        count = len(now) - lags[-1] * _LANES
        now = np.column_stack([now, np.ones(len(now))])[:count]
        later = np.concatenate([margins[lag * _LANES :][:count] for lag in lags], axis=1)
        lab.work += 2.0 * later.size + 0.1 * now.size * (later.shape[1] + now.shape[1])
        summed = replace(
            self,
            states=forest.journal[-_LANES:, simulator.state_rows],
            steps=self.steps - len(values) * self._stride,
            centre=centre,
            gram=self.gram + now.T @ now,
            cross=self.cross + now.T @ later,
            squares=self.squares + np.square(later).sum(axis=0),
        )
        return summed if summed.steps > 0 else summed._solve(len(lags), centre)

    def _lags(self, terms_per_lag: int) -> Indices:
        """Evenly spaced in the square root: close where forecasts change fast, yet close enough for rotation."""
        longest = min(_LONGEST_LAG, max(2, 3 * self.memory // self._stride))
        count = int(np.clip(_MOST_TERMS // terms_per_lag, 10, 30))
        return np.unique(np.rint(np.linspace(1, np.sqrt(longest), count) ** 2).astype(np.int64))

    def _solve(self, lags: int, centre: Floats) -> Forecast | None:
        assert isinstance(self.gram, np.ndarray) and isinstance(self.cross, np.ndarray)
        scale = np.sqrt(np.diag(self.gram))[:, None] + 1e-300
        fit = np.linalg.lstsq(self.gram / scale / scale.T, self.cross / scale, rcond=1e-10)[0] / scale
        unexplained = np.maximum(self.squares - (fit * self.cross).sum(axis=0), 1e-10 * self.squares)
        if not np.all(unexplained > 0):
            return None
        feature_centre, margin_centre = np.split(centre, [len(fit) - 1])
        fit[-1] += np.tile(margin_centre, lags) - feature_centre @ fit[:-1]
        z_scores = fit / np.sqrt(unexplained / self.gram[-1, -1])
        explained = (1 - unexplained / self.squares).reshape(lags, -1).max(axis=1)
        telling = 1 + np.flatnonzero(explained > _LEAST_EXPLAINED).max(initial=0)
        return Forecast(z_scores.T.reshape(lags, len(margin_centre), -1)[:telling])
