"""What the operator can set. Each field is read from the environment variable `RMS_<FIELD>`."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field, PositiveFloat, PositiveInt
from pydantic_settings import BaseSettings, SettingsConfigDict

from rms_engine.spec import Limits

_DEFAULT = Limits()
_ANY_CASE = BeforeValidator(str.lower)


def _as_prefix(text: str) -> str:
    prefix = f"/{text.strip('/')}".rstrip("/")
    if not re.fullmatch(r"(/[\w.~-]+)*", prefix, re.ASCII) or prefix.partition("/")[2].partition("/")[0] in (
        "v1",
        "static",
    ):
        raise ValueError("give a path such as /rms, which does not begin with /v1 or /static")
    return prefix


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="RMS_", env_ignore_empty=True, allow_inf_nan=False)

    database_url: str = Field(default="", repr=False)
    broker_url: str = Field(default="", repr=False)

    # Read by the API.
    root_path: Annotated[str, AfterValidator(_as_prefix)] = ""
    max_body_bytes: PositiveInt = 2**20
    max_document_bytes: PositiveInt = 2**23
    max_variables: PositiveInt = _DEFAULT.variables
    max_transitions: PositiveInt = _DEFAULT.transitions
    max_expression_characters: PositiveInt = _DEFAULT.expression_characters
    max_nesting: PositiveInt = _DEFAULT.nesting
    max_substeps: PositiveInt = _DEFAULT.substeps
    max_noises: PositiveInt = _DEFAULT.noises
    max_nodes: PositiveInt = _DEFAULT.nodes
    max_slow_operations: PositiveInt = _DEFAULT.slow_operations
    max_unfinished_jobs: PositiveInt = 1000
    max_job_seconds: PositiveFloat | None = None

    # Read by workers.
    keep_days: PositiveFloat | None = None
    max_plugin_seconds: PositiveFloat = 60.0
    max_process_mb: PositiveInt = 400
    nice: int = Field(default=5, ge=0, le=19)

    log_level: Annotated[Literal["debug", "info", "warning", "error"], _ANY_CASE] = "info"
    log_format: Annotated[Literal["auto", "json", "text"], _ANY_CASE] = "auto"

    @property
    def limits(self) -> Limits:
        return Limits(
            variables=self.max_variables,
            transitions=self.max_transitions,
            expression_characters=self.max_expression_characters,
            nesting=self.max_nesting,
            substeps=self.max_substeps,
            noises=self.max_noises,
            nodes=self.max_nodes,
            slow_operations=self.max_slow_operations,
        )
