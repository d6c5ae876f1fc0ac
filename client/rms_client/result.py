"""A job's answer. It reads like the engine's own, which the client, installed alone, cannot import."""

from decimal import ROUND_CEILING, Context
from html import escape
from typing import Any


class Result(dict[str, Any]):
    """A job's `result`. Its keys are attributes too: `result.estimate` is `result["estimate"]`."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"A result has no {name!r}. It has {', '.join(self)}.")
        return self[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]

    def to_dict(self) -> dict[str, Any]:
        return dict(self)

    def __repr__(self) -> str:
        return "\n".join(f"{label:<15} {text}" for label, text in summary(self))

    def _repr_html_(self) -> str:
        return html_table(summary(self))

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self))


def summary(result: dict[str, Any]) -> list[tuple[str, str]]:
    """A label and a line of text for each thing that a reader wants to know."""
    cost, quantity = result["cost"], result.get("quantity", "probability")
    answer, ends = _in_words(result)
    return [
        ("estimate" if quantity == "probability" else f"{'mean ' * (quantity == 'time')}{quantity}", answer),
        (f"{100 * result['confidence']:.10g}% interval", " to ".join(ends)),
        ("verdict", result["verdict"]),
        *(("warning", f"{warning['message']} ({warning['code']})") for warning in result["warnings"]),
        *([("found", result["explanation"])] if result.get("explanation") else []),
        ("stopped by", result["stopped_by"]),
        ("cost", f"{cost['steps']:,} steps in {cost['wall_seconds']:.1f} s"),
        ("seed", str(result["seed"])),
    ]


def html_table(rows: list[tuple[str, str]]) -> str:
    row = '<tr><th style="text-align:left">{}</th><td style="text-align:left">{}</td></tr>'.format
    return f"<table>{''.join(row(label, escape(text)) for label, text in rows)}</table>"


def _in_words(result: dict[str, Any]) -> tuple[str, list[str]]:
    """The answer, and the ends of its interval."""
    error, is_probability = result["relative_error"], result.get("quantity", "probability") == "probability"
    digits = 3 if error is None or error >= 0.003 else 5

    def shown(value: float) -> str:
        if abs(value) >= 1e308:
            return "∞" if value > 0 else "-∞"
        return "0" if not value else f"{value:.{digits}e}" if is_probability else f"{value:.{digits + 1}g}"

    margin = f" ± {100 * error:{'.2g' if error < 0.1 else '.0f'}}%" if error is not None else ""
    answer = shown(result["estimate"]) + margin
    if result["verdict"] == "bound_only":
        answer = f"below {_rounded_up(result['interval'][1]):.1e}" if is_probability else "not known"
        if any(warning["code"] == "event_impossible" for warning in result["warnings"]):
            answer = f"{'0' if result['interval'][1] < 1 else 'undefined'}: the event is impossible"
    return answer, [shown(end) for end in result["interval"]]


def _rounded_up(bound: float) -> float:
    return float(Context(prec=2, rounding=ROUND_CEILING).create_decimal(repr(bound)))
