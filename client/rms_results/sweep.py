"""A sweep: one estimate for each value of a parameter, or for each point of a grid."""

import json
import math
import secrets
import warnings
from collections.abc import Callable, Iterable, Mapping
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any

from rms_results import plots
from rms_results.changes import ChangeError, with_value
from rms_results.collapse import collapse_warnings
from rms_results.optional import data_frame, needed
from rms_results.report import report_html
from rms_results.result import Result
from rms_results.shown import Fields, Shown
from rms_results.summary import short_answer
from rms_results.tables import Point, Row, point_of, study_rows

MOST_POINTS = 10_000
LABEL = "sweep"
"""On a server, the jobs of a sweep share this label's value. Each has a label `sweep.NAME` for each of its values."""

Values = Mapping[str, Iterable[float]]
Keep = Callable[[int, Result | str], None]

_LONGEST_NAME = 200


class Sweep(Shown):
    """`rows` has a line for each job that has ended, and `results` its result, or None if it failed.

    `parameter` is the first that was swept, and a row's `value` is of that. On a grid, `others` has the rest.
    """

    def __init__(self, job: dict[str, Any], points: list[Point]) -> None:
        super().__init__(study="sweep", job=job, parameter=next(iter(points[0])), rows=[], warnings=[])
        self._points = points
        self._endings: dict[int, Result | str] = {}

    @property
    def results(self) -> list[Result | None]:
        return [None if isinstance(ending, str) else ending for _, ending in sorted(self._endings.items())]

    def frame(self) -> Any:
        """The rows as a pandas data frame, with a column for each parameter."""
        places = (self._points[at] for at in sorted(self._endings))
        return data_frame([point | row for point, row in zip(places, study_rows(self["rows"]), strict=True)])

    def plot(self, ax: Any = None) -> Any:
        """Draws with Matplotlib, and gives the axes."""
        return plots.drawn(lambda axes: plots.sweep(axes, self), ax)

    def report(self, path: str | PathLike[str]) -> Path:
        """Writes one HTML file with the sweep's table and plots, as `rms report` does."""
        Path(path).write_bytes(report_html(self))
        return Path(path)

    def save(self, path: str | PathLike[str]) -> Path:
        """Writes it as JSON, for `rms report`."""
        Path(path).write_text(json.dumps(self), encoding="utf-8")
        return Path(path)

    def _fields(self) -> Fields:
        return [
            *(
                (in_words(point_of(self, row)), f"{short_answer(row)}  {row['verdict']}")
                for row in self["rows"]
            ),
            *(("warning", f"{each['message']} ({each['code']})") for each in self["warnings"]),
        ]


def grid(values: Values) -> list[Point]:
    """Every combination, with the first parameter changing fastest."""
    try:
        lists = {str(name): [float(value) for value in each] for name, each in values.items()}
    except (AttributeError, TypeError, ValueError):
        raise ChangeError('Give a list of numbers for each name, as in {"u": [3, 3.5, 4]}.') from None
    if not lists or not all(each and all(map(math.isfinite, each)) for each in lists.values()):
        raise ChangeError("A sweep needs a parameter, and one or more finite values for each.")
    if math.prod(map(len, lists.values())) > MOST_POINTS:
        raise ChangeError(f"The limit is {MOST_POINTS:,} values in a sweep.")
    return [dict(zip(lists, point[::-1], strict=True)) for point in product(*reversed(lists.values()))]


def jobs_at(job: dict[str, Any], points: list[Point], *, labelled: bool = False) -> list[dict[str, Any]]:
    """For a server they are `labelled`, and named, so that it can show them as one sweep."""
    sweep_id, jobs = secrets.token_hex(8), []
    for point in points:
        changed = job
        for name, value in point.items():
            changed = with_value(changed, name, value)
        if labelled:
            labels = {LABEL: sweep_id, **{f"{LABEL}.{name}": repr(value) for name, value in point.items()}}
            title = f"{in_words(point)}: {job.get('name') or 'sweep'}"[:_LONGEST_NAME]
            changed |= {"name": title, "labels": {**(job.get("labels") or {}), **labels}}
        jobs.append(changed)
    return jobs


def in_words(point: Point) -> str:
    return ", ".join(f"{name} = {value:.12g}" for name, value in point.items())


def row_of(ending: Mapping[str, Any] | str) -> Row:
    """Of a result, or of the message that a job failed with."""
    keys = ("estimate", "relative_error", "interval", "verdict")
    if isinstance(ending, str):
        return dict.fromkeys((*keys, "steps")) | {"verdict": "failed", "error": ending}
    return {key: ending[key] for key in keys} | {
        "steps": ending["cost"]["steps"],
        "warnings": [warning["code"] for warning in ending["warnings"]],
        "quantity": ending.get("quantity", "probability"),
    }


def add_endings(sweep: Sweep, endings: Mapping[int, Result | str]) -> None:
    """By the index of each job's point."""
    sweep._endings |= endings
    sweep["rows"] = [
        placed(sweep._points[at]) | row_of(ending) for at, ending in sorted(sweep._endings.items())
    ]
    sweep["warnings"] = collapse_warnings(sweep["rows"], sweep["parameter"])


def placed(point: Point) -> Row:
    (_, value), *others = point.items()
    return {"value": value, **({"others": dict(others)} if others else {})}


def swept(
    job: dict[str, Any],
    points: list[Point],
    run: Callable[[Keep], object],
    plot: bool,
    on_update: Callable[[Sweep], object] | None,
) -> Sweep:
    """`run` runs the jobs, and hands over each one's ending. After Ctrl-C, this is the sweep so far."""
    sweep = Sweep(job, points)
    show = _live_plot(sweep) if plot else None

    def keep(index: int, ending: Result | str) -> None:
        add_endings(sweep, {index: ending})
        if show:
            show()
        if on_update:
            on_update(sweep)

    try:
        run(keep)
    except KeyboardInterrupt:
        if not sweep["rows"]:
            raise
        message = "The sweep was interrupted. These are the jobs that had ended."
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    return sweep


def _live_plot(sweep: Sweep) -> Callable[[], None]:
    pyplot = needed("matplotlib.pyplot", "A plot")
    place = needed("IPython.display", "A plot that fills in").display(
        "Waiting for the first job…", display_id=True
    )

    def show() -> None:
        figure = sweep.plot().figure
        if place:  # there is none outside IPython
            place.update(figure)
        pyplot.close(figure)

    return show
