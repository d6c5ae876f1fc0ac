"""A mixture of normals in the space of a short path's draws, each written as a function of a standard normal.

A component differs from the standard normal only along the axes where its points' variance lies outside the
Marchenko–Pastur range of pure noise. It has a twin of unit variance, since a narrow proposal alone can give weights
of infinite variance. The draws' own law, that law inflated, and one far draw among ordinary ones defend the whole.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import logsumexp

from rms_engine.arrays import Floats, Indices, Mask
from rms_engine.codec import stored
from rms_engine.settings import SETTINGS
from rms_engine.walkers.draws import in_words, primitives_from
from rms_engine.walkers.sampler import PathLaw
from rms_engine.walkers.simulator import Simulator

_MOST_COMPONENTS = 48
_FEWEST_POINTS = 6
_CHAIN_CORRELATION = 3.0  # so many points from Markov chains are worth one independent point
_DEFENCE = np.array([SETTINGS.own_share, SETTINGS.own_share, SETTINGS.defensive_leaps])
_INFLATION, _REACH = 2.5, math.sqrt(2 * SETTINGS.tail_reach)
_EVEN_SHARE = 0.25  # of the mixture, for all components alike


@stored
@dataclass(frozen=True)
class Component:
    """Along each column of `axes` its standard deviation is that of `spreads`."""

    mean: Floats
    axes: Floats
    spreads: Floats

    @classmethod
    def of(cls, points: Floats, weights: Floats, correlation: float = 1.0) -> "Component":
        weights = weights / weights.sum()
        mean, noise = weights @ points, math.sqrt(correlation * points.shape[1] * weights @ weights)
        variances, axes = np.linalg.eigh((points - mean).T * weights @ (points - mean))
        stands_out = (variances > 1.3 * (1 + noise) ** 2) | (variances < 0.5 * max(0.0, 1 - noise) ** 2)
        stands_out &= noise < 1
        spreads = np.sqrt(1.3 * np.maximum(variances[stands_out], 1e-24))
        return cls(mean, axes[:, stands_out], spreads)

    def sample(self, normals: Floats, is_twin: Mask) -> Floats:
        return np.asarray(
            self.mean + normals + (normals @ self.axes * (self.spreads - 1) * ~is_twin) @ self.axes.T
        )

    def log_density(self, points: Floats) -> Floats:
        """Over that of the standard normal."""
        along = points @ self.axes - self.mean @ self.axes
        reshaped = 0.5 * np.square(along) @ (1 - self.spreads**-2) - np.log(self.spreads).sum()
        return np.asarray(
            points @ self.mean - 0.5 * self.mean @ self.mean + np.logaddexp(reshaped, 0) - math.log(2)
        )


@stored
@dataclass(frozen=True)
class NormalMixture(PathLaw):
    """Each component belongs to one of the ways in: that of the component which is its `leader`."""

    components: list[Component]
    shares: Floats
    leaders: Indices | None = field(default=None, kw_only=True)

    @classmethod
    def around(cls, points: Floats) -> "NormalMixture":
        """Halve the widest cluster along its widest axis, until each is about as narrow as a standard normal."""
        labels = np.zeros(len(points), np.int64)
        for fresh in range(1, _MOST_COMPONENTS):
            clusters = [np.flatnonzero(labels == label) for label in np.unique(labels)]
            widths, sides = zip(*(_width_and_sides(points[cluster]) for cluster in clusters), strict=True)
            if max(widths) < 1:
                break
            widest = int(np.argmax(widths))
            labels[clusters[widest][sides[widest]]] = fresh
            labels = _nearest_means(points, labels)
        weights = (labels == np.unique(labels)[:, None]).astype(np.float64)
        weights = np.array(
            [weights[group].sum(axis=0) for group in _alike(points, weights, _CHAIN_CORRELATION)]
        )
        return cls(
            [Component.of(points, own, _CHAIN_CORRELATION) for own in weights],
            np.full(len(weights), 1 / len(weights)),
        )

    @classmethod
    def about_the_mean(cls, points: Floats) -> "NormalMixture":
        return cls([Component(points.mean(axis=0), np.zeros((points.shape[1], 0)), np.zeros(0))], np.ones(1))

    @property
    def work(self) -> float:
        width = len(self.components[0].mean)
        return 15.0 * width + sum(20 + 0.1 * width * len(each.spreads) for each in self.components)

    def refitted(self, points: Floats, log_ratios: Floats) -> "NormalMixture":
        """One step of EM on weighted points in the event. A component that few of them tell of stays as it is."""
        if len(points) < _FEWEST_POINTS:
            return self
        parts = self._log_parts(points)
        belonging = np.exp(parts - logsumexp(parts, axis=0)) + 1e-300
        groups = _alike(
            points, np.array([_tempered(own, log_ratios, points.shape[1]) for own in belonging]), 1.0
        )
        belonging, components = np.array([belonging[group].sum(axis=0) for group in groups]), []
        for group, own in zip(groups, belonging, strict=True):
            is_told = own.sum() > max(_FEWEST_POINTS, points.shape[1] / 2)
            weights = _tempered(own, log_ratios, points.shape[1])
            components.append(Component.of(points, weights) if is_told else self.components[group[0]])
        totals = logsumexp(np.log(belonging) + log_ratios, axis=1)
        shares = (1 - _EVEN_SHARE) * np.exp(totals - logsumexp(totals)) + _EVEN_SHARE / len(totals)
        return replace(self, components=components, shares=shares)

    def sample(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Points, and the log of the standard normal's density over the mixture's."""
        width = len(self.components[0].mean)
        chances = np.append(_DEFENCE, (1 - _DEFENCE.sum()) * self.shares)
        part, points = rng.choice(len(chances), count, p=chances), rng.standard_normal((count, width))
        points[part == 1] *= _INFLATION
        far = np.flatnonzero(part == 2)
        odds = rng.exponential(size=len(far)) / rng.exponential(size=len(far))
        points[far, rng.integers(width, size=len(far))] = _REACH * odds * rng.choice([-1, 1], len(far))
        for index, component in enumerate(self.components, len(_DEFENCE)):
            chosen = points[part == index]
            points[part == index] = component.sample(chosen, rng.random((len(chosen), 1)) < 0.5)
        return points, self.log_ratios(points)

    def log_ratios(self, points: Floats) -> Floats:
        (count, width), squares = points.shape, np.square(points)
        inflated = 0.5 * squares.sum(axis=1) * (1 - _INFLATION**-2) - width * math.log(_INFLATION)
        each_far = 0.5 * squares - 2 * np.log(np.abs(points) + _REACH)
        one_far = logsumexp(each_far, axis=1) + math.log(math.sqrt(math.pi / 2) * _REACH / width)
        defence = np.log(_DEFENCE)[:, None] + [np.zeros(count), inflated, one_far]
        fitted = self._log_parts(points) + math.log1p(-_DEFENCE.sum())
        return np.asarray(-logsumexp(np.vstack([defence, fitted]), axis=0))

    @property
    def centres(self) -> Floats:
        return np.array([each.mean for each in self.components])

    def draw(
        self, simulator: Simulator, count: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats, Indices]:
        (points, log_ratios), way = self.sample(count, rng), np.zeros(count, np.int64)
        if self.leaders is not None:
            nearest = np.argmax(points @ self.centres.T - 0.5 * np.square(self.centres).sum(axis=1), axis=1)
            way = np.unique(self.leaders, return_inverse=True)[1][nearest]
        return primitives_from(simulator, points), log_ratios, way

    def ways(self, simulator: Simulator) -> list[str]:
        leaders = [] if self.leaders is None else sorted(set(self.leaders))
        return [in_words(simulator, self.centres[leader]) for leader in leaders]

    def likeliest(self, simulator: Simulator) -> str:
        return in_words(simulator, self.centres[self.shares.argmax()])

    def _log_parts(self, points: Floats) -> Floats:
        return np.asarray(
            np.log(self.shares)[:, None] + [each.log_density(points) for each in self.components]
        )


