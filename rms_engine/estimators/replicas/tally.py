"""What replicas found, in a form that adds up and stays small however long a job runs."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from rms_engine.arrays import Floats, norm
from rms_engine.codec import stored
from rms_engine.estimators.replicas.ratio import Ratio
from rms_engine.estimators.replicas.samples import Samples

_MOST_REPLICAS = 1000
_LARGEST_KEPT = 400


@stored
@dataclass(frozen=True)
class Replicas:
    """A line for each replica. The estimate is Σ score / Σ time, so lines can be pooled by adding them.

    `score` is the crossings of stage 1 times the mean score of a root, which is (2.5) but for the division by time.
    `rare`, `flux` and `tail` are scaled likewise. For a transient query, time and crossings both count the roots.
    """

    time: Floats
    crossings: Floats
    early_crossings: Floats
    score: Floats
    rare: Floats
    steps: Floats
    flux: Floats
    tail: Floats

    def __len__(self) -> int:
        return len(self.time)

    @property
    def estimate(self) -> Ratio:
        """Still multiplied by `rows.UNIT`, as is the time in the event."""
        return Ratio.of(self.score, self.time)

    @property
    def frequency(self) -> Ratio:
        """α: cycles in a unit of time."""
        return Ratio.of(self.crossings, self.time)

    @property
    def time_in_event(self) -> Ratio:
        """T_B: in each cycle."""
        return Ratio.of(self.score, self.crossings)

    def pooled(self, most: int) -> "Replicas":
        """Neighbours added together into at most so many lines, of about equal time."""
        if len(self) <= most:
            return self
        before = np.cumsum(self.time) - self.time
        starts = np.unique(np.floor(before * (most / self.time.sum())), return_index=True)[1]
        return Replicas(*(np.add.reduceat(column, starts) for column in vars(self).values()))


@stored
@dataclass(frozen=True)
class Counts:
    """Plain sums. The last three go by band of importance, and `arrivals` ends with the event."""

    replicas: int = 0
    roots: int = 0
    scoring_roots: int = 0
    crossings: float = 0
    origins: int = 0
    walk_steps: int = 0
    burn_in_steps: int = 0
    walk_work: float = 0
    tree_steps: int = 0
    tree_work: float = 0
    cuts: int = 0
    absorptions: int = 0
    blind_steps: int = 0
    rare_lines: int = 0
    hits: int = 0
    particles: float = 0
    particle_squares: float = 0
    arrivals: Floats = field(default_factory=lambda: np.zeros(1))
    trials: Floats = field(default_factory=lambda: np.zeros(1))
    band_steps: Floats = field(default_factory=lambda: np.zeros(1))


@stored
@dataclass(frozen=True)
class Tally:
    """A root's share is what it adds to Σ score. Kept are the `largest` shares, their `size` (root of the sum of
    squares) and their `spread` (the same, about each replica's mean).

    A tally is not `complete` if steps ran out before its trees ended. Its scores are then only a lower bound.
    """

    replicas: Replicas
    counts: Counts
    largest: Floats
    size: float
    spread: float
    rare_size: float = 0.0
    most_particles: float = 0.0
    complete: bool = True
    samples: Samples | None = None
    views: dict[str, Any] = field(default_factory=dict)


def added(tallies: list[Tally]) -> Tally:
    columns = zip(*(vars(tally.replicas).values() for tally in tallies), strict=True)
    replicas = Replicas(*map(np.concatenate, columns))
    sums: dict[str, Any] = {
        count.name: sum(getattr(tally.counts, count.name) for tally in tallies) for count in fields(Counts)
    }
    return Tally(
        replicas.pooled(_MOST_REPLICAS // 2) if len(replicas) > _MOST_REPLICAS else replicas,
        Counts(**sums),
        largest_of(np.concatenate([tally.largest for tally in tallies])),
        norm(np.array([tally.size for tally in tallies])),
        norm(np.array([tally.spread for tally in tallies])),
        norm(np.array([tally.rare_size for tally in tallies])),
        max(tally.most_particles for tally in tallies),
        all(tally.complete for tally in tallies),
    )


def largest_of(shares: Floats) -> Floats:
    shares = shares[shares > 0]
    if len(shares) > _LARGEST_KEPT:
        shares = np.partition(shares, -_LARGEST_KEPT)[-_LARGEST_KEPT:]
    return np.sort(shares)[::-1]
