"""A weighted sum of a jump model's variables that no transition can raise, and that the event needs to be higher.

By Farkas' lemma there is one whenever the state equation of the network, start + changes × counts, has no solution in
the event. A linear program suggests the weights, and exact arithmetic checks them.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

import numpy as np

from rms_engine.expressions.forms import Atom, Form
from rms_engine.expressions.outline import Comparison, Outline, conjuncts
from rms_engine.proofs.boxes import Box, Ranges
from rms_engine.spec.job import JumpModel

_SIMPLE = 10_000
_MOST_NAMED = 8

Vector = Mapping[Atom, Fraction]


def forbidding_total(model: JumpModel, ranges: Ranges, part: Outline, box: Box) -> str | None:
    """`box` holds all states in which this part of the event does."""
    from scipy.optimize import linprog  # slow to import

    changes, unsteady = _changes(model, ranges, box)
    needs = [need for need in _needs(ranges, part, box) if unsteady.isdisjoint(need.weights)]
    if not (needs and changes):
        return None
    start: Vector = {name: Fraction(model.state[name]) for name in box}
    # In a mixture of the needs, each of which is ≥ 0 in the event, find one that starts below 0 and never rises.
    at_start = [_dot(need.weights, start) + need.offset for need in needs]
    rises = [[float(_dot(need.weights, change)) for need in needs] for change in changes]
    found = linprog(np.array(at_start, float), [*rises, [1.0] * len(needs)], [*[0.0] * len(rises), 1.0])
    if not (found.success and found.x.any()):
        return None
    mixture = Form({})
    for need, share in zip(needs, found.x / found.x.max(), strict=True):
        mixture = mixture.plus(need.times(max(Fraction(share).limit_denominator(_SIMPLE), Fraction(0))))
    gains = [_dot(mixture.weights, change) for change in changes]
    if max(gains) > 0 or _dot(mixture.weights, start) + mixture.offset >= 0 or not mixture.weights:
        return None
    return _in_words(mixture, start, is_conserved=not any(gains))


def _changes(model: JumpModel, ranges: Ranges, box: Box) -> tuple[list[Vector], set[str]]:
    """Each transition's constant changes, and the variables that some transition changes by a varying amount."""
    changes: list[Vector] = []
    unsteady: set[str] = set()
    for transition in model.transitions:
        forms = {name: ranges.form(change) for name, change in transition.change.items() if name in box}
        changes.append({name: form.offset for name, form in forms.items()})
        unsteady |= {name for name, form in forms.items() if form.weights}
    return changes, unsteady


def _needs(ranges: Ranges, part: Outline, box: Box) -> Iterator[Form]:
    """Sums of the variables that are at least 0 wherever the part holds."""
    for name, span in box.items():
        for sign, end in ((1, span.low), (-1, span.high)):
            if math.isfinite(end):
                yield Form({name: Fraction(sign)}, -sign * Fraction(end))
    for each in conjuncts(part):
        if (
            isinstance(each, Comparison)
            and (form := ranges.form(margin := each.margin)).weights.keys() <= box.keys()
        ):
            lacks_one = each.strict and ranges.of(margin, box).is_whole
            yield Form(form.weights, form.offset - lacks_one)


def _dot(weights: Vector, values: Vector) -> Fraction:
    return sum((weight * values[atom] for atom, weight in weights.items() if atom in values), Fraction(0))


def _in_words(mixture: Form, start: Vector, is_conserved: bool) -> str:
    rises = sum(weight > 0 for weight in mixture.weights.values()) * 2 >= len(mixture.weights)
    total = mixture.times((1 if rises else -1) / min(map(abs, mixture.weights.values())))
    verb = "stays at" if is_conserved else "cannot rise above" if rises else "cannot fall below"
    terms = [(str(name), total.weights[name]) for name in start if name in total.weights]
    return (
        f"{_sum_of(terms)} {verb} {float(_dot(total.weights, start)):.6g}, and would have to be at"
        f" {'least' if rises else 'most'} {float(-total.offset):.6g}"
    )


def _sum_of(terms: Sequence[tuple[str, Fraction]]) -> str:
    texts = [
        f"{'+' if weight > 0 else '-'} {'' if abs(weight) == 1 else f'{float(abs(weight)):.6g}*'}{name}"
        for name, weight in terms
    ]
    return " ".join([*texts[:_MOST_NAMED], *["+ …"] * (len(texts) > _MOST_NAMED)]).removeprefix("+ ")
