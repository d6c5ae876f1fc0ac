"""The genealogy in a journal: what each entry's descendants went on to score.

That is an unbiased sample of the value function, to learn an importance or a change of measure from.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rms_engine.arrays import Floats
from rms_engine.codec import stored
from rms_engine.native import rows
from rms_engine.walkers.driver import pass_to_ancestors
from rms_engine.walkers.forest import Forest

_MOST_NUMBERS = 150_000
_MOST_SAMPLES = 3000  # of entries that led to a score, and as many that did not


def inherited_scores(journal: Floats) -> Floats:
    scores = journal[:, rows.SCORE].copy()
    pass_to_ancestors(scores, journal[:, rows.NODE].astype(np.int64))
    return scores


@stored
@dataclass(frozen=True)
class Samples:
    """Journal entries, what each went on to score, and how many entries each stands for."""

    entries: Floats
    scores: Floats
    counts: Floats

    @classmethod
    def drawn(cls, forest: Forest, rng: np.random.Generator, of_steps: bool) -> "Samples | None":
        """Samples are of states that walkers were still in, or of steps on the way to the event."""
        journal, scores = forest.journal, inherited_scores(forest.journal)
        on_the_way = (journal[:, rows.HIT] == 0) & (scores > 0)
        usable = on_the_way if of_steps else journal[:, rows.STATUS] == rows.ALIVE
        usable &= (journal[:, rows.NOTE] == 1) & (journal[:, rows.WEIGHT] > 0)
        if not scores[usable].any():
            return None
        most = min(_MOST_SAMPLES, _MOST_NUMBERS // journal.shape[1])
        chances = np.zeros(len(journal))
        for kind in (usable & (scores > 0), usable & (scores == 0)):
            size = 1 + scores[kind] / scores[kind].mean() if scores[kind].any() else np.ones(kind.sum())
            chances[kind] = np.minimum(1, most * size / size.sum())
        kept = rng.random(len(journal)) < chances
        return cls(journal[kept], scores[kept], 1 / chances[kept])

    @classmethod
    def joined(cls, parts: Sequence["Samples"]) -> "Samples":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))
