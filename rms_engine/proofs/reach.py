"""A box that no path can leave, by abstract interpretation (Cousot and Cousot): widen it until no step leads out of it,
and then narrow it again. Before a short deadline, the box is carried along step by step instead.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import count

from rms_engine.expressions.calculus import ZERO
from rms_engine.expressions.spans import ANYTHING, Span, span_of
from rms_engine.expressions.tree import Node, Noise, Variable, as_node, names_in
from rms_engine.models.laws import LAWS
from rms_engine.proofs.boxes import Box, Ranges
from rms_engine.spec.job import ChainModel, JumpModel, Law, Model, SdeModel
from rms_engine.spec.lattice import has_noise
from rms_engine.spec.laws import COUNTING_LAWS
from rms_engine.wording import listed

_PLAIN_ROUNDS = 3
_MOST_NAMED = 4


class Reach:
    """Only the variables with these `names` are followed. They must include all that bear on them."""

    def __init__(self, model: Model, names: Sequence[str]) -> None:
        self.ranges, self._model = Ranges(model), model
        self.start: Box = {name: Span.at(model.state[name]) for name in names}
        self.start |= {name: self._support(law, {}) for name, law in model.start.items() if name in names}
        self._updates: dict[str, Node] = {}
        if isinstance(model, ChainModel):
            self._updates = {name: model.update[name] for name in names if name in model.update}
        elif isinstance(model, SdeModel):
            drifts = ((name, model.drift[name]) for name in names if name in model.drift)
            self._updates = {
                name: Variable(name) + drift * (model.step / model.substeps) for name, drift in drifts
            }
        elif isinstance(model, JumpModel):
            self._enabled = [
                each.timer.when if each.timer else each.rate > ZERO for each in model.transitions
            ]

    def steps(self) -> Iterator[Box]:
        """Of a chain: where it can be at each time, from 0 on."""
        box = self.start
        for time in count():
            self.ranges.time = Span.at(time)
            yield box
            box = self._stepped(box)

    def for_ever(self) -> Iterator[Box]:
        """Smaller and smaller boxes, each of which holds at all times."""
        self.ranges.time, box, stretch = Span(0.0, math.inf), self.start, 2.0
        for rounds in count(1):
            wider = {name: span.joined(box[name]) for name, span in self._extremes(box).items()}
            if wider == box:
                break
            if rounds > _PLAIN_ROUNDS:
                wider = {name: _stretched(box[name], span, stretch) for name, span in wider.items()}
                stretch *= stretch
            box = wider
        while True:
            yield box
            if (narrower := self._extremes(box)) == box:
                return
            box = narrower

    def _extremes(self, box: Box) -> Box:
        """Of a path that has been in the box so far, and takes one more step."""
        if not isinstance(self._model, JumpModel):
            return {name: span.joined(self.start[name]) for name, span in self._stepped(box).items()}
        extremes = {**self.start}
        changes = (each for transition in self._model.transitions for each in transition.change.values())
        self._bound_draws(self._model.noise, changes, dict.fromkeys(self._model.state, ANYTHING) | {**box})
        for transition, enabled in zip(self._model.transitions, self._enabled, strict=True):
            changed = [name for name in transition.change if name in box]
            if not changed or (before := self.ranges.narrowed(enabled, box, changed)) is None:
                continue
            for name in changed:
                change, start = self.ranges.of(transition.change[name], before), self.start[name].low
                low, high, is_whole = span_of("add", before[name], change)
                if name in transition.assigned:
                    low, high, is_whole = self.ranges.of(transition.assigned[name], before)
                # Only a fall can set a new low, and only a rise a new high.
                reached = Span(low if change.low < 0 else start, high if change.high > 0 else start, is_whole)
                extremes[name] = extremes[name].joined(reached)
        return extremes

    def _bound_draws(self, laws: Mapping[str, Law], users: Iterable[Node], box: Box) -> None:
        """A draw that only another draw uses is left unbounded."""
        used = names_in(users, Noise)
        for name, law in laws.items():
            if name in used:
                self.ranges.draws[name] = self._support(law, box)

    def _support(self, law: Law, box: Box) -> Span:
        low, high = (self.ranges.of(as_node(end), box) for end in LAWS[law.name].support(*law.arguments))
        return Span(low.low, high.high, law.name in COUNTING_LAWS)

    def _stepped(self, box: Box) -> Box:
        model, ranges = self._model, self.ranges
        if isinstance(model, ChainModel):
            self._bound_draws(model.noise, self._updates.values(), box)
            unbounded = []
        else:
            unbounded = [name for name in box if not isinstance(model, SdeModel) or has_noise(model, name)]
        following = {name: ranges.of(update, box) for name, update in self._updates.items()}
        return {**box, **following, **dict.fromkeys(unbounded, ANYTHING)}


def _stretched(before: Span, after: Span, stretch: float) -> Span:
    """Each end that has moved goes so many times as far, but rests at 0 on its way, where most counts end."""
    low = after.low - stretch * (before.low - after.low) if after.low < before.low else after.low
    high = after.high + stretch * (after.high - before.high) if after.high > before.high else after.high
    low, high = max(low, 0.0) if after.low >= 0 else low, min(high, 0.0) if after.high <= 0 else high
    return Span(low, high, after.is_whole)


def described(box: Box, names: Sequence[str]) -> str:
    """Such as "x stays between 0 and 2". It is empty if none of these variables has a bound."""
    texts = [f"{name} {text}" for name in names if (text := _bounds(box[name]))]
    return listed(texts[:_MOST_NAMED])


def _bounds(span: Span) -> str:
    low, high = (f"{end:.6g}" if math.isfinite(end) else "" for end in (span.low, span.high))
    if low and high:
        return f"stays at {low}" if low == high else f"stays between {low} and {high}"
    return f"never falls below {low}" if low else high and f"never exceeds {high}"
