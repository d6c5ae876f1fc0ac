"""A dict that reads like an object, and shows itself in a terminal or a notebook."""

from html import escape
from typing import Any

Fields = list[tuple[str, str]]
"""A label and a line of text for each thing that a reader wants to know."""


class Shown(dict[str, Any]):
    """Its keys are attributes too: `result.estimate` is `result["estimate"]`."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(
                f"A {type(self).__name__.lower()} has no {name!r}. It has {', '.join(self)}."
            )
        return self[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]

    def to_dict(self) -> dict[str, Any]:
        return dict(self)

    def _fields(self) -> Fields:
        raise NotImplementedError

    def __repr__(self) -> str:
        return "\n".join(f"{label:<15} {text}" for label, text in self._fields())

    def _repr_html_(self) -> str:
        return html_table(self._fields())

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self))


def html_table(fields: Fields) -> str:
    row = '<tr><th style="text-align:left">{}</th><td style="text-align:left">{}</td></tr>'.format
    return f"<table>{''.join(row(escape(label), escape(text)) for label, text in fields)}</table>"
