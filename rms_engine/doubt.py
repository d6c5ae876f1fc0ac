"""A reason not to believe an interval, and those that several parts of the engine can find."""

from collections.abc import Mapping
from dataclasses import dataclass

from rms_engine.codec import stored
from rms_engine.errors import EstimationError
from rms_engine.wording import listed


@stored
@dataclass(frozen=True)
class Doubt:
    """`code` is stable. `message` says what was seen and what to change. More replicas may settle some doubts."""

    code: str
    message: str
    yields_to_work: bool = False


ABSORPTION = Doubt(
    "absorbed",
    "The model can reach a state with no transition out, and in the long run it stays there. Add a way out of that"
    " state, or ask a hitting or at_time query.",
)


def infinite(quantity: str, because: str, is_sure: bool = True) -> EstimationError:
    """Such a mean is never given as a number."""
    name, code = ("mean time", "infinite_mean_time") if quantity == "time" else ("mean", "infinite_mean")
    remedy = (
        "Ask for the probability of hitting the event"
        if quantity == "time"
        else "Give it a deadline or a cap"
    )
    return EstimationError(code, f"The {name} {'is' if is_sure else 'looks'} infinite: {because}. {remedy}.")


def settles_elsewhere(state: Mapping[str, float] | None) -> Doubt:
    place = (
        f"near {listed(f'{name} = {value:.3g}' for name, value in state.items())}" if state else "far from it"
    )
    return Doubt(
        "settles_elsewhere",
        f"Runs from scattered starts did not all come back to where the run was: some stayed {place}. The estimate"
        " leaves out the time spent there. Run the job from a start in each region. Then weigh each answer by the"
        " mean stay in its region, which is a short time T over the probability of hitting the other within T.",
    )
