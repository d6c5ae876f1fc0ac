"""By proof: while no sampler has reached the event, try to show that none can."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

from rms_engine.adaptation.ledger import Script
from rms_engine.adaptation.race import Race
from rms_engine.codec import stored
from rms_engine.estimators.task import Task
from rms_engine.expressions.outline import Outline, condition_of, cut_sets
from rms_engine.expressions.tree import Node, Variable, names_in
from rms_engine.expressions.writing import written
from rms_engine.proofs.boxes import Box, TooLongError
from rms_engine.proofs.reach import Reach, described
from rms_engine.proofs.totals import forbidding_total
from rms_engine.spec.job import ChainModel, JumpModel
from rms_engine.walkers.lab import Lab
from rms_engine.walkers.simulator import Simulator

_VISIT_WORK = 1e3
_MOST_REASONS = 3


def prove_impossible(race: Race) -> Script[None]:
    """The other explorers have a turn first. Most jobs then need no proof."""
    yield from race.until(lambda: race.has_had_a_heat)
    if not (race.standings.has_seen_event or race.ledger.is_possible):
        race.ledger.impossible = (yield from race.ledger.run_one("pilot", Prove())) or race.ledger.impossible


@stored
@dataclass
class Prove(Task):
    """Gives the reason why the event cannot happen, or None."""

    def run(self, lab: Lab) -> str | None:
        simulator = lab.simulator
        relevant = (simulator.dynamics.variables[index] for index in simulator.relevant)
        names = [name for name in relevant if name in simulator.job.model.state]
        for proof in (_for_ever, _by_the_deadline):
            reach = Reach(simulator.job.model, names)
            with suppress(TooLongError):
                if reason := proof(simulator, reach):
                    return reason
            lab.work += _VISIT_WORK * reach.ranges.visits
        return None


def _for_ever(simulator: Simulator, reach: Reach) -> str | None:
    """Each part of the event may have a reason of its own."""
    model, parts = simulator.job.model, list(cut_sets(simulator.outline))
    reasons: list[str] = []
    for rounds, box in enumerate(reach.for_ever()):
        if rounds & (rounds - 1) == 0:  # a box narrows slowly, and is dear to test
            parts, reasons = _excluded(simulator, reach, parts, box, reasons)
        if not parts:
            break
    parts, reasons = _excluded(simulator, reach, parts, box, reasons)
    for part in parts:
        inside = reach.ranges.narrowed(condition_of(part), box, _named(simulator, condition_of(part)))
        if not (
            isinstance(model, JumpModel)
            and not model.start
            and (reason := forbidding_total(model, reach.ranges, part, inside or box))
        ):
            return None
        reasons.append(reason)
    return "; and ".join(list(dict.fromkeys(reasons))[:_MOST_REASONS])


def _excluded(
    simulator: Simulator, reach: Reach, parts: list[Outline], box: Box, reasons: list[str]
) -> tuple[list[Outline], list[str]]:
    """The parts that may still hold in the box, and the reasons against all the others."""
    left, reasons = [], [*reasons]
    for part in parts:
        condition = condition_of(part)
        if reach.ranges.narrowed(condition, box, names := _named(simulator, condition)) is not None:
            left.append(part)
        else:
            bounds = described(box, names)
            reasons.append(f"{bounds}{', so ' * bool(bounds)}{written(condition)} never holds")
    return left, reasons


def _by_the_deadline(simulator: Simulator, reach: Reach) -> str | None:
    if simulator.deadline is None or not isinstance(simulator.job.model, ChainModel):
        return None
    event, deadline, seen = simulator.functional.target, int(simulator.deadline), None
    is_at_the_end = not (simulator.functional.arrives_at_any_time or simulator.functional.exit)
    names = _named(simulator, event)
    for box in islice(reach.steps(), deadline if is_at_the_end else 0, deadline + 1):
        if reach.ranges.narrowed(event, box, names) is not None:
            return None
        seen = {name: box[name].joined((seen or box)[name]) for name in names}
    bounds = described(seen or {}, names)
    when = f"{'at' if is_at_the_end else 'up to'} time {deadline:,}"
    return f"{when}, {bounds}{', so ' * bool(bounds)}{written(event)} does not hold"


def _named(simulator: Simulator, condition: Node) -> list[str]:
    names = names_in([condition], Variable)
    return [name for name in simulator.dynamics.variables if name in names]
