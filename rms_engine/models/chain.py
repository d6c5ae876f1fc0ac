"""Discrete-time chains: draw each noise, then apply the updates."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, partial

from rms_engine.expressions.calculus import ZERO, all_of, degree, gradient, log, total, where
from rms_engine.expressions.constants import constant_values
from rms_engine.expressions.tree import Node, Noise, Number, names_in, substitute
from rms_engine.models.dynamics import Dynamics, Requirement, Step, retuned, verbatim
from rms_engine.models.guide import Guide
from rms_engine.models.laws import LAWS
from rms_engine.models.proposal import Context, Proposal, Tilt
from rms_engine.models.variates import Primitive, Variates
from rms_engine.spec.job import ChainModel, Law

_MOST_LOOKS_AHEAD = 6


class Chain(Dynamics):
    def __init__(self, model: ChainModel) -> None:
        super().__init__(model)
        self._model = model
        self._steered = [
            name for name, law in model.noise.items() if law.name == "normal" or LAWS[law.name].lean
        ]
        self.steered_noises = len(self._steered)
        self.has_branches = self.can_leap = bool(model.noise)

    @cached_property
    def is_gaussian(self) -> bool:
        laws = self._model.noise.values()
        is_normal = all(law.name == "normal" and not any(map(degree, law.arguments)) for law in laws)
        return is_normal and all(degree(update) <= 1 for update in self._model.update.values())

    @cached_property
    def primitives(self) -> list[Primitive]:
        return [primitive for law in self._model.noise.values() for primitive in self._primitives_of(law)]

    @cached_property
    def noise_names(self) -> list[str]:
        return [name for name, law in self._model.noise.items() for _ in self._primitives_of(law)]

    def _primitives_of(self, law: Law) -> list[Primitive]:
        variates, values = Variates(Proposal()), constant_values(law.arguments, self._model.parameters)
        known = (
            node if value is None else Number(value)
            for value, node in zip(values, law.arguments, strict=True)
        )
        LAWS[law.name].draw(variates, *known)
        return variates.primitives

    def step(self, proposal: Proposal, context: Context) -> Step:
        tilt, (given, fetch) = context.tilt, self._claim_draws(proposal, context)
        variates = Variates(
            proposal, self._claim_shifts(proposal, context), given, len(self._model.noise) or 1
        )
        draws, requirements, covered = {}, [], []
        for name, law in self._model.noise.items():
            kind, arguments = LAWS[law.name], retuned(law.arguments, tilt)
            draws[name] = kind.draw(variates, *arguments)
            field = f"model.noise.{verbatim(name)}"
            complaint = f"{field}: {law.name} needs {kind.needs}, which does not hold at {{state}}."
            message = f"{complaint} Keep its arguments in range, with max() or if()."
            requirements.append(Requirement(kind.is_valid(*law.arguments), ZERO, "bad_noise", message))
            if arguments != list(law.arguments):
                message = f"{complaint} Change method.parameters."
                requirements.append(Requirement(kind.is_valid(*arguments), ZERO, "bad_tilt", message))
                covered.append(kind.covers(*arguments, *law.arguments))
        outcome = list(draws.values())
        log_ratio = variates.log_ratio()
        if tilt:
            untilted = self._log_density(outcome, touched_by=tilt, under={})
            log_ratio = untilted - self.log_likelihood(outcome, context) + (log_ratio or ZERO)
        following = dict(
            zip(self._model.update, _with_noise(self._model.update.values(), draws), strict=True)
        )
        if proposal.tabled:
            ratio, *chosen = context.spare.claim("tabled", 1 + len(self.variables))
            states = dict(zip(self.variables, chosen, strict=True))
            following = {name: where(ratio, states[name], drawn) for name, drawn in following.items()}
            log_ratio = where(ratio, log(ratio), ZERO)
        return Step(
            following,
            log_ratio=log_ratio,
            rare=variates.rare(),
            leapt=variates.leapt(),
            kept=variates.furthest_leap(*context.spare.claim("leap", 2)) if proposal.notes_leaps else {},
            before_move=fetch,
            blind=~all_of(covered) if tilt else None,
            outcome=outcome,
            requirements=requirements,
        )

    def log_likelihood(self, outcome: Sequence[Node], context: Context) -> Node:
        return self._log_density(outcome, context.tilt, context.tilt)

    def _log_density(self, outcome: Sequence[Node], touched_by: Tilt, under: Tilt) -> Node:
        return total(
            LAWS[law.name].log_density(value, *retuned(law.arguments, under))
            for value, law in zip(outcome, self._model.noise.values(), strict=True)
            if retuned(law.arguments, touched_by) != list(law.arguments)
        )

    def shifts(self, guide: Guide) -> list[Node]:
        updates, noise = self._model.update, self._model.noise
        # Any point to look from is unbiased, so long as it is not random.
        typical = {name: LAWS[law.name].typical(*law.arguments) for name, law in noise.items()}
        seeds = [(update, guide.slopes[name]) for name, update in updates.items() if name in guide.slopes]
        effects = {leaf.name: effect for leaf, effect in gradient(seeds, Noise).items()}
        shifts = dict(zip(effects, _with_noise(effects.values(), typical), strict=True))
        looks_ahead = [name for name in self._steered if LAWS[noise[name].name].lean][:_MOST_LOOKS_AHEAD]

        def value_if(name: str, draw: Node) -> Node:
            following = _with_noise(updates.values(), {**typical, name: draw})
            return guide.value_after(dict(zip(updates, following, strict=True)), wait=1.0)

        def shift(name: str) -> Node:
            law = noise[name]
            if lean := LAWS[law.name].lean:
                return lean(partial(value_if, name), *law.arguments) if name in looks_ahead else ZERO
            return guide.bounded(shifts.get(name, ZERO) * law.arguments[1])

        return [shift(name) for name in self._steered]

    def causes(self) -> Iterable[tuple[Iterable[str], Iterable[Node]]]:
        for name, update in self._model.update.items():
            laws = [self._model.noise[noise] for noise in names_in([update], Noise)]
            yield [name], [update, *(argument for law in laws for argument in law.arguments)]


def _with_noise(nodes: Iterable[Node], draws: Mapping[str, Node]) -> list[Node]:
    return substitute(nodes, lambda leaf: draws[leaf.name] if isinstance(leaf, Noise) else None)
