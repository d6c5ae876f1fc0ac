"""Discrete-time chains: draw each noise, then apply the updates."""

from collections.abc import Iterable, Mapping, Sequence

from rms_engine.expressions.calculus import ZERO, all_of, gradient, total
from rms_engine.expressions.tree import Node, Noise, Number, names_in, substitute
from rms_engine.models.dynamics import Dynamics, Requirement, Sampling, Step, Tilt, retuned
from rms_engine.models.laws import LAWS
from rms_engine.models.variates import Variates
from rms_engine.native.program import Normal, Uniform
from rms_engine.spec.job import ChainModel, Job


class Chain(Dynamics):
    def __init__(self, job: Job, model: ChainModel) -> None:
        super().__init__(job)
        self._model = model
        self._gaussian = [name for name, law in model.noise.items() if law.name == "normal"]
        self.gaussian_noises = len(self._gaussian)
        self.has_branches = bool(model.noise)

    def step(self, sampling: Sampling, tilt: Tilt) -> Step:
        variates = Variates(sampling, self.spare_row, noises=max(1, len(self._model.noise)))
        draws, requirements, covered = {}, [], []
        for name, law in self._model.noise.items():
            kind, arguments = LAWS[law.name], retuned(law.arguments, tilt)
            draws[name] = kind.draw(variates, *arguments)
            field = f"model.noise.{name}".replace("{", "{{").replace("}", "}}")
            complaint = f"{field}: {law.name} needs {kind.needs}, which does not hold at {{state}}."
            remedy = " Keep its arguments in range, with max() or if()."
            requirements.append(
                Requirement(kind.is_valid(*law.arguments), ZERO, "bad_noise", complaint + remedy)
            )
            if arguments != list(law.arguments):
                remedy = " Change method.parameters."
                requirements.append(
                    Requirement(kind.is_valid(*arguments), ZERO, "bad_tilt", complaint + remedy)
                )
                covered.append(kind.covers(*arguments, *law.arguments))
        outcome = list(draws.values())
        log_ratio = variates.log_ratio()
        if tilt:
            log_ratio = (
                self._log_density(outcome, tilt, {})
                - self.log_likelihood(outcome, tilt)
                + (log_ratio or ZERO)
            )
        return Step(
            dict(zip(self._model.update, _with_noise(self._model.update.values(), draws), strict=True)),
            log_ratio=log_ratio,
            rare=variates.rare(),
            blind=~all_of(covered) if tilt else None,
            outcome=outcome,
            requirements=requirements,
        )

    def log_likelihood(self, outcome: Sequence[Node], tilt: Tilt) -> Node:
        return self._log_density(outcome, tilt, tilt)

    def _log_density(self, outcome: Sequence[Node], touched_by: Tilt, under: Tilt) -> Node:
        return total(
            LAWS[law.name].log_density(value, *retuned(law.arguments, under))
            for value, law in zip(outcome, self._model.noise.values(), strict=True)
            if retuned(law.arguments, touched_by) != list(law.arguments)
        )

    def shifts(self, slopes: Mapping[str, Node]) -> list[Node]:
        updates = [(update, slopes[name]) for name, update in self._model.update.items() if name in slopes]
        effects: dict[str, Node] = dict.fromkeys(self._gaussian, ZERO)
        for noise, effect in gradient(updates, Noise).items():
            if noise.name in effects:
                effects[noise.name] += effect * self._model.noise[noise.name].arguments[1]
        return _with_noise(effects.values(), self._typical_draws())

    def _typical_draws(self) -> dict[str, Node]:
        """Where the updates' slopes are taken. Any choice is unbiased, so long as it is not random."""
        middles = {Normal: ZERO, Uniform: Number(0.5)}
        typical = {}
        for name, law in self._model.noise.items():
            if law.name in ("gamma", "poisson", "student_t"):
                draw = ZERO if law.name == "student_t" else law.arguments[0] * (law.arguments[1:] or [1.0])[0]
            else:
                draw = LAWS[law.name].draw(Variates(Sampling(), self.spare_row), *law.arguments)
            typical[name] = substitute([draw], lambda leaf: middles.get(type(leaf)))[0]
        return typical

    def causes(self) -> Iterable[tuple[Iterable[str], Iterable[Node]]]:
        for name, update in self._model.update.items():
            laws = [self._model.noise[noise] for noise in names_in([update], Noise)]
            yield [name], [update, *(argument for law in laws for argument in law.arguments)]


def _with_noise(nodes: Iterable[Node], draws: Mapping[str, Node]) -> list[Node]:
    return substitute(nodes, lambda leaf: draws[leaf.name] if isinstance(leaf, Noise) else None)
