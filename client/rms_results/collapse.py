"""A sweep also tests the method.

As the event gets rarer, the error for a given effort should grow steadily. If it grows and then collapses, the paths
that carried the variance are no longer sampled at all, and the small error bars beyond that point mean nothing.
"""

import math
from collections.abc import Sequence
from typing import Any

# Both are factors of the error at equal effort, whose own noise is some tens of percent.
_GROWTH = 1.5
_COLLAPSE = 4.0
_RARER = {"probability": -1, "frequency": -1, "time": 1}  # which way an answer goes as its event gets rarer


def collapse_warnings(rows: Sequence[dict[str, Any]], parameter: str) -> list[dict[str, str]]:
    """On a grid, each curve is judged by itself."""
    curves: dict[str, list[dict[str, Any]]] = {}
    for row in rows:
        if row["relative_error"] and row.get("quantity", "probability") in _RARER:
            others = ", ".join(f"{name} = {value:g}" for name, value in row.get("others", {}).items())
            curves.setdefault(others, []).append(row)
    found = ((others, _collapse(curve, parameter)) for others, curve in curves.items())
    return [
        {"code": "error_collapse", "message": f"For {others}: {message}" if others else message}
        for others, message in found
        if message
    ]


def _collapse(rows: list[dict[str, Any]], parameter: str) -> str | None:
    """Jobs stop at a requested error, so errors are compared at equal effort: error × √steps."""
    measured = sorted(rows, key=lambda row: _RARER[row.get("quantity", "probability")] * row["estimate"])
    errors = [row["relative_error"] * math.sqrt(row["steps"]) for row in measured]
    peak = 0
    for index, error in enumerate(errors):
        if error > errors[peak]:
            peak = index
        elif error * _COLLAPSE <= errors[peak] and errors[peak] >= _GROWTH * min(errors[: peak + 1]):
            return (
                f"The error at equal effort grows up to {parameter} = {measured[peak]['value']:g}, then "
                f"falls {errors[peak] / error:.0f}-fold at {measured[index]['value']:g}. Paths that "
                "matter may no longer be sampled, so distrust the estimates from there on. Compare with "
                "another method, or ask for a much smaller error."
            )
    return None
