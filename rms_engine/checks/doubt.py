"""A reason not to believe an interval."""

from dataclasses import dataclass

from rms_engine.codec import stored


@stored
@dataclass(frozen=True)
class Doubt:
    """`code` is stable. `message` says what was seen and what to change. More replicas may settle some doubts."""

    code: str
    message: str
    yields_to_work: bool = False