def _tempered(belonging: Floats, log_ratios: Floats, width: int) -> Floats:
    """Weights that are flattened until enough points count for a mean in so many dimensions."""
    for power in (1.0, 0.7, 0.5, 0.35, 0.2, 0.0):
        logs = np.log(belonging) + power * log_ratios
        weights = np.exp(logs - logs.max())
        if weights.sum() ** 2 > min(2 * width + _FEWEST_POINTS, belonging.sum() / 3) * weights @ weights:
            break
    return np.asarray(weights)


def _nearest_means(points: Floats, labels: Indices) -> Indices:
    """One step of k-means, which mends a cluster that a cut has gone through."""
    members = labels == np.unique(labels)[:, None]
    means = members @ points / members.sum(axis=1, keepdims=True)
    return np.asarray(
        np.unique(labels)[np.argmax(points @ means.T - 0.5 * np.square(means).sum(axis=1), axis=1)]
    )


def _alike(points: Floats, weights: Floats, correlation: float) -> list[list[int]]:
    """Groups of the lines of weights whose means differ by little more than their noise (Ward's method).

    In many dimensions the noise in a mean costs far more than a second mean near it could gain.
    """
    weights = weights / weights.sum(axis=1, keepdims=True)
    groups, means = [[index] for index in range(len(weights))], weights @ points
    counts = 1 / np.square(weights).sum(axis=1) / correlation
    while len(groups) > 1:
        noise = points.shape[1] * (1 / counts + 1 / counts[:, None])
        gaps = np.square(means - means[:, None]).sum(axis=2) / (1.5 * noise + 1) + np.diag(
            np.full(len(groups), np.inf)
        )
        first, second = sorted(np.unravel_index(gaps.argmin(), gaps.shape))
        if gaps[first, second] > 1:
            break
        pair = [first, second]
        means[first], counts[first] = counts[pair] @ means[pair] / counts[pair].sum(), counts[pair].sum()
        groups[first] += groups.pop(second)
        means, counts = np.delete(means, second, axis=0), np.delete(counts, second)
    return groups


def _width_and_sides(points: Floats) -> tuple[float, Mask]:
    """The largest variance over the most that one normal cloud would show, and each point's side along that axis."""
    centred = points - points.mean(axis=0)
    if len(points) < 2 * _FEWEST_POINTS:
        return 0.0, centred[:, 0] > 0
    variances, axes = np.linalg.eigh(centred.T @ centred / len(points))
    return float(
        variances[-1] / (1.6 * (1 + math.sqrt(_CHAIN_CORRELATION * points.shape[1] / len(points))) ** 2)
    ), centred @ axes[:, -1] > 0
