"""Forecast importance: how likely the event looks, from here, at the best of many times ahead.

Each margin of the event is regressed on the state τ steps earlier, which gives a mean and a spread for each lag.
Their ratio is a z-score, and the importance is the highest z-score over the lags. It knows that a rotating system
must first swing away from the event, which no distance does.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from rms_engine.arrays import Floats, Indices
from rms_engine.codec import stored
from rms_engine.estimators.task import Simulation, plain_walk
from rms_engine.expressions.calculus import where
from rms_engine.expressions.outline import Scores
from rms_engine.expressions.tree import Apply, Node, walk
from rms_engine.importance.directions import is_gaussian
from rms_engine.importance.function import Scored
from rms_engine.importance.regression import affine, can_be_regressed
from rms_engine.native import rows
from rms_engine.native.program import Tunable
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
_FINE_ENOUGH = 0.8  # explained after one look, where a single mode has 0.92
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
    """`coefficients[k, comparison]` gives a z-score at `lags[k]` steps from the features, with the constant last."""

    name = "forecast"
    lags: Indices
    coefficients: Floats

    def scores(self, simulator: Simulator) -> Scores:
        """Lags that end after a deadline are left out only where the forecast is exact.

        Elsewhere a long lag may stand in for a quick way that no line sees, and late arrivals would be lost with it.
        """
        features, parts = features_of(simulator), simulator.comparisons
        deadline = simulator.deadline if is_gaussian(simulator) else None

        def z_score(lag: int, line: Floats) -> Node:
            if deadline is None or lag == self.lags[0]:
                return affine(features, line)
            return where(rows.clock <= Tunable(deadline - lag), affine(features, line), -math.inf)

        return [
            {part: z_score(lag, line) for part, line in zip(parts, lines, strict=True)}
            for lag, lines in zip(self.lags, self.coefficients, strict=True)
        ]


@stored
@dataclass(kw_only=True)
class LearnForecast(Simulation):
    """Sums the normal equations over runs of plain paths, until it has seen so many `memories`.

    If much is forgotten even from one look to the next, the model has fast modes too. That forecast is then the
    `coarser` one, and the lags below it are learned in the same way.
    """

    states: Floats
    memory: int
    memories: float
    seen: float = 0.0
    coarser: Forecast | None = None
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
            seen=self.seen + len(values) * self._stride / self.memory,
            centre=centre,
            gram=self.gram + now.T @ now,
            cross=self.cross + now.T @ later,
            squares=self.squares + np.square(later).sum(axis=0),
        )
        return summed if summed.seen < self.memories else summed._solve(lags * self._stride, centre)

    def _lags(self, terms_per_lag: int) -> Indices:
        """Evenly spaced in the square root: close where forecasts change fast, yet close enough for rotation."""
        longest = min(_LONGEST_LAG, max(2, 3 * self.memory // self._stride))
        count = int(np.clip(_MOST_TERMS // terms_per_lag, 10, 30)) // (2 if self.coarser else 1)
        return np.unique(np.rint(np.linspace(1, np.sqrt(longest), count) ** 2).astype(np.int64))

    def _solve(self, lags: Indices, centre: Floats) -> "Forecast | LearnForecast | None":
        assert isinstance(self.gram, np.ndarray) and isinstance(self.cross, np.ndarray)
        scale = np.sqrt(np.diag(self.gram))[:, None] + 1e-300
        fit = np.linalg.lstsq(self.gram / scale / scale.T, self.cross / scale, rcond=1e-10)[0] / scale
        unexplained = np.maximum(self.squares - (fit * self.cross).sum(axis=0), 1e-10 * self.squares)
        if not np.all(unexplained > 0):
            return self.coarser
        feature_centre, margin_centre = np.split(centre, [len(fit) - 1])
        fit[-1] += np.tile(margin_centre, len(lags)) - feature_centre @ fit[:-1]
        z_scores = fit / np.sqrt(unexplained / self.gram[-1, -1])
        explained = (1 - unexplained / self.squares).reshape(len(lags), -1)
        telling = 1 + np.flatnonzero(explained.max(axis=1) > _LEAST_EXPLAINED).max(initial=0)
        forecast = Forecast(lags[:telling], z_scores.T.reshape(len(lags), len(margin_centre), -1)[:telling])
        if coarser := self.coarser:
            later = coarser.lags > forecast.lags[-1]
            forecast = Forecast(
                np.append(forecast.lags, coarser.lags[later]),
                np.concatenate([forecast.coefficients, coarser.coefficients[later]]),
            )
        if self._stride == 1 or explained[0].min() > _FINE_ENOUGH:
            return forecast
        return LearnForecast(
            states=self.states, memory=self._stride, memories=self.memories, coarser=forecast
        )
