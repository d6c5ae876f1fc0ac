"""A result in words."""

from collections.abc import Mapping
from decimal import ROUND_CEILING, Context
from typing import Any

from rms_results.shown import Fields

NO_END = 1e308
"""Stands for the end of an interval that has none."""


def summary(result: Mapping[str, Any]) -> Fields:
    cost, name = result["cost"], quantity_name(result)
    answer, ends = _in_words(result)
    return [
        ("estimate" if name == "probability" else name, answer),
        (f"{100 * result['confidence']:.10g}% interval", " to ".join(ends)),
        ("verdict", result["verdict"]),
        *(("warning", f"{warning['message']} ({warning['code']})") for warning in result["warnings"]),
        *([("found", result["explanation"])] if result.get("explanation") else []),
        ("stopped by", result["stopped_by"]),
        ("cost", f"{cost['steps']:,} steps in {cost['wall_seconds']:.1f} s"),
        ("seed", str(result["seed"])),
    ]


def quantity_name(result: Mapping[str, Any]) -> str:
    """Results of the first release have no quantity, and are probabilities."""
    quantity: str = result.get("quantity", "probability")
    return "mean time" if quantity == "time" else quantity


def short_answer(result: Mapping[str, Any]) -> str:
    """Also of a study's row, whose warnings are codes."""
    return "" if result["estimate"] is None else _in_words(result)[0]


def _in_words(result: Mapping[str, Any]) -> tuple[str, list[str]]:
    """The answer, and the ends of its interval."""
    error, is_probability = result["relative_error"], result.get("quantity", "probability") == "probability"
    digits = 3 if error is None or error >= 0.003 else 5

    def shown(value: float) -> str:
        if abs(value) >= NO_END:
            return "∞" if value > 0 else "-∞"
        return (
            f"{value:g}"
            if value in (0, 1)
            else f"{value:.{digits}e}"
            if is_probability
            else f"{value:.{digits + 1}g}"
        )

    margin = f" ± {100 * error:{'.2g' if error < 0.1 else '.0f'}}%" if error is not None else ""
    answer = shown(result["estimate"]) + margin
    if result["verdict"] == "bound_only":
        bound = _rounded_up(result["interval"][1]) if is_probability else 1.0
        answer = f"below {bound:.1e}" if bound < 1 else "not known: the event was never reached"
        if "event_impossible" in (
            each if isinstance(each, str) else each["code"] for each in result["warnings"]
        ):
            answer = f"{'0' if result['interval'][1] < 1 else 'undefined'}: the event is impossible"
    return answer, [shown(end) for end in result["interval"]]


def _rounded_up(bound: float) -> float:
    return float(Context(prec=2, rounding=ROUND_CEILING).create_decimal(repr(bound)))
