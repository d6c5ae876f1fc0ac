"""What a plan hands to whoever runs it."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Progress:
    """`fraction` is the share of the job done now, and `fraction_after` the share once the wave is in."""

    stage: str
    fraction: float
    fraction_after: float
    estimate: float | None = None
    relative_error: float | None = None


@dataclass(frozen=True)
class Turn:
    """Either a wave of `chunks` to run, or the end: no chunks, and a `result`.

    `diagnostics` holds all that is known so far. The last turn's `state` is only what `refine` needs.
    """

    state: bytes
    chunks: tuple[bytes, ...]
    progress: Progress
    diagnostics: dict[str, Any]
    result: dict[str, Any] | None = None
