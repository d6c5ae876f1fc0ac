"""Reads a law, wherever one may stand: its arguments, and the values that those may take."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import cycle

from rms_engine.expressions.constants import constant_values
from rms_engine.expressions.tree import Apply, Number
from rms_engine.spec.fields import Field, read_each
from rms_engine.spec.job import Law
from rms_engine.spec.scope import Scope
from rms_engine.wording import did_you_mean, quoted

_RANGES: dict[str, Callable[[float], bool]] = {
    "finite": lambda value: True,
    "above 0": lambda value: value > 0,
    "at least 0": lambda value: value >= 0,
    "from 0 to 1": lambda value: 0 <= value <= 1,
    "above 0 and at most 1": lambda value: 0 < value <= 1,
    "a whole number from 0": lambda value: value >= 0 and value % 1 == 0,
}


@dataclass(frozen=True)
class _Argument:
    name: str
    range: str
    default: float | None = None


SIGNATURES = {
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
    "binomial": (_Argument("n", "a whole number from 0"), _Argument("p", "from 0 to 1")),
    "geometric": (_Argument("p", "above 0 and at most 1"),),
    "gumbel": (_Argument("location", "finite", 0), _Argument("scale", "above 0", 1)),
    "beta": (_Argument("a", "above 0"), _Argument("b", "above 0")),
    "chi_square": (_Argument("df", "above 0"),),
    "categorical": (_Argument("weights", "at least 0"),),
}
COUNTING_LAWS = ("bernoulli", "poisson", "binomial", "geometric", "categorical")
_INSTEAD = {"gaussian": "Write normal(mean, sd)."}
_HEAD = re.compile(r"\s*(\w+)\s*(\(|$)")


def is_law(entry: Field) -> bool:
    """For a field that may also hold an expression, in which a bare name is the user's."""
    head = _HEAD.match(entry.value) if isinstance(entry.value, str) else None
    return bool(head and head[2] and head[1].lower() in (*SIGNATURES, *_INSTEAD))


def read_law(entry: Field, scope: Scope) -> Law:
    head = _HEAD.match(entry.value) if isinstance(entry.value, str) else None
    if head is None:
        entry.expect('one law with its arguments, such as "normal(0, 1)"')
    name = head[1].lower()
    if name not in SIGNATURES:
        hint = f" {_INSTEAD[name]}" if name in _INSTEAD else did_you_mean(name, SIGNATURES)
        known = ", ".join(SIGNATURES)
        entry.refuse(f"There is no law {quoted(head[1])}.{hint} The laws are {known}.", head.start(1))
    call = scope.read(entry if head[2] else replace(entry, value=f"{name}()"), outer=SIGNATURES).node
    if not isinstance(call, Apply) or call.operation != name:
        entry.refuse(
            "This takes one law alone. Put a shift or a scale in its arguments, or do arithmetic on the draw where it"
            " is used, as in model.update."
        )
    signature = SIGNATURES[name] * (max(1, len(call.arguments)) if name == "categorical" else 1)
    left_out = signature[len(call.arguments) :]
    defaults = [Number(float(argument.default)) for argument in left_out if argument.default is not None]
    half_a_range = name == "uniform" and len(call.arguments) == 1
    if len(call.arguments) + len(defaults) != len(signature) or half_a_range:
        entry.refuse(
            f"Write {_signature(name)}; this has {len(call.arguments)} arguments. Decimals take a point.",
            head.start(1),
        )
    return Law(name, (*call.arguments, *defaults), entry.place)


def read_laws(entries: Mapping[str, Field], scope: Scope) -> dict[str, Law]:
    laws = read_each(entries, lambda entry: read_law(entry, scope))
    check_ranges([(entries[name], law) for name, law in laws.items()], scope.arrays.parameters)
    return laws


def check_ranges(laws: Sequence[tuple[Field, Law]], parameters: Mapping[str, float]) -> None:
    """Of the arguments that are constant."""
    arguments = [argument for _, law in laws for argument in law.arguments]
    values = dict(zip(arguments, constant_values(arguments, parameters), strict=True))
    for entry, law in laws:
        _check_ranges(entry, law.name, [values[argument] for argument in law.arguments])


def _check_ranges(entry: Field, law: str, values: list[float | None]) -> None:
    for argument, value in zip(cycle(SIGNATURES[law]), values):
        if value is not None and not (math.isfinite(value) and _RANGES[argument.range](value)):
            entry.refuse(f"In {_signature(law)}, {argument.name} must be {argument.range}, not {value:g}.")
    if law == "categorical" and all(value == 0 for value in values):
        entry.refuse("In categorical(weights), some weight must be above 0.")
    if law == "uniform":
        low, high = values
        if low is not None and high is not None and low > high:
            entry.refuse(f"In uniform(low, high), low must not exceed high, and {low:g} > {high:g}.")


def _signature(law: str) -> str:
    return f"{law}({', '.join(argument.name for argument in SIGNATURES[law])})"
