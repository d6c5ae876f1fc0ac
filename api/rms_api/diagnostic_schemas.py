"""Every key of a job's diagnostics. OpenAPI and docs/results.md are both made from these."""

from pydantic import BaseModel, ConfigDict

from rms_api.result_schemas import Path, Placement, Preview, Quantity, always, sometimes


class WarmUp(BaseModel):
    steps_per_path: int = always("The length that the plain paths were run to.")
    memory_steps: float = always("Steps in which the model forgets where it was.")
    settled: bool = always("False if a variable was still drifting, or remembering its start.")
    scattered_starts: int | None = sometimes("Paths that were driven away with strong noise.")
    scattered_starts_stranded: int | None = sometimes("Those that did not come back.")


class Pilot(BaseModel):
    importance: str | None = always("The function that it climbed.")
    stages: int = always("The levels that it climbed by.")
    highest_level: float = always("The furthest importance that it reached.")
    log10_probability_of_highest_level: float = always("For a root to get there.")
    probability_of_reaching_event: float = always("For a root.")
    relative_error_of_time_in_event: float = always(
        "Of one cycle's time in the event, given that it gets there."
    )
    estimate: float | None = always("Its rough answer, which the result does not use.")
    chosen: Placement = always("What was placed from it.")


class Candidate(BaseModel):
    importance: str = always("The sampler's name.")
    steered: bool = always("Whether it leans the noise toward the event.")
    steps: int = always("Spent on its pilot and its trial.")
    estimate: float | None = always("Of its trial. Null, like the next two, if it failed.")
    cost: float | None = always("Squared relative error × steps.")
    work: float | None = always(
        "The same, with each step weighed by what it costs. The least sound one wins."
    )
    note: str = always("How many roots counted, or why it is out.")


class Learning(BaseModel):
    candidates: list[Candidate] = always(
        "Each sampler that was tried, among those that the job's `method` allows."
    )
    winner: str | None = always("The sampler that made the answer.")
    reason: str | None = always("Why it won.")
    not_tried: list[str] | None = sometimes("Explorers that had not ended when the race did.")


class Estimated(BaseModel):
    estimate: float = always("The answer there.")
    relative_error: float | None = always("Of that answer.")


class Evidence(BaseModel):
    sampler: str = always("Its name.")
    estimate: float = always("Of its trial.")
    relative_error: float | None = always("Of that estimate.")


class TailPoint(Estimated):
    threshold: float = always("A milder one than the event's.")


class TimePoint(Estimated):
    time: float = always("An earlier deadline.")


class ConvergencePoint(BaseModel):
    steps: int = always("Spent so far, set-up included.")
    estimate: float = always("From the replicas so far.")
    interval: list[float] = always("At the job's confidence.")


class Replicas(BaseModel):
    count: int = always("How many were run.")
    estimates: list[float | None] = always("Of each, for up to 1,000.")
    relative_error: float | None = always("From their scatter alone.")


class Uncertainty(BaseModel):
    quantity: Quantity | None = sometimes("As in the result.")
    relative_error: float | None = always("The larger of the replicas' and the roots' own.")
    standard_error: float | None = sometimes("The same, not divided by the estimate.")
    degrees_of_freedom: float = always("Of Student's law.")
    skewness: float = always("Of the estimate. The interval reaches further on that side.")
    independent_trials: float = always("The n of the bound 3/n, if the event was never seen or never missed.")
    is_rough: bool | None = sometimes("The estimate is only a pilot's, so the interval has no upper end.")
    ruled_out: bool | None = sometimes("The event was proved impossible.")


class Level(BaseModel):
    level: float | None = always("Its importance. The last line is the event itself, and has null.")
    trials: int = always("Walkers that set out from the level before.")
    successes: int = always("Those that arrived.")
    conditional_probability: float | None = always(
        "Of that passage. It goes by weight, so not always by the counts."
    )
    relative_error: float | None = always("Of that probability.")
    steps: int = always("Taken between the two levels.")


class Particles(BaseModel):
    mean: float = always("Walkers in a root's tree.")
    spread: float = always("Their standard deviation.")
    maximum: float = always("In the largest tree.")


class Recurrence(BaseModel):
    set: str | None = always("Inward crossings of it start the cycles.")
    frequency: float = always("Cycles in a unit of time.")
    relative_error: float | None = always("Of that frequency.")
    burn_in: int = always("Steps before cycles were counted.")
    origins: int = always("Starts of cycles that were kept.")
    cycle_sum: float | None = sometimes(
        "The frequency × the trees' mean length of a cycle, which must be near 1."
    )


class TimeInEvent(BaseModel):
    mean: float = always("For one cycle. Times `recurrence.frequency`, it is the answer.")
    relative_error: float | None = always("Of that mean.")


class Independence(BaseModel):
    observed: float = always("The relative error that the replicas' scatter gives.")
    predicted: float = always("That which independent stages would give.")
    ratio: float | None = always("Observed over predicted.")
    passed: bool = always("False gives the warning `stages_dependent`.")


class Origins(BaseModel):
    variable: str = always("That in which the two samples differ most.")
    all: list[float] = always("Its values at the starts of a sample of cycles.")
    highest: list[float] = always("At the starts of those that climbed highest.")
    statistic: float = always("The Kolmogorov–Smirnov distance between them.")
    p_value: float = always("Allowing for the number of variables.")
    passed: bool = always("False raises no warning: a difference costs time, and causes no bias.")


class Efficiency(BaseModel):
    gain: float | None = always(
        "`plain_cost` over `cost`. In steady state it can vary tenfold between seeds."
    )
    cost: float = always("Squared relative error × steps, set-up included.")
    plain_cost: float = always("The same for plain Monte Carlo, worked out and not run.")
    basis: str = always("How that was worked out.")


class Diagnostics(BaseModel):
    """Each is left out where it does not apply, or its stage has not been reached."""

    model_config = ConfigDict(extra="allow")

    warm_up: WarmUp | None = sometimes("What plain paths showed.")
    pilot: Pilot | None = sometimes("The winner's first climb to the event.")
    learning: Learning | None = sometimes("The race between samplers.")
    evidence: list[Evidence] | None = sometimes("The trials that the answer was checked against.")
    replicas: Replicas | None = sometimes("The independent estimates. Not for a quantile, nor is the next.")
    convergence: list[ConvergencePoint] | None = sometimes("The answer as work was added.")
    interval: Uncertainty | None = sometimes("What the interval was made from.")
    tail: list[TailPoint] | None = sometimes(
        "For a query on one threshold, other than `mean_time` and `accumulated`: the probability beyond milder"
        " ones, as far as the run has seen them well."
    )
    by_time: list[TimePoint] | None = sometimes("For the probability of `hitting` with `within`.")
    paths: list[Path] | None = sometimes("Up to five paths to the event, picked by weight.")
    preview: Preview | None = sometimes("For a job that never reached its event: its [preview](#a-preview).")
    levels: list[Level] | None = sometimes("The passage to each level from the one before.")
    particles: Particles | None = sometimes("The size of the trees, where walkers split.")
    recurrence: Recurrence | None = sometimes("For a run by cycles, as are the next three: stage 1.")
    time_in_event: TimeInEvent | None = sometimes("Stage 2.")
    independence: Independence | None = sometimes(
        "Whether the two stages' errors add up as independent ones do."
    )
    origins: Origins | None = sometimes("Whether the cycles that climbed highest start where all cycles do.")
    efficiency: Efficiency | None = sometimes("For a probability: the gain over plain Monte Carlo.")
