"""Discrete-time chains: draw each noise, then apply the updates."""

from collections.abc import Iterable, Sequence
from functools import cached_property

from rms_engine.expressions.calculus import ZERO, all_of, degree, equal, log, where
from rms_engine.expressions.tree import Node, Variable, uses_time
from rms_engine.models.dynamics import Dynamics, Step
from rms_engine.models.guide import Guide
from rms_engine.models.noises import Noises, with_noise
from rms_engine.models.proposal import Context, Proposal
from rms_engine.models.variates import Primitive, Variates
from rms_engine.spec.job import ChainModel


class Chain(Dynamics):
    def __init__(self, model: ChainModel) -> None:
        super().__init__(model)
        self._model, self._noises = model, Noises(model.noise, model.parameters)
        self.steered_noises = len(self._noises.steered)
        self.has_branches = bool(model.noise)
        self.can_leap = bool(model.noise or model.start)

    @cached_property
    def is_gaussian(self) -> bool:
        laws = self._model.noise.values()
        is_normal = all(law.name == "normal" and not any(map(degree, law.arguments)) for law in laws)
        is_straight = is_normal and all(degree(update) <= 1 for update in self._model.update.values())
        return is_straight and not self._model.start

    @cached_property
    def primitives(self) -> list[Primitive]:
        return [primitive for _, primitive in self._noises.primitives]

    @cached_property
    def noise_names(self) -> list[str]:
        return [name for name, _ in self._noises.primitives]

    def step(self, proposal: Proposal, context: Context) -> Step:
        tilt, (given, fetch) = context.tilt, self._claim_draws(proposal, context)
        variates = Variates(
            proposal, self._claim_shifts(proposal, context), given, len(self._model.noise) or 1
        )
        drawn, updates = self._noises.drawn(variates, tilt), self._model.update
        outcome = list(drawn.draws.values())
        log_ratio = variates.log_ratio()
        if tilt:
            untilted = self._noises.log_density(outcome, touched_by=tilt, under={})
            log_ratio = untilted - self.log_likelihood(outcome, context) + (log_ratio or ZERO)
        following = dict(zip(updates, with_noise(updates.values(), drawn.draws), strict=True))
        if proposal.tabled:
            ratio, *chosen = context.spare.claim("tabled", 1 + len(self.variables))
            states = dict(zip(self.variables, chosen, strict=True))
            following = {name: where(ratio, states[name], value) for name, value in following.items()}
            log_ratio = where(ratio, log(ratio), ZERO)
        return Step(
            following,
            log_ratio=log_ratio,
            rare=variates.rare(),
            leapt=variates.leapt(),
            kept=variates.furthest_leap(*context.spare.claim("leap", 2)) if proposal.notes_leaps else {},
            before_move=fetch,
            blind=drawn.blind if tilt else None,
            outcome=outcome,
            requirements=drawn.requirements,
        )

    def is_stuck(self, variables: Sequence[str]) -> Node | None:
        updates = {name: self._model.update[name] for name in variables if name in self._model.update}
        if uses_time([*updates.values(), *self._noises.behind(list(updates.values()))]):
            return None
        ranges = zip(updates, self._noises.ranges_of(updates.values()), strict=True)
        return all_of(equal(end, Variable(name)) for name, ends in ranges for end in ends.distinct)

    def log_likelihood(self, outcome: Sequence[Node], context: Context) -> Node:
        return self._noises.log_density(outcome, context.tilt, context.tilt)

    def shifts(self, guide: Guide) -> list[Node]:
        return self._noises.shifts(guide, self._model.update, wait=1.0)

    def causes(self) -> Iterable[tuple[Iterable[str], Iterable[Node]]]:
        for name, update in self._model.update.items():
            yield [name], [update, *self._noises.behind([update])]
