"""A job as the engine sees it: checked, with defaults filled in and every expression a tree.

Definitions are inlined as shared nodes, so no tree names one.
"""

from dataclasses import dataclass, field
from typing import Any, Literal

from rms_engine.expressions.tree import Node
from rms_engine.plugins import Plugin


@dataclass(frozen=True)
class Model:
    state: dict[str, float]
    parameters: dict[str, float]


@dataclass(frozen=True)
class SdeModel(Model):
    """`diffusion[variable][process]`. A variable's own Wiener process has a key that no user's name can be."""

    drift: dict[str, Node]
    diffusion: dict[str, dict[str, Node]]
    step: float
    substeps: int


@dataclass(frozen=True)
class Law:
    """A noise law with all its arguments, which may depend on the state, parameters and time.

    normal(mean, sd), exponential(rate), uniform(low, high), bernoulli(p), lognormal(mu, sigma),
    weibull(shape, scale), pareto(shape, minimum), gamma(shape, scale), poisson(mean), student_t(df).
    """

    name: str
    arguments: tuple[Node, ...]


@dataclass(frozen=True)
class ChainModel(Model):
    noise: dict[str, Law]
    update: dict[str, Node]


@dataclass(frozen=True)
class Transition:
    name: str | None
    rate: Node
    change: dict[str, Node]


@dataclass(frozen=True)
class JumpModel(Model):
    transitions: tuple[Transition, ...]


@dataclass(frozen=True)
class PluginModel(Model):
    name: str
    plugin: Plugin


@dataclass(frozen=True)
class Query:
    """`horizon` is a hitting query's `within`, or an at_time query's `time`."""

    kind: Literal["steady_state", "hitting", "at_time"]
    event: Node
    before: Node | None = None
    horizon: float | None = None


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
    relative_error: float = 0.05
    max_steps: int | None = None
    max_seconds: float = 3600.0


@dataclass(frozen=True)
class Misreading:
    """A place where the job runs, but perhaps not as it was meant. It becomes a warning of the result."""

    code: str
    message: str


@dataclass(frozen=True)
class Job:
    """`document` is the job as submitted, in plain JSON values and with its seed. It parses to this job."""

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
