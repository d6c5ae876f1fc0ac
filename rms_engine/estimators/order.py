"""What a task of replicas is asked to do."""

from dataclasses import dataclass
from typing import Literal

from rms_engine.codec import stored
from rms_engine.walkers.forest import NO_LIMIT

MOST_ROOTS = 2**18
KEPT_NUMBERS = 1e6  # of origins, or of one level's trials, in a task

Keeps = Literal["states", "steps", "views"]


@stored
@dataclass(frozen=True)
class Order:
    """Each replica has `lanes` paths of `burn_in` + `length` steps, and then `roots` roots.

    A share `origin_rate` of the crossings is kept. A trial stops launching roots after `allowance` steps, and may
    keep something of its journal.
    """

    replicas: int
    roots: int
    lanes: int = 0
    burn_in: int = 0
    length: int = 0
    origin_rate: float = 1.0
    allowance: int = NO_LIMIT
    note_rate: float = 0.0
    keeps: Keeps | None = None

    @property
    def is_trial(self) -> bool:
        return self.allowance < NO_LIMIT

    @property
    def walk_steps(self) -> int:
        """Of one replica's stage 1."""
        return self.lanes * (self.burn_in + self.length)
