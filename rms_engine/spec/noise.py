"""Reads a chain's noise: the laws, their arguments and the values that those may take."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from rms_engine.expressions.constants import constant_values
from rms_engine.expressions.tree import Apply, Number
from rms_engine.spec.fields import Field
from rms_engine.spec.job import Law
from rms_engine.spec.scope import Scope
from rms_engine.wording import did_you_mean, listed, quoted

_RANGES: dict[str, Callable[[float], bool]] = {
    "finite": lambda value: True,
    "above 0": lambda value: value > 0,
    "at least 0": lambda value: value >= 0,
    "from 0 to 1": lambda value: 0 <= value <= 1,
}


@dataclass(frozen=True)
class _Argument:
    name: str
    range: str
    default: float | None = None


_LAWS = {
    "normal": (_Argument("mean", "finite", 0), _Argument("sd", "at least 0", 1)),
    "exponential": (_Argument("rate", "above 0", 1),),
    "uniform": (_Argument("low", "finite", 0), _Argument("high", "finite", 1)),
    "bernoulli": (_Argument("p", "from 0 to 1"),),
    "lognormal": (_Argument("mu", "finite", 0), _Argument("sigma", "at least 0", 1)),
    "weibull": (_Argument("shape", "above 0"), _Argument("scale", "above 0", 1)),
    "pareto": (_Argument("shape", "above 0"), _Argument("minimum", "above 0", 1)),
    "gamma": (_Argument("shape", "above 0"), _Argument("scale", "above 0", 1)),
    "poisson": (_Argument("mean", "at least 0"),),
    "student_t": (_Argument("df", "above 0"),),
}
_INSTEAD = {
    "gaussian": "Write normal(mean, sd).",
    "binomial": "Add up bernoulli(p) entries in model.update, or count one trial in each step.",
    "geometric": "The failures before a success are floor(z), for z exponential(-log(1 - p)).",
    "beta": "It is a/(a + b), for entries a and b of gamma(shape).",
}


def read_noise(section: Field, scope: Scope, parameters: Mapping[str, float]) -> dict[str, Law]:
    laws = section.entries(lambda entry: _read_law(entry, scope))
    arguments = [argument for law in laws.values() for argument in law.arguments]
    values = dict(zip(arguments, constant_values(arguments, parameters), strict=True))
    for name, law in laws.items():
        _check_ranges(section[name], law.name, [values[argument] for argument in law.arguments])
    return laws


def _read_law(entry: Field, scope: Scope) -> Law:
    head = re.match(r"\s*(\w+)\s*(\(|$)", entry.value) if isinstance(entry.value, str) else None
    if head is None:
        entry.expect('one law with its arguments, such as "normal(0, 1)"')
    name = head[1].lower()
    if name not in _LAWS:
        hint = f" {_INSTEAD[name]}" if name in _INSTEAD else did_you_mean(name, _LAWS)
        entry.refuse(f"There is no law {quoted(head[1])}.{hint} The laws are {listed(_LAWS)}.", head.start(1))
    call = scope.read(entry if head[2] else Field(entry.path, f"{name}()"), outer=_LAWS).node
    if not isinstance(call, Apply) or call.operation != name:
        entry.refuse("A noise entry is one law alone. Do arithmetic on the draw in model.update.")
    left_out = _LAWS[name][len(call.arguments) :]
    defaults = [Number(float(argument.default)) for argument in left_out if argument.default is not None]
    half_a_range = name == "uniform" and len(call.arguments) == 1
    if len(call.arguments) + len(defaults) != len(_LAWS[name]) or half_a_range:
        entry.refuse(
            f"Write {_signature(name)}; this has {len(call.arguments)} arguments. Decimals take a point.",
            head.start(1),
        )
    return Law(name, (*call.arguments, *defaults))


def _check_ranges(entry: Field, law: str, values: list[float | None]) -> None:
    for argument, value in zip(_LAWS[law], values, strict=True):
        if value is not None and not (math.isfinite(value) and _RANGES[argument.range](value)):
            entry.refuse(f"In {_signature(law)}, {argument.name} must be {argument.range}, not {value:g}.")
    if law == "uniform":
        low, high = values
        if low is not None and high is not None and low > high:
            entry.refuse(f"In uniform(low, high), low must not exceed high, and {low:g} > {high:g}.")


def _signature(law: str) -> str:
    return f"{law}({', '.join(argument.name for argument in _LAWS[law])})"
