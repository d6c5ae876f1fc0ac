"""Refuses comparisons that hang on an exact tie, which floating-point numbers do not keep.

Ten steps of 0.1 fall short of 1, so `x >= 1` would take eleven, and the answer would be precise and several
times too small. No check on the samples can see that. Only a variable compared with a constant is looked at.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from rms_engine.expressions.constants import constant_values
from rms_engine.expressions.parser import COMPARISONS
from rms_engine.expressions.tree import Apply, Node, Variable, walk
from rms_engine.spec.fields import Field
from rms_engine.spec.job import JumpModel, Model, Query, SdeModel

_FINEST_EXACT = 2.0**-24  # sums of multiples of this are not rounded


@dataclass(frozen=True)
class _Step:
    size: float
    goes_both_ways: bool

    def lands_on(self, distance: float) -> bool:
        count = distance / self.size
        reachable = math.isfinite(count) and (count > 0.5 or self.goes_both_ways)
        return reachable and math.isclose(count, round(count), rel_tol=1e-12, abs_tol=1e-9)


def refuse_ties(job: Field, model: Model, query: Query) -> None:
    before = "until" if query.kind == "accumulated" else "before"
    conditions = {key: node for key, node in (("event", query.event), (before, query.before)) if node}
    if isinstance(model, SdeModel):
        for key, condition in conditions.items():
            _refuse_equality_under_noise(job["query"][key], condition, model)
    elif isinstance(model, JumpModel):
        rates = [transition.rate for transition in model.transitions]
        _refuse_rounded_steps(job["model"]["state"], [*conditions.values(), *rates], model)


def _refuse_equality_under_noise(entry: Field, condition: Node, model: SdeModel) -> None:
    compared = {name for operation, name, _ in _comparisons([condition], model) if operation == "eq"}
    scales = [(name, scale) for name in sorted(compared) for scale in model.diffusion.get(name, {}).values()]
    values = constant_values([scale for _, scale in scales], model.parameters)
    for (name, _), value in zip(scales, values, strict=True):
        if value:
            entry.refuse(f"{name} moves with noise, so it never equals a number exactly. Use >= or <=.")


def _refuse_rounded_steps(state: Field, roots: Sequence[Node], model: JumpModel) -> None:
    steps = _rounded_steps(model)
    for _, name, threshold in _comparisons(roots, model) if steps else ():
        if name in steps and name not in model.start and steps[name].lands_on(threshold - model.state[name]):
            step = abs(steps[name].size)
            state[name].refuse(
                f"{name} moves in steps of {step:g}, whose sums are rounded, so rounding would decide its "
                f"comparison with {threshold:g}. Count {name} in whole numbers, or compare it with a value "
                f"between two steps: {threshold - step / 2:.12g} or {threshold + step / 2:.12g}."
            )


def _rounded_steps(model: JumpModel) -> dict[str, _Step]:
    """The smallest change of each variable that has only constant ones, unless its sums are exact."""
    changes = [pair for transition in model.transitions for pair in transition.change.items()]
    values = constant_values([change for _, change in changes], model.parameters)
    sizes: dict[str, set[float]] = defaultdict(set)
    for (name, _), value in zip(changes, values, strict=True):
        if value != 0:
            sizes[name].add(math.nan if value is None else value)
    smallest = {name: min(own, key=abs) for name, own in sizes.items() if all(map(math.isfinite, own))}
    return {
        name: _Step(size, -size in sizes[name]) for name, size in smallest.items() if size % _FINEST_EXACT
    }


def _comparisons(roots: Sequence[Node], model: Model) -> Iterator[tuple[str, str, float]]:
    """The operation, the variable and the number of each comparison between a variable and a constant."""
    found = [
        (node.operation, side.name, other)
        for node in walk(roots)
        if isinstance(node, Apply) and node.operation in COMPARISONS.values()
        for side, other in (node.arguments, node.arguments[::-1])
        if isinstance(side, Variable)
    ]
    values = constant_values([other for _, _, other in found], model.parameters)
    for (operation, name, _), value in zip(found, values, strict=True):
        if value is not None:
            yield operation, name, value
