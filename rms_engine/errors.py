"""The two ways a job goes wrong: it is refused as written, or it fails while it runs."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Problem:
    """One fault in a job. `position` counts characters of the field's expression from 0."""

    field: str
    message: str
    position: int | None = None

    def __str__(self) -> str:
        return f"{self.field}: {self.message}" if self.field else self.message


class JobError(ValueError):
    """The job cannot be run as written. Each problem names its field and the remedy."""

    def __init__(self, problems: Sequence[Problem]) -> None:
        super().__init__(tuple(problems))
        self.problems = tuple(problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class EstimationError(RuntimeError):
    """The job failed while it ran. `code` is stable; `message` says what to change."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return self.message
