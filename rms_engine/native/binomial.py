"""A binomial count as a rising function of a standard normal, so that it has that draw's far tails and tilts.

The tail is summed term by term from where it is negligible, with Loader's saddle-point form of the first term. For a
wide law, the signed root of the deviance is normal to within the inverse of the variance, and is inverted instead.
"""

import math
from functools import cache
from typing import Any

import numba
from numba import types

from rms_engine.native.cached import cached, native

_FURTHEST = 38.0  # the normal tail is below 1e-300 from here on
_WIDE, _FEW, _USUAL = 300.0, 30.0, 5.0  # a standard deviation, a mean, and a normal draw
_NEGLIGIBLE, _WASTEFUL = -25.0, -60.0  # the log of a term over the tail


@native
def _deviance(k: float, n: float, p: float) -> float:
    excess = k - n * p
    return k * math.log1p(excess / (n * p)) + (n - k) * math.log1p(-excess / (n * (1 - p)))


@native
def _beyond_stirling(k: float) -> float:
    if k > 200:
        return 1 / (12 * k) - 1 / (360 * k**3)
    return math.lgamma(k + 1) - (k + 0.5) * math.log(k) + k - 0.5 * math.log(2 * math.pi)


@native
def _log_chance(k: float, n: float, p: float) -> float:
    if k <= 0 or k >= n:
        return n * (math.log1p(-p) if k <= 0 else math.log(p))
    correction = _beyond_stirling(n) - _beyond_stirling(k) - _beyond_stirling(n - k)
    return correction - _deviance(k, n, p) + 0.5 * math.log(n / (2 * math.pi * k * (n - k)))


@native
def _of_wide(n: float, p: float, z: float, spread: float) -> float:
    root = z - (1 - 2 * p) / (6 * spread)
    count = n * p + spread * root + (1 - 2 * p) * root * root / 6
    for _ in range(2 if abs(root) > 1 else 0):
        slope = math.log(count * (1 - p) / ((n - count) * p))
        count -= (_deviance(count, n, p) - 0.5 * root * root) / slope
    return float(math.floor(count + 0.5))


@native
def _summed(n: float, p: float, k: float, log_tail: float, rises: bool) -> float:
    """From k on, the count at which the sum of the chances reaches the tail."""
    term = math.exp(_log_chance(k, n, p) - log_tail)
    so_far, odds = term, p / (1 - p)
    while so_far < 1 and term > 0 and k != (n if rises else 0):
        term *= (n - k) * odds / (k + 1) if rises else k / ((n - k + 1) * odds)
        k += 1 if rises else -1
        so_far += term
    return k


@native
def _of_lesser_chance(n: float, p: float, z: float) -> float:
    mean, spread = n * p, math.sqrt(n * p * (1 - p))
    if spread > _WIDE:
        return _of_wide(n, p, z, spread)
    if mean < _FEW and abs(z) < _USUAL:
        return _summed(n, p, 0.0, math.log(0.5 * math.erfc(-z / math.sqrt(2))), True)
    log_tail = math.log(0.5 * math.erfc(abs(z) / math.sqrt(2)))
    near, far = float(math.floor(mean)), 0.0 if z < 0 else n
    tried = math.floor(mean + math.copysign(math.sqrt(z * z + 70) * spread + 1, z))
    while abs(far - near) > 1:
        tried = tried if min(near, far) < tried < max(near, far) else math.floor((near + far) / 2)
        gap = _log_chance(tried, n, p) - log_tail
        near, far = (float(tried), far) if gap > _NEGLIGIBLE else (near, float(tried))
        if _WASTEFUL < gap <= _NEGLIGIBLE:
            break
    start = near if _log_chance(far, n, p) - log_tail < _WASTEFUL else far
    return _summed(n, p, start, log_tail, z < 0)


def _quantile(n: float, p: float, z: float) -> float:
    if not (0 < n < math.inf and 0 < p < 1):
        return n if p >= 1 else 0.0
    z = max(-_FURTHEST, min(z, _FURTHEST))
    return _of_lesser_chance(n, p, z) if p <= 0.5 else n - _of_lesser_chance(n, 1 - p, -z)


@cache
def compiled() -> Any:
    return cached(numba.cfunc, types.float64(types.float64, types.float64, types.float64))(_quantile)
