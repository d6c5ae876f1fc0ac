"""Every key of a result and of a preview. OpenAPI and docs/results.md are both made from these."""

from typing import Any, Literal

from pydantic import BaseModel, Field

Quantity = Literal["probability", "mean", "time", "frequency", "level"]


def always(description: str) -> Any:
    return Field(description=description)


def sometimes(description: str) -> Any:
    """For a key that may be left out."""
    return Field(None, description=description)


class Notice(BaseModel):
    code: str = always("Stable, for programs.")
    message: str = always("What was seen, and what to change.")


class Cost(BaseModel):
    steps: int = always("Every step of every walker in every stage.")
    cpu_seconds: float = always("On all cores together.")
    wall_seconds: float = always("Running time: time in the queue is left out.")


class Way(BaseModel):
    way: str = always(
        "A part of an `or`, of which the first that holds counts; or the draws or variables that stand out."
    )
    share: float = always("Of the probability.")
    standard_error: float | None = always("Of the share.")


class FailureBiasing(BaseModel):
    failures: list[str] = always("The transitions that were made likelier.")
    share: float = always("Their chance together, in a state that has other transitions too.")
    balanced: bool = always("Whether they shared it equally, and not by their rates.")


class Placement(BaseModel):
    levels: list[float] | None = sometimes("Values of the importance at which walkers split.")
    splitting_factors: list[float] | float | None = sometimes("Mean offspring at each level.")
    event_factor: float | None = sometimes(
        "For `fixed_splitting` and `restart`: mean offspring at the event."
    )
    chain_lengths: list[float] | None = sometimes("For subset simulation: a chain's length at each level.")
    steps_between_looks: int | None = sometimes(
        "Steps that a walker takes before its importance is read again."
    )


class ResolvedMethod(Placement):
    type: str | None = sometimes("As in a job, or `monte_carlo` where plain simulation stood in.")
    replicas: int | None = sometimes("How many were run.")
    roots: int | None = sometimes("In a replica, on average.")
    scheme: str | None = sometimes("As in a job.")
    importance: str | float | None = sometimes(
        "The name of the winning sampler, or the job's own expression."
    )
    steering: str | None = sometimes("`on` if the noise was leaned toward the event, else `off`.")
    rare_branch_share: float | None = sometimes("The chance with which a walker was sent down a rare branch.")
    failure_biasing: FailureBiasing | None = sometimes("As in a job.")
    parameters: dict[str, Any] | str | None = sometimes(
        "For importance sampling: the values simulated under."
    )
    burn_in: int | None = sometimes("Steps that stage 1 took before it counted cycles.")
    recurrence: str | None = sometimes("The set whose inward crossings start the cycles.")
    origins: int | None = sometimes("Crossings in a replica, on average.")


class Result(BaseModel):
    quantity: Quantity = Field(
        "probability",
        description="What `estimate` is. A result of release 0.1.0 lacks it, and is a probability.",
    )
    estimate: float = always("The answer. It is 0 if the verdict is `bound_only`.")
    relative_error: float | None = always(
        "Its standard error as a share of its size. Null for an answer of 0."
    )
    interval: list[float] = Field(
        min_length=2,
        max_length=2,
        description="Low and high. Only a probability's is held to [0, 1]. An end at ±1e308 means that there is none.",
    )
    confidence: float = always("Of the interval.")
    verdict: Literal["trusted", "doubtful", "bound_only"] = always(
        "No check objects; a warning says why the interval may miss; or the event was never reached."
    )
    warnings: list[Notice] = always("What speaks against the answer, or should be known about it.")
    explanation: str | None = sometimes("Which way in was found, and which sampler won.")
    ways: list[Way] = Field([], description="Where there are several ways in: each, the largest first.")
    stopped_by: Literal["relative_error", "max_steps", "max_seconds", "replicas", "cancelled"] = always(
        "The rule that ended it. `replicas` also ends a job that more replicas would not make more believable."
    )
    cost: Cost = always("What it took.")
    method: ResolvedMethod = always("What was chosen, for reading. To repeat the run, use `job`.")
    job: dict[str, Any] | None = sometimes("The job with its seed, which can be run as it is.")
    seed: int = always("The job's own, or the one that was drawn for it.")
    engine_version: str = always("A seed gives the same numbers only on the same version.")


class Path(BaseModel):
    time: list[float] = always("Of each point.")
    states: dict[str, list[float]] = always("By variable, for up to eight, with the event's own first.")


class UsualRange(BaseModel):
    low: float | None = always("The 2.5% quantile on ordinary paths.")
    median: float | None = always("Its median there.")
    high: float | None = always("The 97.5% quantile.")


class UsualVariable(UsualRange):
    name: str = always("The variable.")


class UsualCondition(UsualRange):
    condition: str = always("One comparison of the event.")
    quantity: str = always("Its side that varies, which the range is of. If both vary, their difference.")
    threshold: float = always("The value of the other side.")
    nearest: float = always(
        "The quantity's value where it came nearest to the condition, or furthest into it."
    )
    spreads: float | None = always(
        "Standard deviations from its mean to the threshold. Null if it never moved."
    )


class Preview(BaseModel):
    summary: str = always("In a sentence or two.")
    paths: list[Path] = always("Up to five ordinary paths. A static model has none.")
    variables: list[UsualVariable] = always("Each variable's usual range.")
    conditions: list[UsualCondition] = always("Up to eight, the nearest first.")
    paths_run: int = always("Paths, or draws of a static model, that the ranges rest on.")
    paths_in_event: int | None = always("Those seen in the event. Null if the query has none.")
    is_whole: bool = always("False if the paths were cut short of the deadline, or before they had settled.")
    steps: int = always("What it cost.")
    warnings: list[Notice] = always("Those that need no run, such as `suspect_expression`.")
