"""A look at a model before a budget is spent on it: a few plain paths, their usual range, and how far the event lies.

Paths are run for longer and longer, with ever fewer steps shown, until they have ended or forgotten their start.
"""

import math
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rms_engine.arrays import Floats
from rms_engine.codec import stored
from rms_engine.errors import EstimationError
from rms_engine.estimators.task import Task, plain_walk
from rms_engine.estimators.views import rounded
from rms_engine.expressions.calculus import ZERO
from rms_engine.expressions.outline import Comparison, comparisons, is_fixed, outline_of, threshold_of
from rms_engine.expressions.parser import COMPARISONS
from rms_engine.expressions.tree import Apply, Node, is_operation
from rms_engine.expressions.writing import written
from rms_engine.native import rows
from rms_engine.spec.job import StaticModel
from rms_engine.spec.notices import notices
from rms_engine.walkers.forest import Forest
from rms_engine.walkers.lab import Lab
from rms_engine.walkers.sampler import Sampler
from rms_engine.walkers.simulator import Simulator
from rms_results.preview import usual_range

_LOOKS = 200  # at each path
_NUMBERS = 200_000  # in all looks at all paths
_PATHS, _DRAWS = (8, 128), 4000
_PATHS_SHOWN, _VARIABLES_SHOWN, _MOST_CONDITIONS = 5, 8, 8
_MOST_WORK = 1.5e8  # of one run, and the next is longer by this factor:
_LONGER = 5
_MEMORY_IN_LOOKS, _FORGOTTEN = 10, 0.3
_USUAL = 0.025, 0.5, 0.975
_ONE_COMPARISON = re.compile(r"\s*(\w+)\s*[<>=]=?\s*[\w.+-]+\s*")


@stored
@dataclass
class Preview(Task):
    """Gives the preview in plain values. It never pauses: where the lab's budget ends, it shows what there is."""

    def run(self, lab: Lab) -> dict[str, Any]:
        simulator = lab.simulator
        paths, is_whole = _plain_paths(lab)
        looks, weights = _usual_looks(simulator, paths)
        variables = _variables(simulator, looks, weights)
        conditions = _conditions(simulator, looks, weights)
        findings, event = _findings(simulator, conditions, looks, weights), simulator.job.query.event
        seen = looks if simulator.job.query.kind == "at_time" else np.concatenate(paths)
        reached = (
            None if event is None else len(set(seen[simulator.evaluate([event], seen)[:, 0] > 0, rows.ROOT]))
        )
        shown = [] if isinstance(simulator.job.model, StaticModel) else _few(paths)
        return {
            "summary": _in_words(len(paths), reached, findings, is_whole, "paths" if shown else "draws"),
            "paths": [_drawn(simulator, path) for path in shown],
            "variables": variables,
            "conditions": conditions,
            "paths_run": len(paths),
            "paths_in_event": reached,
            "is_whole": is_whole,
            "steps": lab.steps,
            "warnings": notices(simulator.job),
        }


