"""A proposal for a long path, which changes the law of its draws only along a few Haar wavelets in time.

The wavelets are orthonormal, so all other directions stay standard normal. A steady push takes few of them, and so
does one large draw.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from rms_engine.arrays import Floats, Indices
from rms_engine.codec import stored
from rms_engine.importance.mixture import NormalMixture

_MOST_WAVELETS = 40
_CHAIN_CORRELATION = 10.0


@stored
@dataclass(frozen=True)
class Subspace:
    """Each wavelet is a line of `spans`: its noise, and the moments at which it begins, turns and ends."""

    spans: Indices
    moments: int
    noises: int

    @classmethod
    def telling(cls, points: Floats, noises: int) -> "Subspace":
        """The wavelets along which these points are least like a standard normal."""
        moments = points.shape[1] // noises
        spans = np.array(
            [
                (noise, *span)
                for span in [(0, moments, moments), *_halved(0, moments)]
                for noise in range(noises)
            ]
        )
        sums = np.pad(
            np.cumsum(points.reshape(len(points), moments, noises), axis=1), ((0, 0), (1, 0), (0, 0))
        )
        begun, turned, ended = (sums[:, moment, spans[:, 0]] for moment in spans.T[1:])
        up, down = _heights(spans)
        along = up * (turned - begun) - down * (ended - turned)
        variances = along.var(axis=0) + 1e-9
        divergence = np.square(along.mean(axis=0)) + variances - 1 - np.log(variances)
        count = (divergence > 2 * math.log(len(spans)) * _CHAIN_CORRELATION / len(points)).sum()
        return cls(spans[np.argsort(-divergence)[: np.clip(count, 1, _MOST_WAVELETS)]], moments, noises)

    def axes(self) -> Floats:
        """A column for each wavelet."""
        axes = np.zeros((self.moments, self.noises, len(self.spans)))
        for column, ((noise, begin, turn, end), up, down) in enumerate(
            zip(self.spans, *_heights(self.spans), strict=True)
        ):
            axes[begin:turn, noise, column], axes[turn:end, noise, column] = up, -down
        return axes.reshape(-1, len(self.spans))


def _halved(begin: int, end: int) -> list[tuple[int, int, int]]:
    turn = (begin + end) // 2
    return [(begin, turn, end), *_halved(begin, turn), *_halved(turn, end)] if end - begin > 1 else []


def _heights(spans: Indices) -> tuple[Floats, Floats]:
    """Before and after the turn. The one span that does not turn is the plain mean."""
    first, second = np.diff(spans[:, 1:]).T
    return np.sqrt(np.where(second, second / first, 1) / (first + second)), np.sqrt(
        first / np.maximum(second, 1) / (first + second)
    )


@stored
@dataclass(frozen=True)
class WaveletMixture(NormalMixture):
    """Its components lie in the `subspace`, and its points in the whole space."""

    subspace: Subspace

    @classmethod
    def along(cls, points: Floats, noises: int) -> "WaveletMixture":
        subspace = Subspace.telling(points, noises)
        inner = NormalMixture.around(points @ subspace.axes())
        return cls(inner.components, inner.shares, subspace)

    @property
    def _inner(self) -> NormalMixture:
        return NormalMixture(self.components, self.shares)

    @property
    def work(self) -> float:
        return self._inner.work + 15.0 * self.subspace.moments * self.subspace.noises

    @property
    def centres(self) -> Floats:
        return self._inner.centres @ self.subspace.axes().T

    def refitted(self, points: Floats, log_ratios: Floats) -> "WaveletMixture":
        inner = self._inner.refitted(points @ self.subspace.axes(), log_ratios)
        return replace(self, components=inner.components, shares=inner.shares)

    def sample(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        (inner, log_ratios), axes = self._inner.sample(count, rng), self.subspace.axes()
        points = rng.standard_normal((count, len(axes)))
        points += (inner - points @ axes) @ axes.T
        return points, log_ratios

    def log_ratios(self, points: Floats) -> Floats:
        return self._inner.log_ratios(points @ self.subspace.axes())
