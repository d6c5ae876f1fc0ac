"""How the event comes about, and how that was found, in words."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from rms_engine.adaptation.design import Design
from rms_engine.arrays import Floats
from rms_engine.estimators.ratio import Ratio
from rms_engine.estimators.tally import Tally
from rms_engine.expressions.outline import is_fixed
from rms_engine.expressions.writing import written
from rms_engine.walkers.simulator import Simulator

_MOST_NAMED, _WORTH_NAMING = 3, 0.005
_SAMPLERS = {
    "graph": "follows the solution on the model's states",
    "graphs of the parts": "follows a solution on the states of each part of the event",
    "draws": "draws whole paths near those that subset simulation found",
    "subsets": "moves whole paths from level to level, by subset simulation",
    "linear": "follows the model's exact linear forecast",
    "distance": "climbs the distance to the event",
    "forecast": "climbs a forecast of the event",
    "direction": "climbs a variable that leads to the event",
    "lasting": "favours paths that have stayed in the event",
    "fitted": "climbs a function fitted to earlier paths",
    "leaps": "tries far draws and rare transitions often",
    "aimed leaps": "often tries a far draw of the size that gets there",
    "expression": "climbs method.importance",
}
_METHODS = {
    "importance_sampling": "importance sampling",
    "subset_simulation": "subset simulation",
    "monte_carlo": "plain simulation",
}


class Way(NamedTuple):
    """`share` of the probability comes this `way`, give or take a `standard_error`."""

    way: str
    share: float
    standard_error: float | None


def ways_in(simulator: Simulator, design: Design, tally: Tally) -> list[Way]:
    """The largest first. There are none where only one is known."""
    names = [*map(written, simulator.functional.parts)] or design.sampler.own_ways(simulator)
    scores: dict[str, Floats] = defaultdict(lambda: np.zeros(len(tally.replicas)))
    for name, column in zip(names, tally.replicas.parts.T, strict=False):
        scores[name] += column
    shares = {name: Ratio.of(column, tally.replicas.score) for name, column in scores.items()}
    constant = {written(part) for part in simulator.functional.parts if is_fixed(part)}  # of `max(0, x) > u`
    ways = [
        Way(name, min(share.value, 1.0), share.relative_error and share.relative_error * share.value)
        for name, share in shares.items()
        if share.value or name not in constant
    ]
    return sorted(ways, key=lambda way: -way.share) if len(ways) > 1 else []


def explained(simulator: Simulator, design: Design, tally: Tally, ways: list[Way]) -> str:
    if design.name == "plain paths":
        return "The answer comes from ordinary paths, and plain simulation measured it best."
    is_event = simulator.functional.is_confined and simulator.job.query.event is not None
    subject = "The event is" if is_event else "The large values are"
    subject = "The level is" if simulator.functional.quantile else subject
    return f"{subject} reached {_manner(simulator, design, tally, ways)}; {_sampler(simulator, design)}."


def _manner(simulator: Simulator, design: Design, tally: Tally, ways: list[Way]) -> str:
    if ways:
        worth_naming = [way for way in ways if way.share >= _WORTH_NAMING]
        named = [f"by {way.way} ({way.share:.0%})" for way in worth_naming[:_MOST_NAMED]]
        others = worth_naming[_MOST_NAMED:]
        if others:
            named.append(
                f"in {len(others)} more way{'s' * (len(others) > 1)} ({sum(way.share for way in others):.0%})"
            )
        return " or ".join(filter(None, [", ".join(named[:-1]), named[-1]]))
    if design.sampler.path_law:
        return f"by {design.sampler.path_law.likeliest(simulator)}"
    rare = float(tally.replicas.rare.sum() / tally.replicas.score.sum())
    if rare < _WORTH_NAMING:
        return "by a run of ordinary steps"
    after = "after a far draw or a rare transition"
    return after if rare > 1 - _WORTH_NAMING else f"{after} ({rare:.0%}) or by a run of ordinary steps"


def _sampler(simulator: Simulator, design: Design) -> str:
    if design.name is None:
        method = simulator.job.method
        if design.obstacle or method.kind == "splitting":
            return "plain simulation stood in, since no sampler led to it"
        return f"it was measured by {_METHODS[method.kind]}, as asked"
    name = design.name.removesuffix(" and scouted")
    scouted = ", and the ways that scouts found" * (name != design.name)
    label = design.name + ", steered" * design.sampler.is_steered
    return f'the sampler "{label}" won, which {_SAMPLERS[name.partition(" and ")[0]]}{scouted}'