def _plain_paths(lab: Lab) -> tuple[list[Floats], bool]:
    """Each path's looks, and whether they are long enough to show what the question is about."""
    simulator = lab.simulator
    width = simulator.state_rows.stop
    is_static = isinstance(simulator.job.model, StaticModel)
    count = (
        min(_DRAWS, 10 * _NUMBERS // width)
        if is_static
        else int(np.clip(10 * _NUMBERS / _LOOKS / width, *_PATHS))
    )
    has_last_step = simulator.deadline and not simulator.dynamics.jumps
    last_spacing = math.ceil((simulator.deadline or 0) / _LOOKS) if has_last_step else math.inf
    spacing = 1
    while True:
        kernels = plain_walk(simulator, Sampler(stride=spacing), _LOOKS * spacing)
        forest, before = Forest.plant_at(kernels, simulator.start[None], count), lab.work
        forest.roots.origins[:, rows.UNBORN] = bool(simulator.birth)
        has_run = forest.grow(lab, kernels)
        paths = _by_path(forest)
        have_ended = has_run and all(path[-1, rows.AGE] < _LOOKS * spacing for path in paths)
        is_whole = have_ended or (has_run and (spacing >= last_spacing or _have_forgotten(simulator, paths)))
        # It stays odd, so as not to keep in step with a periodic chain.
        longer = min(_LONGER * spacing + 2, last_spacing)
        work = (lab.work - before) * longer / spacing
        if is_whole or not has_run or (work > _MOST_WORK and count == _PATHS[0]):
            return paths, is_whole
        spacing, count = int(longer), int(np.clip(count * _MOST_WORK / max(work, 1.0), _PATHS[0], count))


def _few(paths: list[Floats]) -> list[Floats]:
    """With the longest among them, since most may end at once."""
    longest = max(range(len(paths)), key=lambda at: len(paths[at]))
    return [paths[at] for at in list(dict.fromkeys([longest, *range(len(paths))]))[:_PATHS_SHOWN]]


def _by_path(forest: Forest) -> list[Floats]:
    starts = forest.starts.copy()
    starts[:, rows.ROOT] = np.arange(len(starts))
    is_known = (starts[:, rows.UNBORN] == 0) | (len(forest.journal) == 0)
    looks = np.concatenate([starts[is_known], forest.journal])
    looks = looks[np.argsort(looks[:, rows.ROOT], kind="stable")]
    return np.split(looks, np.flatnonzero(np.diff(looks[:, rows.ROOT])) + 1)


def _have_forgotten(simulator: Simulator, paths: list[Floats]) -> bool:
    """Of paths with no deadline: each variable that matters is no longer like it was a few looks before."""
    long = [
        path[-_LOOKS // 2 :, simulator.state_rows][:, simulator.shown]
        for path in paths
        if len(path) >= _LOOKS
    ]
    if simulator.deadline is not None or not long:
        return False
    deviations = np.array(long) - np.mean(long, axis=(0, 1))
    deviations = deviations[:, 1:] + deviations[:, :-1]  # a chain never forgets its parity
    lagged = np.mean(deviations[:, _MEMORY_IN_LOOKS:] * deviations[:, :-_MEMORY_IN_LOOKS], axis=(0, 1))
    return bool(np.all(np.abs(lagged) <= _FORGOTTEN * np.mean(deviations**2, axis=(0, 1))))


def _usual_looks(simulator: Simulator, paths: list[Floats]) -> tuple[Floats, Floats]:
    """The states that the question is about, each with the time that it stands for."""
    if simulator.job.query.kind == "at_time":
        return np.array([path[-1] for path in paths]), np.ones(len(paths))
    if simulator.functional.is_cyclic:
        paths = [path[len(path) // 4 :] for path in paths]
    stays = np.concatenate([np.diff(path[:, rows.CLOCK], append=path[-1, rows.CLOCK]) for path in paths])
    is_timed = simulator.dynamics.jumps and 0 < stays.sum() < math.inf
    return np.concatenate(paths), stays if is_timed else np.ones(len(stays))


def _range(values: Floats, weights: Floats) -> dict[str, float | None]:
    is_finite = np.isfinite(values) & (weights > 0)
    if not is_finite.any():
        return dict.fromkeys(("low", "median", "high"))
    usual = np.quantile(values[is_finite], _USUAL, weights=weights[is_finite], method="inverted_cdf")
    return dict(zip(("low", "median", "high"), rounded(usual), strict=True))


def _variables(simulator: Simulator, looks: Floats, weights: Floats) -> list[dict[str, Any]]:
    """The user's own, with those that the event names first."""
    names = simulator.dynamics.variables
    order = dict.fromkeys([*simulator.shown, *range(len(names))])
    own = (index for index in order if names[index] in simulator.job.model.state)
    return [{"name": names[index], **_range(looks[:, rows.STATE + index], weights)} for index in own]


def _conditions(simulator: Simulator, looks: Floats, weights: Floats) -> list[dict[str, Any]]:
    """The event's comparisons, the nearest first."""
    event = simulator.job.query.event
    if event is None:
        return []
    # An event on a definition goes by the user's name for it, and is not taken apart.
    typed = _ONE_COMPARISON.fullmatch(str(simulator.job.document["query"].get("event")))
    whole = typed and _is_defined(simulator, typed[1]) and threshold_of(event)
    if whole and is_fixed(_as_written(whole := replace(whole, source=event))[2]):
        parts = [whole]
    else:
        typed, parts = None, [part for part in comparisons(outline_of(event)) if not is_fixed(part.margin)]
    parts = parts[: 8 * _MOST_CONDITIONS]
    sides = [side for part in parts for side in (part.margin, *_as_written(part)[1:])]
    values = simulator.evaluate(sides, looks) if parts else np.zeros((0, 0))
    found = [_condition(part, values[:, 3 * at : 3 * at + 3], weights) for at, part in enumerate(parts)]
    if typed:
        found[0] |= {"condition": typed[0].strip(), "quantity": typed[1]}
    return sorted(found, key=lambda each: math.inf if each["spreads"] is None else each["spreads"])[
        :_MOST_CONDITIONS
    ]


def _is_defined(simulator: Simulator, name: str) -> bool:
    return name in (simulator.job.document["model"].get("definitions") or {})


def _as_written(part: Comparison) -> tuple[Node, Node, Node]:
    """The condition, the side of it that varies, and the other."""
    condition = part.source or part.quantity > part.threshold
    if is_operation(condition, "gt", "ge") and is_operation(
        half := condition.arguments[0], "neg"
    ):  # of `abs(x) > u`
        condition = Apply(condition.operation.replace("g", "l"), (half.arguments[0], -condition.arguments[1]))
    inner = condition
    while is_operation(inner, "not"):
        inner = inner.arguments[0]
    if not is_operation(inner, *COMPARISONS.values()):
        return condition, inner, ZERO
    left, right = inner.arguments
    return (condition, right, left) if is_fixed(left) else (condition, left, right)


def _condition(part: Comparison, values: Floats, weights: Floats) -> dict[str, Any]:
    """A threshold that moves is taken over to the quantity's side."""
    (condition, left, right), (margin, quantity, threshold) = _as_written(part), values.T
    if np.ptp(threshold) != 0:
        left, quantity, threshold = left - right, quantity - threshold, np.zeros(1)
    mean = np.average(margin, weights=weights)
    spread = math.sqrt(np.average((margin - mean) ** 2, weights=weights))
    return {
        "condition": written(condition),
        "quantity": written(left),
        "threshold": rounded(threshold[:1])[0],
        **_range(quantity, weights),
        "nearest": rounded(quantity[[np.argmax(margin)]])[0],
        "spreads": float(f"{-mean / spread:.3g}") if spread > 1e-9 * abs(mean) else None,
    }


def _drawn(simulator: Simulator, path: Floats) -> dict[str, Any]:
    names = simulator.dynamics.variables
    own = [index for index in simulator.shown if names[index] in simulator.job.model.state]
    states = {names[index]: rounded(path[:, rows.STATE + index]) for index in own[:_VARIABLES_SHOWN]}
    return {"time": rounded(path[:, rows.CLOCK] * simulator.dynamics.tick), "states": states}


def _findings(
    simulator: Simulator, conditions: list[dict[str, Any]], looks: Floats, weights: Floats
) -> list[str]:
    """A sentence on the nearest condition, and one on the value that is asked about."""
    query, sentences = simulator.job.query, []
    if conditions:
        nearest = conditions[0]
        spreads, said = nearest["spreads"] or 0, f"{nearest['quantity']} is {usual_range(nearest)}"
        gap = f", and {nearest['condition']} lies {spreads:g} standard deviations from its mean"
        sentences.append(f"{said}{gap * (spreads > 0)}.")
    if value := query.value or (query.quantile and query.quantile.of):
        with suppress(EstimationError):  # it may be defined only in the event
            usual = _range(simulator.evaluate([value], looks)[:, 0], weights)
            sentences.append(f"The value is {usual_range(usual)}.")
    return sentences


def _in_words(count: int, reached: int | None, findings: list[str], is_whole: bool, noun: str) -> str:
    said = f"{count:,} ordinary {noun} were run."
    if reached is not None:
        said = f"{f'{reached:,}' if reached else 'None'} of {count:,} ordinary {noun} showed the event."
    too_short = [] if is_whole else ["The paths are too short to show all that the question is about."]
    return " ".join([said, *findings, *too_short])
