"""Reads the `model` of a job."""

from dataclasses import replace

from rms_engine.expressions.tokens import is_name
from rms_engine.expressions.tree import Node, Noise, Variable, names_in, substitute
from rms_engine.plugins import Plugin, PluginError, checked_plugin, default_parameters, load_plugin
from rms_engine.spec.fields import Faults, Field, read_each
from rms_engine.spec.formats import KEYS as KEYS_OF_FORMATS
from rms_engine.spec.job import ChainModel, JumpModel, Model, PluginModel, SdeModel, StaticModel
from rms_engine.spec.laws import read_laws
from rms_engine.spec.names import LONGEST_NAME, by_variable, noise_entries, read_names, read_parameters
from rms_engine.spec.randomness import HOW_TO_DRAW
from rms_engine.spec.scope import Scope, in_order_of_need
from rms_engine.spec.transitions import read_transitions
from rms_engine.wording import did_you_mean, listed, quoted

_COMMON_KEYS = ("parameters", "definitions")
_OWN_KEYS = {
    "sde": ("state", "drift", "diffusion", "step", "substeps", "require"),
    "chain": ("state", "noise", "update", "require"),
    "jump": ("state", "transitions", "noise", "require"),
    "static": ("inputs",),
    "plugin": ("state", "name"),
}


def read_model(section: Field, scope: Scope, plugin: object = None) -> Model:
    if not section.given:
        section.expect('a model, such as {"type": "sde", "state": {"x": 0}, …}')
    kind = section.read_type(_COMMON_KEYS, _OWN_KEYS | KEYS_OF_FORMATS)
    scope.how_to_draw = HOW_TO_DRAW[kind]
    if kind == "plugin":
        return _read_plugin(section, scope, plugin)
    if kind == "static":
        return _read_static(section, scope)
    read = {"sde": _read_sde, "chain": _read_chain, "jump": _read_jump}[kind]
    model = read(section, scope, read_names(section, scope, {}, {}))
    return replace(model, required=section["require"].entries(scope.node))


def refuse_stray_parameters(section: Field, model: Model, scope: Scope) -> None:
    """A parameter that neither a plugin nor an expression reads is most likely a misspelt one."""
    if not isinstance(model, PluginModel):
        return
    known = default_parameters(model.plugin)
    used = {name.partition("[")[0] for name in scope.used}
    for name in section["parameters"].mapping():
        if name in known and name in scope.arrays.shapes:
            section["parameters"][name].expect("one number, as the plugin's own is")
        if name not in known and name not in used:
            section["parameters"][name].refuse(
                f"The plugin has no parameter {quoted(name)}, and no expression uses it."
                f"{did_you_mean(name, known)} Its parameters are: {listed(known) or 'none'}."
            )


def _read_sde(section: Field, scope: Scope, base: Model) -> Model:
    faults = Faults()
    with faults.gather():
        drift = by_variable(section["drift"], scope, base, scope.node)
    with faults.gather():
        entries = by_variable(section["diffusion"], scope, base, lambda entry: _read_diffusion(entry, scope))
    with faults.gather():
        if not section["step"].given:
            section["step"].expect("the time that one step takes, such as 0.01")
        step = section["step"].positive(base.parameters)
    with faults.gather():
        substeps = section["substeps"].count(1, scope.limits.substeps) if section["substeps"].given else 1
    faults.raise_any()
    diffusion = {
        name: entry if isinstance(entry, dict) else {f"own:{name}": entry} for name, entry in entries.items()
    }
    processes = {process for entry in diffusion.values() for process in entry}
    section["diffusion"].limit(len(processes), scope.limits.noises, "Wiener processes")
    return SdeModel(base.state, base.parameters, drift, diffusion, step, substeps, start=base.start)


def _read_diffusion(entry: Field, scope: Scope) -> Node | dict[str, Node]:
    if not isinstance(entry.value, dict):
        return scope.node(entry)
    scales = entry.named(scope.limits.noises, "Wiener processes")
    for process, scale in scales.items():
        if not is_name(process.partition("[")[0]):
            scale.refuse("Name a Wiener process with letters, digits and _, such as w1.")
    return read_each(scales, scope.node)


def _read_chain(section: Field, scope: Scope, base: Model) -> Model:
    faults = Faults()
    with faults.gather():
        noise = read_laws(noise_entries(section, scope), scope)
    with faults.gather():
        update = by_variable(section["update"], scope, base, lambda entry: scope.node(entry, noise=True))
        if not update:
            section["update"].expect('the next value of a variable, such as {"x": "0.9*x + z"}')
    faults.raise_any()
    return ChainModel(base.state, base.parameters, noise, update, start=base.start)


def _read_jump(section: Field, scope: Scope, base: Model) -> Model:
    faults = Faults()
    with faults.gather():
        noise = read_laws(noise_entries(section, scope), scope)
    with faults.gather():
        transitions = read_transitions(section["transitions"], scope, base)
    faults.raise_any()
    return JumpModel(base.state, base.parameters, transitions, noise, start=base.start)


def _read_static(section: Field, scope: Scope) -> Model:
    parameters = read_parameters(section["parameters"], scope, {})
    entries = section["inputs"].named(scope.limits.variables, "inputs")
    if not entries:
        section["inputs"].expect('at least one input with its law, such as {"load": "normal(0, 1)"}')
    scope.declare(entries, Variable, "state")
    scope.define(section["definitions"])
    laws = read_laws(entries, scope)
    needs = {name: sorted(names_in(law.arguments, Variable)) for name, law in laws.items()}
    order = in_order_of_need(needs, entries, "input", "Give one of them a law that uses none of the others.")
    draws = {name: Noise(name) for name in laws}

    def drawn(leaf: Node) -> Node | None:
        return draws[leaf.name] if isinstance(leaf, Variable) else None

    arguments = iter(substitute((each for name in order for each in laws[name].arguments), drawn))
    noise = {
        name: replace(laws[name], arguments=tuple(next(arguments) for _ in laws[name].arguments))
        for name in order
    }
    return StaticModel(dict.fromkeys(laws, 0.0), parameters, noise, {**draws})


def _read_plugin(section: Field, scope: Scope, given: object) -> Model:
    name = section["name"].text(LONGEST_NAME)
    try:
        plugin: Plugin = load_plugin(name) if given is None else checked_plugin(given, name)
    except PluginError as error:
        section["name"].refuse(str(error))
    own = {variable: float(value) for variable, value in plugin.state.items()}
    base = read_names(section, scope, own, default_parameters(plugin))
    return PluginModel(base.state, base.parameters, name, plugin, start=base.start)
