"""A job's result and diagnostics as flat tables, and tables as CSV that is safe to open in a spreadsheet."""

import csv
import io
import json
from collections.abc import Mapping, Sequence
from typing import Any, Literal

Row = dict[str, Any]
Point = dict[str, float]
TableName = Literal["result", "convergence", "tail", "by_time", "levels", "replicas", "origins", "paths"]

_FORMULA_STARTS = tuple("=+-@＝＋－＠")


def job_tables(job: Mapping[str, Any]) -> dict[str, list[Row]]:
    """The tables that have rows. `job` is a job with its `diagnostics`, as `--save` writes it."""
    diagnostics = job.get("diagnostics") or {}
    origins = diagnostics.get("origins") or {}
    replicas = (diagnostics.get("replicas") or {}).get("estimates", ())
    tables: dict[TableName, list[Row]] = {
        "result": [_result_row(job)],
        "convergence": [
            {"steps": point["steps"], "estimate": point["estimate"], **_interval(point)}
            for point in diagnostics.get("convergence") or ()
        ],
        "tail": diagnostics.get("tail") or [],
        "by_time": diagnostics.get("by_time") or [],
        "levels": diagnostics.get("levels") or [],
        "replicas": [{"replica": number, "estimate": value} for number, value in enumerate(replicas, 1)],
        "origins": [
            {"cycles": cycles, "variable": origins["variable"], "value": value}
            for cycles in ("all", "highest")
            for value in origins.get(cycles, ())
        ],
        "paths": path_rows(diagnostics.get("paths") or ()),
    }
    return {name: rows for name, rows in tables.items() if rows}


def path_rows(paths: Sequence[Mapping[str, Any]]) -> list[Row]:
    """One row for each value: a variable's name, which may be `time` or `path`, cannot head a column."""
    return [
        {"path": number, "time": time, "variable": variable, "value": value}
        for number, path in enumerate(paths, 1)
        for variable, values in path["states"].items()
        for time, value in zip(path["time"], values, strict=True)
    ]


def study_rows(rows: Sequence[Row]) -> list[Row]:
    """The rows of a sweep or a coverage study, made flat."""
    return [
        {
            **{
                key: value
                for key, value in row.items()
                if key not in ("interval", "warnings", "error", "others")
            },
            **_interval(row),
            "warnings": " ".join(row.get("warnings", ())),
            "error": row.get("error"),
            **{f"value.{name}": value for name, value in row.get("others", {}).items()},
        }
        for row in rows
    ]


def point_of(sweep: Mapping[str, Any], row: Row) -> Point:
    return {sweep["parameter"]: row["value"], **row.get("others", {})}


def _result_row(job: Mapping[str, Any]) -> Row:
    document, result, error = job["job"], job.get("result") or {}, job.get("error")
    return {
        "id": job.get("id"),
        "name": document.get("name"),
        "status": job["status"],
        **{key: result.get(key) for key in ("estimate", "relative_error")},
        **_interval(result),
        **{key: result.get(key) for key in ("confidence", "verdict")},
        "warnings": " ".join(map(_notice, result.get("warnings", ()))) or None,
        "error": error and _notice(error),
        "stopped_by": result.get("stopped_by"),
        **{key: result.get("cost", {}).get(key) for key in ("steps", "cpu_seconds", "wall_seconds")},
        "seed": document.get("seed"),
        "engine_version": result.get("engine_version"),
        "quantity": result.get("quantity", "probability") if result else None,
        **{f"label.{key}": value for key, value in (document.get("labels") or {}).items()},
    }


def _interval(holder: Mapping[str, Any]) -> Row:
    low, high = holder.get("interval") or (None, None)
    return {"interval_low": low, "interval_high": high}


def _notice(notice: Mapping[str, str]) -> str:
    return f"{notice['message']} ({notice['code']})"


def csv_text(rows: Sequence[Mapping[str, Any]]) -> str:
    """RFC 4180, with a column for every key of any row. Numbers keep all their digits."""
    columns = list(dict.fromkeys(key for row in rows for key in row))
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_cell, columns))
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)
    return text.getvalue()


def csv_file(rows: Sequence[Mapping[str, Any]]) -> bytes:
    """UTF-8. Excel needs a byte-order mark to see that, so text beyond ASCII gets one."""
    text = csv_text(rows)
    return text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace")


def _cell(value: object) -> object:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    if isinstance(value, bool | list | dict):
        return json.dumps(value)
    if isinstance(value, str) and (value.lstrip().startswith(_FORMULA_STARTS) or value[:1] in ("\t", "\r")):
        return f"'{value}"
    return value
