"""JANI's distributions as laws of a job, whose arguments differ in order and in meaning."""

import math

from rms_engine.expressions.tree import Node
from rms_engine.spec.fields import Field
from rms_engine.spec.formats.terms import Terms
from rms_engine.wording import quoted

_READ = (
    "Exponential, Uniform, Normal, LogNormal, Weibull, Rayleigh, Erlang, Gamma, Pareto, Beta, ChiSquared, Bernoulli,"
    " Binomial and Poisson"
)


def law_of(make: Terms, name: str, arguments: list[Node], place: Field) -> Node:
    match name, arguments:
        case "Exponential" | "Bernoulli" | "Poisson", [only]:
            return make(name.lower(), only)
        case "Uniform" | "Normal" | "LogNormal" | "Weibull" | "Beta", [first, second]:
            return make(name.lower(), first, second)
        case "Pareto" | "Binomial", [first, second]:
            return make(name.lower(), second, first)
        case "Erlang" | "Gamma", [shape, rate]:
            return (
                make("exponential", rate)
                if shape is make.true
                else make("gamma", shape, make("div", 1, rate))
            )
        case "Rayleigh", [scale]:
            return make("weibull", 2, make("mul", math.sqrt(2), scale))
        case "ChiSquared", [freedom]:
            return make("chi_square", freedom)
    place.refuse(
        f"{quoted(name)} with {len(arguments)} arguments is not read. The distributions are {_READ}."
    )
