"""Black boxes. The plugin proposes the next states in spare rows, and compiled code does all the rest."""

import ctypes
from collections.abc import Iterable, Sequence
from types import MappingProxyType

import numpy as np

from rms_engine.arrays import Floats
from rms_engine.errors import EstimationError
from rms_engine.expressions.tree import Node, Variable
from rms_engine.models.dynamics import Dynamics, Step
from rms_engine.models.proposal import Context, Proposal
from rms_engine.native import rows
from rms_engine.native.kernel import Kernel, KernelFunction
from rms_engine.native.program import Statement
from rms_engine.native.randomness import generator_of
from rms_engine.plugins import time_step
from rms_engine.spec.job import PluginModel

_TWINS = 64


class BlackBox(Dynamics):
    width = 2048  # enough for NumPy's cost per call to vanish
    can_be_heated = False
    blow_up_remedy = "The plugin's step returned it: check the plugin and model.parameters."

    def __init__(self, model: PluginModel) -> None:
        super().__init__(model)
        self._model = model
        self.tick, self.can_leap = time_step(model.plugin), bool(model.start)

    def step(self, proposal: Proposal, context: Context) -> Step:
        proposed = context.spare.claim("proposed", len(self.variables))
        return Step(dict(zip(self.variables, proposed, strict=True)))

    def causes(self) -> Iterable[tuple[Iterable[str], Iterable[Node]]]:
        return [(self.variables, map(Variable, self.variables))]

    def kernel(
        self, opening: Sequence[Statement], step: Sequence[Statement], closing: Sequence[Statement]
    ) -> Kernel:
        return _PluginKernel(self._model, opening, step, closing)


class _PluginKernel(Kernel):
    call_work = 5_000.0

    def __init__(
        self,
        model: PluginModel,
        opening: Sequence[Statement],
        step: Sequence[Statement],
        closing: Sequence[Statement],
    ) -> None:
        super().__init__(closing)  # whose work is then counted once for each round
        self._model = model
        self._parameters = MappingProxyType(model.parameters)
        self._opening, self._step = Kernel(opening), Kernel(step)
        # A low guess: its real cost is known only to the clock, and large tasks keep the batches full.
        self.step_work = 12.0 + 6 * len(model.state)
        self._callback = KernelFunction(self._round)
        self.address = ctypes.cast(self._callback, ctypes.c_void_p).value or 0
        self._place = (0, 0)
        self._walkers: Floats = np.empty(0)
        self._has_stepped = False

    def _round(
        self, walkers: int, pitch: int, start: int, stop: int, steps: int, pick: int, _: int, source: int
    ) -> int:
        try:
            if (walkers, pitch) != self._place:
                size = (rows.STATE + 2 * len(self._model.state)) * pitch
                memory = (ctypes.c_double * size).from_address(walkers)
                self._place = walkers, pitch
                self._walkers = np.ctypeslib.as_array(memory).reshape(-1, pitch)
            block, rng = self._walkers[:, start:stop], generator_of(source)
            self._opening.call(walkers, pitch, start, stop, 0, -1, source)
            for index in range(steps):
                self._propose(block, rng)
                self._step.call(walkers, pitch, start, stop, 0, 0 if index == pick else -1, source)
            self.call(walkers, pitch, start, stop, 0, -1, source)
        except BaseException as error:  # nothing can be raised through the compiled driver
            self.failure = error
            return 1
        return 0

    def _propose(self, block: Floats, rng: np.random.Generator) -> None:
        proposals = rows.STATE + len(self._model.state)
        alive = block[rows.STATUS] == rows.ALIVE
        count = int(np.count_nonzero(alive))
        if not count:
            return
        lanes = slice(count) if count == len(alive) or not alive[count:].any() else np.flatnonzero(alive)
        states = block[rows.STATE : proposals, lanes].copy().T  # the plugin may change it in place
        first = (
            states[0].copy() if self._model.start else np.array(list(self._model.state.values()), np.float64)
        )
        block[proposals:, lanes] = self._following(states, rng).T
        if not self._has_stepped:
            self._refuse_shared_noise(first)
            self._has_stepped = True

    def _refuse_shared_noise(self, state: Floats) -> None:
        """Walkers that share their noise are not independent, and their error bar would mean nothing."""
        starts = np.tile(state, (_TWINS, 1))
        outcomes = [self._following(starts.copy(), np.random.default_rng(seed)) for seed in range(4)]
        are_twins = all((outcome == outcome[0]).all() for outcome in outcomes)
        if are_twins and any((outcome != outcomes[0]).any() for outcome in outcomes):
            raise EstimationError(
                "plugin_error",
                f"The plugin {self._model.name} gives all walkers the same noise. Its step must draw for each row,"
                " as in rng.normal(size=len(states)).",
            )

    def _following(self, states: Floats, rng: np.random.Generator) -> Floats:
        try:
            following = np.asarray(self._model.plugin.step(states, self._parameters, rng), dtype=np.float64)
        except (Exception, SystemExit) as error:
            message = f"The plugin {self._model.name} raised {type(error).__name__}: {error}"
            raise EstimationError("plugin_error", message) from error
        if following.shape != states.shape:
            raise EstimationError(
                "plugin_error",
                f"The plugin {self._model.name} returned an array of shape {following.shape} for states of shape"
                f" {states.shape}. Its step must return a row for each walker and a column for each variable.",
            )
        return following
