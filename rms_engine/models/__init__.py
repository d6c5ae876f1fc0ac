"""The kinds of model. Each says what one step is, as trees, and knows nothing of queries or schemes."""

from rms_engine.models.chain import Chain
from rms_engine.models.dynamics import Dynamics
from rms_engine.models.jump import Jump
from rms_engine.models.network import FEWEST_TRANSITIONS, Network
from rms_engine.models.plugin import BlackBox
from rms_engine.models.sde import Sde
from rms_engine.spec.job import ChainModel, Job, JumpModel, PluginModel, SdeModel


def dynamics_of(job: Job) -> Dynamics:
    match job.model:
        case SdeModel():
            return Sde(job, job.model)
        case ChainModel():
            return Chain(job, job.model)
        case JumpModel():
            return (Jump if len(job.model.transitions) < FEWEST_TRANSITIONS else Network)(job, job.model)
        case PluginModel():
            return BlackBox(job, job.model)
    raise TypeError(type(job.model))
