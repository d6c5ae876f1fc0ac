"""Whether a model draws anything at random, and where its kind would."""

from rms_engine.expressions.constants import constant_values
from rms_engine.expressions.tree import Noise, names_in
from rms_engine.spec.job import ChainModel, JumpModel, Law, Model, SdeModel

HOW_TO_DRAW = {
    "sde": 'An sde gets its noise from model.diffusion, as in "diffusion": {"x": 0.5}.',
    "chain": 'Name a draw in model.noise, as in "noise": {"z": "normal(0, 1)"}, and use z in model.update.',
    "jump": "A transition with a rate fires at random. For a jump of random size, name a draw in model.noise.",
    "static": 'Each draw is an entry of model.inputs, as in "load": "normal(0, 1)".',
    "plugin": "A plugin draws in its own step.",
}


def why_not_random(model: Model) -> str | None:
    """What to say of a model whose paths are all the same. None for any other."""
    if isinstance(model, SdeModel):
        scales = [scale for entry in model.diffusion.values() for scale in entry.values()]
        kind, draws = "sde", any(value != 0 for value in constant_values(scales, model.parameters))
    elif isinstance(model, ChainModel):
        kind, draws = "chain", bool(names_in(model.update.values(), Noise))
    elif isinstance(model, JumpModel):
        timers = [transition.timer for transition in model.transitions]
        kind, draws = (
            "jump",
            bool(model.noise) or any(not each or isinstance(each.delay, Law) for each in timers),
        )
    else:
        return None
    if draws or model.start:
        return None
    return f"The model has no randomness, so every path is the same. {HOW_TO_DRAW[kind]}"
