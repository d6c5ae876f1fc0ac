"""What the commands print. Results go to standard output; progress and messages to standard error.

Users' text is never read as markup, and its control characters are shown instead of obeyed.
"""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from rms_results.summary import summary

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_STYLES = {
    **dict.fromkeys(("trusted", "succeeded"), "green"),
    **dict.fromkeys(("doubtful", "bound_only", "cancelled", "warning"), "yellow"),
    **dict.fromkeys(("failed", "error"), "red"),
}
_VERDICTS = {
    "trusted": "no check objects to the interval",
    "doubtful": "the interval may miss; see the warnings",
    "bound_only": "the event was never reached, so this is only a bound",
}
_ANSWERS = ("estimate", "mean", "mean time", "frequency", "level")
_UNWRAPPED_WIDTH = 10_000


def console(*, stderr: bool = False) -> Console:
    """Into a pipe or a file, lines are not wrapped."""
    shown = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not shown.is_terminal:
        shown.width = _UNWRAPPED_WIDTH
    return shown


def inert(value: object, style: str = "") -> Text:
    return Text(_CONTROL.sub(lambda found: ascii(found[0])[1:-1], str(value)), style)


def print_json(value: object) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def print_message(message: str, label: str = "") -> None:
    head = Text(f"{label}: ", _STYLES.get(label, "")) if label else Text()
    console(stderr=True).print(head + Text("\n").join(map(inert, message.split("\n"))), soft_wrap=True)


def print_result(result: Mapping[str, Any]) -> None:
    print_fields(result_fields(result))


def result_fields(result: Mapping[str, Any]) -> list[tuple[str, str]]:
    return [
        (label, f"{text}: {_VERDICTS[text]}" if label == "verdict" else text)
        for label, text in summary(dict(result))
    ]


def print_fields(fields: Iterable[tuple[str, str]]) -> None:
    table = Table.grid(padding=(0, 2))
    table.add_column(style="dim", no_wrap=True)
    table.add_column(overflow="fold")
    for label, text in fields:
        state = text.partition(":")[0] if label in ("verdict", "status") else label
        table.add_row(label, inert(text, "bold" if label in _ANSWERS else _STYLES.get(state, "")))
    _print_trimmed(table)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """The first column is never wrapped, so that an id can be copied."""
    table = Table(box=None, pad_edge=False, header_style="dim")
    for index, heading in enumerate(headings):
        table.add_column(inert(heading), no_wrap=index == 0, overflow="fold")
    for row in rows:
        table.add_row(*(inert(cell, _STYLES.get(cell, "")) for cell in row))
    _print_trimmed(table)


def short_answer(estimate: float | None, relative_error: float | None) -> str:
    if not estimate:
        return ""
    return f"{estimate:.3e}" + ("" if relative_error is None else f" ± {100 * relative_error:.3g}%")


def _print_trimmed(table: Table) -> None:
    output = console()
    with output.capture() as captured:
        output.print(table)
    print(re.sub(r" +$", "", captured.get(), flags=re.MULTILINE), end="", flush=True)
