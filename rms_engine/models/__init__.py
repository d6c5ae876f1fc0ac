"""The kinds of model. Each says what one step is, as trees, under a proposal. None sees a job, query or method."""

from rms_engine.models.chain import Chain
from rms_engine.models.dynamics import Dynamics
from rms_engine.models.jump import Jump
from rms_engine.models.network import FEWEST_TRANSITIONS, Network
from rms_engine.models.plugin import BlackBox
from rms_engine.models.sde import Sde
from rms_engine.models.timed import Timed
from rms_engine.spec.job import ChainModel, JumpModel, Model, PluginModel, SdeModel


def dynamics_of(model: Model, needs_a_clock: bool = False, is_watched: bool = False) -> Dynamics:
    """A jump model `is_watched` between its jumps where a path may stop on a condition of the time."""
    match model:
        case SdeModel():
            return Sde(model)
        case ChainModel():
            return Chain(model)
        case JumpModel() if needs_a_clock:
            return Timed(model, is_watched)
        case JumpModel():
            return (Jump if len(model.transitions) < FEWEST_TRANSITIONS else Network)(model)
        case PluginModel():
            return BlackBox(model)
    raise TypeError(type(model))
