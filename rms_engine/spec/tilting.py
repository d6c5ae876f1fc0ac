"""Which parameters importance sampling may change.

A change of measure must leave the set of possible paths as it is, so that a likelihood ratio exists. That
holds for a parameter that only sets how likely a step is, and fails for one that sets where the step leads.
"""

from collections import Counter

from rms_engine.expressions.tree import Node, Number, Parameter, names_in
from rms_engine.spec.job import ChainModel, JumpModel, Model, SdeModel


def tiltable_parameters(model: Model) -> list[str]:
    return [name for name, obstacle in tilting_obstacles(model).items() if obstacle is None]


def tilting_obstacles(model: Model) -> dict[str, str | None]:
    """For each parameter, why it cannot be tilted; None if it can."""
    random: list[Node] = []
    fixed: list[Node] = []
    role, obstacle = "rate, noise argument, drift or diffusion", ""
    if isinstance(model, JumpModel):
        random = [transition.rate for transition in model.transitions]
        fixed = [node for transition in model.transitions for node in transition.change.values()]
        role, obstacle = "rate", "a transition's change uses it. Give the rate a parameter of its own"
    elif isinstance(model, ChainModel):
        random = [argument for law in model.noise.values() for argument in law.arguments]
        fixed = list(model.update.values())
        role, obstacle = "noise argument", "model.update uses it. Move it into a noise law's arguments"
    elif isinstance(model, SdeModel):
        random, fixed = _split_by_own_noise(model)
        role = "drift or diffusion"
        obstacle = "it moves a variable that has no Wiener process to itself. Use splitting instead"
    helps, blocks = names_in(random, Parameter), names_in(fixed, Parameter)
    return {
        name: obstacle if name in blocks else None if name in helps else f"no {role} uses it"
        for name in model.parameters
    }


def _split_by_own_noise(model: SdeModel) -> tuple[list[Node], list[Node]]:
    """The coefficients of the variables that have a Wiener process to themselves, and those of the rest."""
    users = Counter(process for entry in model.diffusion.values() for process in entry)
    with_own: list[Node] = []
    without: list[Node] = []
    for variable in model.state:
        entry = model.diffusion.get(variable, {})
        has_own = any(users[process] == 1 and not _is_zero(node) for process, node in entry.items())
        drift = [model.drift[variable]] if variable in model.drift else []
        (with_own if has_own else without).extend([*drift, *entry.values()])
    return with_own, without


def _is_zero(node: Node) -> bool:
    return isinstance(node, Number) and node.value == 0
