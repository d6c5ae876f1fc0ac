"""What replicas found, in a form that adds up and stays small however long a job runs."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from rms_engine.arrays import Floats, norm
from rms_engine.codec import stored
from rms_engine.estimators.ratio import Ratio
from rms_engine.walkers.genealogy import Samples

_MOST_REPLICAS = 1000
_LARGEST_KEPT = 400


@stored
@dataclass(frozen=True)
class Replicas:
    """A line for each replica. The answer is Σ score / Σ divisor, so lines can be pooled by adding them.

    A replica stands for `cycles` cycles, or for as many paths from the start. `score` is that number times the mean
    score of a root, and `rare` and the last six are scaled likewise. Stage 1 gives the time that those
    cycles spent `at_home`, and the trees give the time `away`. They also give `at_home_in_trees`, to check
    the first against.
    """

    at_home: Floats
    cycles: Floats
    early_cycles: Floats
    score: Floats
    rare: Floats
    away: Floats
    at_home_in_trees: Floats
    steps: Floats
    flux: Floats
    tail: Floats
    parts: Floats
    by_time: Floats
    value: Floats
    given: Floats

    def __len__(self) -> int:
        return len(self.score)

    @property
    def divisor(self) -> Floats:
        return self.at_home + self.away

    @property
    def estimate(self) -> Ratio:
        """γ, still multiplied by `rows.UNIT`, as is the time in the event."""
        return Ratio.of(self.score, self.divisor)

    @property
    def frequency(self) -> Ratio:
        """α: cycles in a unit of time."""
        return Ratio.of(self.cycles, self.divisor)

    @property
    def time_in_event(self) -> Ratio:
        """T_B: in each cycle."""
        return Ratio.of(self.score, self.cycles)

    def pooled(self, most: int) -> "Replicas":
        """Neighbours added together into at most so many lines, of about equal size."""
        if len(self) <= most:
            return self
        sizes = self.at_home if self.at_home.all() else self.cycles
        before = np.cumsum(sizes) - sizes
        starts = np.unique(np.floor(before * (most / sizes.sum())), return_index=True)[1]
        return Replicas(*(np.add.reduceat(column, starts) for column in vars(self).values()))


@stored
@dataclass(frozen=True)
class Counts:
    """Plain sums. `lost` is scaled like a score. The last three go by band, and `arrivals` ends with the event."""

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
    lost: float = 0
    absorptions: int = 0
    blind_steps: int = 0
    leapt_steps: int = 0
    hits: int = 0
    particles: float = 0
    particle_squares: float = 0
    arrivals: Floats = field(default_factory=lambda: np.zeros(1))
    trials: Floats = field(default_factory=lambda: np.zeros(1))
    band_steps: Floats = field(default_factory=lambda: np.zeros(1))

    @property
    def work(self) -> float:
        return self.walk_work + self.tree_work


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
        max(tally.most_particles for tally in tallies),
        all(tally.complete for tally in tallies),
    )


def largest_of(shares: Floats) -> Floats:
    shares = np.abs(shares[shares != 0])
    if len(shares) > _LARGEST_KEPT:
        shares = np.partition(shares, -_LARGEST_KEPT)[-_LARGEST_KEPT:]
    return np.sort(shares)[::-1]
