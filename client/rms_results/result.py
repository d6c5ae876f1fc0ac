"""A job's answer."""

import json
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from rms_results import plots
from rms_results.optional import data_frame
from rms_results.report import report_html
from rms_results.shown import Fields, Shown
from rms_results.summary import summary
from rms_results.tables import Row, job_tables

Diagnostics = dict[str, Any]


class Result(Shown):
    """The `result` object of a job. Its keys are attributes too: `result.estimate` is `result["estimate"]`.

    `job` is the job with its seed, which gives the same numbers again.
    """

    def __init__(
        self,
        result: Any = (),
        job: dict[str, Any] | None = None,
        diagnostics: Diagnostics | Callable[[], Diagnostics] | None = None,
        **keys: Any,
    ) -> None:
        super().__init__(result, **keys)
        self.job: dict[str, Any] = self.get("job", {}) if job is None else job
        self._diagnostics = diagnostics or {}

    @property
    def diagnostics(self) -> Diagnostics:
        """What each stage found. A result from a listing fetches them when they are first asked for."""
        if callable(self._diagnostics):
            self._diagnostics = self._diagnostics()
        return self._diagnostics

    @diagnostics.setter
    def diagnostics(self, diagnostics: Diagnostics) -> None:
        self._diagnostics = diagnostics

    def __reduce__(self) -> tuple[Any, ...]:
        return Result, (dict(self), self.job, {} if callable(self._diagnostics) else self._diagnostics)

    def tables(self) -> dict[str, list[Row]]:
        """The rows of each table that this result has, by the table's name."""
        return job_tables(record_of(self))

    def frame(self, table: str = "result") -> Any:
        """One of the `tables` as a pandas data frame."""
        return data_frame(_chosen(table, self.tables(), "table"))

    def plot(self, name: str | None = None, ax: Any = None) -> Any:
        """Draws with Matplotlib, and gives the axes. Without a name, it is the most telling plot that there is."""
        drawings = plots.of_result(self, self.diagnostics)
        return plots.drawn(_chosen(name or next(iter(drawings), "convergence"), drawings, "plot"), ax)

    def report(self, path: str | PathLike[str]) -> Path:
        """Writes one HTML file with the job, its answer and its plots, as `rms report` does."""
        Path(path).write_bytes(report_html(record_of(self)))
        return Path(path)

    def save(self, path: str | PathLike[str]) -> Path:
        """Writes the job, this result and its diagnostics as JSON, for `rms report` and `rms export`."""
        Path(path).write_text(json.dumps(record_of(self)), encoding="utf-8")
        return Path(path)

    def _fields(self) -> Fields:
        return summary(self)


def record_of(result: Result) -> dict[str, Any]:
    """An ended job in the shape that a server gives, with its diagnostics."""
    status = "cancelled" if result["stopped_by"] == "cancelled" else "succeeded"
    return {"status": status, "job": result.job, "result": dict(result), "diagnostics": result.diagnostics}


def _chosen(name: str, offered: Mapping[str, Any], what: str) -> Any:
    if name not in offered:
        raise ValueError(f"This result has no {what} {name!r}. It has: {', '.join(offered) or 'none'}.")
    return offered[name]
