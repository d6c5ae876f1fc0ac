"""Reads the `model` of a job."""

import math
from collections.abc import Callable, Mapping

from rms_engine.expressions.constants import constant_values
from rms_engine.expressions.tokens import is_name
from rms_engine.expressions.tree import Node, Noise, Parameter, Variable
from rms_engine.plugins import Plugin, PluginError, checked_plugin, default_parameters, load_plugin
from rms_engine.spec.fields import Faults, Field, T
from rms_engine.spec.job import ChainModel, JumpModel, Model, PluginModel, SdeModel, Transition
from rms_engine.spec.noise import read_noise
from rms_engine.spec.scope import Scope
from rms_engine.wording import did_you_mean, listed, quoted

LONGEST_NAME = 200

_COMMON_KEYS = ("state", "parameters", "definitions")
_OWN_KEYS = {
    "sde": ("drift", "diffusion", "step", "substeps"),
    "chain": ("noise", "update"),
    "jump": ("transitions",),
    "plugin": ("name",),
}
_NO_TIME_IN_RATES = (
    "A rate cannot depend on time. Add a clock or phase variable that a transition advances, "
    "or use a chain or an sde."
)


def read_model(section: Field, scope: Scope, plugin: object = None) -> Model:
    if not section.given:
        section.expect('a model, such as {"type": "sde", "state": {"x": 0}, …}')
    kind = section.read_type(_COMMON_KEYS, _OWN_KEYS)
    if kind == "plugin":
        return _read_plugin(section, scope, plugin)
    read = {"sde": _read_sde, "chain": _read_chain, "jump": _read_jump}[kind]
    return read(section, scope, _read_names(section, scope, {}, {}))


def refuse_stray_parameters(section: Field, model: Model, scope: Scope) -> None:
    """A parameter that neither a plugin nor an expression reads is most likely a misspelt one."""
    if not isinstance(model, PluginModel):
        return
    known = default_parameters(model.plugin)
    for name in model.parameters:
        if name not in known and name not in scope.used:
            section["parameters"][name].refuse(
                f"The plugin has no parameter {quoted(name)}, and no expression uses it."
                f"{did_you_mean(name, known)} Its parameters are: {listed(known) or 'none'}."
            )


def _read_names(
    section: Field, scope: Scope, start: Mapping[str, float], defaults: Mapping[str, float]
) -> Model:
    """The state and parameters, laid over a plugin's own; declares every name of the model."""
    variables = start or section["state"].mapping()
    section["state"].limit(len(variables), scope.limits.variables, "state variables")
    parameters = {**defaults, **section["parameters"].entries(Field.number)}
    state = {**start, **section["state"].entries(lambda entry: entry.number(parameters))}
    if not state:
        section["state"].expect('at least one variable with its starting value, such as {"x": 0}')
    noise = section["noise"]
    noise.limit(len(noise.mapping()), scope.limits.noises, "noise entries")
    scope.declare(section["state"], state, Variable, "state")
    scope.declare(section["parameters"], parameters, Parameter, "parameter")
    scope.declare(noise, noise.mapping(), Noise, "noise")
    scope.define(section["definitions"])
    return Model(state, parameters)


def _by_variable(section: Field, base: Model, read: Callable[[Field], T]) -> dict[str, T]:
    section.allow_keys(base.state, "state variable")
    return section.entries(read)


def _read_sde(section: Field, scope: Scope, base: Model) -> Model:
    faults = Faults()
    with faults.gather():
        drift = _by_variable(section["drift"], base, scope.node)
    with faults.gather():
        entries = _by_variable(section["diffusion"], base, lambda entry: _read_diffusion(entry, scope))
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
    return SdeModel(base.state, base.parameters, drift, diffusion, step, substeps)


def _read_diffusion(entry: Field, scope: Scope) -> Node | dict[str, Node]:
    if not isinstance(entry.value, dict):
        return scope.node(entry)
    for process in entry.value:
        if not is_name(process):
            entry[process].refuse("Name a Wiener process with letters, digits and _, such as w1.")
    return entry.entries(scope.node)


def _read_chain(section: Field, scope: Scope, base: Model) -> Model:
    faults = Faults()
    with faults.gather():
        noise = read_noise(section["noise"], scope, base.parameters)
    with faults.gather():
        update = _by_variable(section["update"], base, lambda entry: scope.node(entry, noise=True))
        if not update:
            section["update"].expect('the next value of a variable, such as {"x": "0.9*x + z"}')
    faults.raise_any()
    return ChainModel(base.state, base.parameters, noise, update)


def _read_jump(section: Field, scope: Scope, base: Model) -> Model:
    listing = section["transitions"]
    transitions = listing.items(
        lambda entry: _read_transition(entry, scope, base), "transitions", scope.limits.transitions
    )
    rates = constant_values([transition.rate for transition in transitions], base.parameters)
    for index, rate in enumerate(rates):
        if rate is not None and not 0 <= rate < math.inf:
            fault = f"negative ({rate:g})" if rate < 0 else "not a finite number"
            entry = Field(f"{listing.path}[{index}].rate", rate)
            entry.refuse(f"This rate is {fault}. It must be 0 or more.")
    return JumpModel(base.state, base.parameters, transitions)


def _read_transition(entry: Field, scope: Scope, base: Model) -> Transition:
    entry.allow_keys(("name", "rate", "change"))
    if not entry["change"].given:
        entry["change"].expect('what the transition adds to each variable, such as {"n": 1}')
    return Transition(
        name=entry["name"].text(LONGEST_NAME) if entry["name"].given else None,
        rate=scope.node(entry["rate"], no_time=_NO_TIME_IN_RATES),
        change=_by_variable(entry["change"], base, scope.node),
    )


def _read_plugin(section: Field, scope: Scope, given: object) -> Model:
    name = section["name"].text(LONGEST_NAME)
    try:
        plugin: Plugin = load_plugin(name) if given is None else checked_plugin(given, name)
    except PluginError as error:
        section["name"].refuse(str(error))
    section["state"].allow_keys(plugin.state, "state variable")
    start = {variable: float(value) for variable, value in plugin.state.items()}
    base = _read_names(section, scope, start, default_parameters(plugin))
    return PluginModel(base.state, base.parameters, name, plugin)
