"""A job as the engine sees it: checked, with defaults filled in and every expression a tree.

Definitions are inlined as shared nodes, so no tree names one.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

from rms_engine.expressions.tree import Node, Variable
from rms_engine.plugins import Plugin


@dataclass(frozen=True)
class Law:
    """One of `laws.SIGNATURES` with all its arguments. `field` says where the job has it."""

    name: str
    arguments: tuple[Node, ...]
    field: str


@dataclass(frozen=True)
class Model:
    """A variable with a law in `start` is drawn from that, and its value in `state` is never used.

    A path that breaks a `required` condition fails the job, with that condition's key as the message.
    """

    state: dict[str, float]
    parameters: dict[str, float]
    start: dict[str, Law] = field(default_factory=dict, kw_only=True)
    required: dict[str, Node] = field(default_factory=dict, kw_only=True)


@dataclass(frozen=True)
class SdeModel(Model):
    """`diffusion[variable][process]`. A variable's own Wiener process has a key that no user's name can be."""

    drift: dict[str, Node]
    diffusion: dict[str, dict[str, Node]]
    step: float
    substeps: int


@dataclass(frozen=True)
class ChainModel(Model):
    """A law's arguments may use the noise before it."""

    noise: dict[str, Law]
    update: dict[str, Node]


@dataclass(frozen=True)
class StaticModel(ChainModel):
    """A chain of one step, which sets each input to its draw."""


@dataclass(frozen=True)
class Timer:
    """It runs for its `delay` while `when` holds. With `is_once` that is a time on the clock instead."""

    when: Node
    delay: Law | Node
    is_once: bool = False

    @property
    def expressions(self) -> list[Node]:
        return [self.when, *(self.delay.arguments if isinstance(self.delay, Law) else [self.delay])]


@dataclass(frozen=True)
class Transition:
    """One with a `timer` has a rate of 0. `change` covers what is `assigned` too, as a difference that may round."""

    name: str | None
    rate: Node
    change: dict[str, Node]
    field: str
    assigned: dict[str, Node]
    timer: Timer | None = None

    @cached_property
    def following(self) -> dict[str, Node]:
        return {name: Variable(name) + change for name, change in self.change.items()} | self.assigned


@dataclass(frozen=True)
class JumpModel(Model):
    transitions: tuple[Transition, ...]
    noise: dict[str, Law]

    @property
    def has_only_rates(self) -> bool:
        return not (self.noise or any(transition.timer for transition in self.transitions))


@dataclass(frozen=True)
class PluginModel(Model):
    name: str
    plugin: Plugin


@dataclass(frozen=True)
class Quantile:
    """The level that `of` passes with this `chance`: upward if it `is_upper`, else downward."""

    of: Node
    chance: float
    is_upper: bool


QueryKind = Literal["steady_state", "hitting", "at_time", "mean_time", "frequency", "accumulated"]


@dataclass(frozen=True)
class Query:
    """`horizon` is `within` or `time`, and `before` is also `until`. A static model is asked at the time 1."""

    kind: QueryKind
    event: Node | None = None
    before: Node | None = None
    horizon: float | None = None
    value: Node | None = None
    is_conditional: bool = False
    quantile: Quantile | None = None

    @property
    def is_probability(self) -> bool:
        return self.kind not in ("mean_time", "frequency") and not (self.value or self.quantile)

    @property
    def expressions(self) -> list[Node]:
        given = self.event, self.before, self.value, self.quantile and self.quantile.of
        return [node for node in given if node]


MethodName = Literal["splitting", "importance_sampling", "subset_simulation", "monte_carlo"]
SchemeName = Literal["window", "fixed_splitting", "fixed_effort", "fixed_successes", "restart", "subsolution"]


@dataclass(frozen=True)
class FailureBiasing:
    failures: tuple[str, ...]
    share: float
    balanced: bool


@dataclass(frozen=True)
class Method:
    """None means automatic.

    `levels` is a count, or rising values of the importance. `splitting_factors` is one factor for all levels,
    or one for each. `burn_in` is in steps. `origins` is the crossings that a replica's stage 1 aims for.
    `parameters` and `failure_biasing` belong to importance sampling, which has exactly one of them.
    """

    kind: MethodName = "splitting"
    scheme: SchemeName = "window"
    importance: Literal["auto", "distance"] | Node = "auto"
    recurrence: Node | None = None
    levels: int | tuple[float, ...] | None = None
    splitting_factors: float | tuple[float, ...] | None = None
    replicas: int | None = None
    burn_in: int | None = None
    origins: int | None = None
    steering: Literal["auto", "off"] = "auto"
    parameters: Literal["auto"] | dict[str, Node] | None = None
    failure_biasing: FailureBiasing | None = None

    @property
    def is_automatic(self) -> bool:
        """Any sampler will do."""
        return self == Method(replicas=self.replicas)


@dataclass(frozen=True)
class Stop:
    """With an `absolute_error` alone, the relative one only guides the design, and `is_relative` is false."""

    relative_error: float = 0.05
    max_steps: int | None = None
    max_seconds: float = 3600.0
    absolute_error: float | None = None
    is_relative: bool = True


@dataclass(frozen=True)
class Misreading:
    """A place where the job runs, but perhaps not as it was meant. It becomes a warning of the result."""

    code: str
    message: str


@dataclass(frozen=True)
class Job:
    """`document` is the job as submitted, in plain JSON values and with its seed. It parses to this job.

    `misreadings` put the answer in doubt, and `remarks` only go with it.
    """

    document: dict[str, Any]
    model: Model
    query: Query
    method: Method
    stop: Stop
    seed: int
    confidence: float = 0.95
    name: str | None = None
    labels: dict[str, str] = field(default_factory=dict)
    misreadings: tuple[Misreading, ...] = ()
    remarks: tuple[Misreading, ...] = ()
