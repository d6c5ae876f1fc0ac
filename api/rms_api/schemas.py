"""The shapes of answers, for the OpenAPI document. Tests hold real answers to them."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, Field

from rms_api.result_schemas import Notice, Result

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
Object = dict[str, Any]


class Progress(BaseModel):
    stage: str = Field(description="queued, warm_up, pilot, learning, estimating or done.")
    fraction: float = Field(ge=0, le=1)
    estimate: float | None
    relative_error: float | None
    eta_seconds: float | None = Field(description="Running time left at its present share of the workers.")


class Job(BaseModel):
    id: str
    status: Status
    owner: str | None = Field(description="The name of the key that submitted it.")
    job: Object = Field(description="The job as submitted, with its seed.")
    refines: str | None = Field(description="The id of the job whose work this one goes on from.")
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    progress: Progress
    result: Result | None
    error: Notice | None


class JobPage(BaseModel):
    items: list[Job]
    next_cursor: str | None


class Validation(BaseModel):
    valid: Literal[True]
    job: Object = Field(description="The job as it would be stored. An absent seed is drawn anew each time.")
    warnings: list[Notice] = Field(description="Those that need no run, such as `suspect_expression`.")


class SweepRow(BaseModel):
    id: str = Field(description="Of its job.")
    value: float = Field(description="Of the sweep's `parameter`.")
    others: dict[str, float] = Field({}, description="On a grid, the values of the other parameters.")
    verdict: str = Field(description="The result's, or the job's status if it has no result.")
    quantity: str | None = None
    estimate: float | None
    relative_error: float | None
    interval: list[float] | None
    steps: int | None
    warnings: list[str] = Field([], description="Their codes.")
    error: str | None = None


class Sweep(BaseModel):
    study: Literal["sweep"]
    id: str
    job: Object = Field(description="Its first job.")
    parameter: str = Field(description="The first that was swept.")
    rows: list[SweepRow]
    warnings: list[Notice]


class Example(BaseModel):
    name: str
    job: Object


class Examples(BaseModel):
    items: list[Example]


class Plugin(BaseModel):
    name: str
    description: str | None = None
    state: dict[str, float] | None = None
    parameters: dict[str, float] | None = None
    time_step: float | None = None
    error: str | None = None


class Plugins(BaseModel):
    items: list[Plugin]


class Health(BaseModel):
    status: Literal["alive"]


class Readiness(BaseModel):
    status: Literal["ready"]
    database: bool
    broker: bool
    workers: int


class Fault(BaseModel):
    field: str = Field(description="A path such as `model.drift.x`; empty for the body as a whole.")
    message: str
    position: int | None = Field(description="The character of the field's expression, from 0.")


class Problem(BaseModel):
    """An RFC 9457 problem document."""

    type: str
    title: str
    status: int
    code: str = Field(description="Stable, for programs.")
    detail: str
    errors: list[Fault] = []
