"""Declares the names of a model: its parameters, variables, noise and definitions."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace

from rms_engine.expressions.arrays import entry_name
from rms_engine.expressions.constants import constant_values
from rms_engine.expressions.tree import Noise, Parameter, Variable
from rms_engine.spec.fields import Field, T, read_each
from rms_engine.spec.job import Model
from rms_engine.spec.laws import is_law, read_laws
from rms_engine.spec.scope import Scope
from rms_engine.wording import did_you_mean, listed, quoted

LONGEST_NAME = 200


def read_parameters(section: Field, scope: Scope, defaults: Mapping[str, float]) -> dict[str, float]:
    """Laid over a plugin's own. Each entry of a list is a parameter, such as `w[3]`."""
    entries: dict[str, Field] = {}
    for name in section.mapping():
        entry = section[name]
        if "[" in name:
            entry.refuse('Give a list whole, as in "w": [1, 2, 3].')
        if isinstance(entry.value, list):
            shape = scope.arrays.shapes[name] = _shape(entry.value)
            entries |= {entry_name(name, place): each for place, each in _flattened(entry, shape, ())}
        else:
            entries[name] = entry
    section.limit(len(entries), scope.limits.nodes, "numbers")
    parameters = scope.arrays.parameters = {**defaults, **read_each(entries, Field.number)}
    scope.declare({name: entries.get(name) or section[name] for name in parameters}, Parameter, "parameter")
    return parameters


def _shape(value: object) -> tuple[int, ...]:
    return (len(value), *_shape(value[0] if value else None)) if isinstance(value, list) else ()


def _flattened(
    entry: Field, shape: tuple[int, ...], place: tuple[int, ...]
) -> Iterator[tuple[tuple[int, ...], Field]]:
    if not shape:
        yield place, entry
        return
    if not (isinstance(entry.value, list) and entry.value and len(entry.value) == shape[0]):
        entry.expect(f"a list of {shape[0]} entries, as the first is" if shape[0] else "a list with entries")
    for index, value in enumerate(entry.value):
        inner = replace(entry, path=f"{entry.path}[{index}]", value=value)
        yield from _flattened(inner, shape[1:], (*place, index + 1))


def read_names(
    section: Field, scope: Scope, own: Mapping[str, float], defaults: Mapping[str, float]
) -> Model:
    """The state is laid over a plugin's `own`."""
    parameters = read_parameters(section["parameters"], scope, defaults)
    entries = section["state"].named(scope.limits.variables, "state variables")
    if own:
        section["state"].limit(len(own), scope.limits.variables, "state variables")
        refuse_unknown(entries.items(), own, scope)
    state = {**own, **read_each(entries, lambda entry: 0.0 if is_law(entry) else entry.number(parameters))}
    if not state:
        section["state"].expect('at least one variable with its starting value, such as {"x": 0}')
    scope.declare({name: entries.get(name) or section["state"][name] for name in state}, Variable, "state")
    scope.declare(noise_entries(section, scope), Noise, "noise")
    scope.define(section["definitions"])
    start = read_laws({name: entry for name, entry in entries.items() if is_law(entry)}, scope)
    for name, law in start.items():
        if None in constant_values(law.arguments, parameters):
            entries[name].refuse("The law of a start may use numbers and parameters only.")
    return Model(state, parameters, start=start)


def noise_entries(section: Field, scope: Scope) -> dict[str, Field]:
    return section["noise"].named(scope.limits.noises, "noise entries")


def by_variable(section: Field, scope: Scope, base: Model, read: Callable[[Field], T]) -> dict[str, T]:
    entries = section.named(scope.limits.variables, "state variables")
    refuse_unknown(entries.items(), base.state, scope)
    return read_each(entries, read)


def refuse_unknown(entries: Iterable[tuple[str, Field]], state: Mapping[str, float], scope: Scope) -> None:
    def refuse(name: str, entry: Field) -> None:
        unknown = (
            f"Unknown state variable {quoted(name)}.{did_you_mean(name, state)} Known here: {listed(state)}."
        )
        entry.refuse((name not in scope and scope.beyond(name)) or unknown)

    unknown = {name: entry for name, entry in entries if name not in state}
    names = {id(entry): name for name, entry in unknown.items()}
    read_each(unknown, lambda entry: refuse(names[id(entry)], entry))
