"""Writes docs/results.md from the API's schemas: `python -m tests.docs.reference`."""

from pathlib import Path
from types import NoneType, UnionType
from typing import Literal, Union, get_args, get_origin

from pydantic import BaseModel

from rms_api.diagnostic_schemas import Diagnostics
from rms_api.result_schemas import Preview, Result

PAGE = Path(__file__).parents[2] / "docs/results.md"
SECTIONS = {"A result": Result, "Diagnostics": Diagnostics, "A preview": Preview}
WORDS = {float: "number", int: "count", str: "text", bool: "true or false"}
HEAD = """\
<!-- Made by `python -m tests.docs.reference` from api/rms_api/*_schemas.py. Edit those. -->
# Results

Every key of a result, of its diagnostics and of a preview. They are the same from the API, the command line's
`--json` and both Python packages. `a[].b` is the key `b` of each entry in the list `a`. The
[glossary](glossary.md) explains the words, and [Trust](trust.md) the verdicts and warnings.
"""


def alternatives(kind):
    options = get_args(kind) if get_origin(kind) in (Union, UnionType) else [kind]
    return [option for option in options if option is not NoneType]


def in_words(kind):
    if get_origin(kind) is Literal:
        return ", ".join(f"`{word}`" for word in get_args(kind))
    return "list" if get_origin(kind) is list else WORDS.get(kind, "object")


def keys_of(model, prefix=""):
    """Each key's path, with its field."""
    for name, field in model.model_fields.items():
        yield prefix + name, field
        for kind in alternatives(field.annotation):
            inner, mark = (get_args(kind)[0], "[]") if get_origin(kind) is list else (kind, "")
            if get_origin(inner) is None and issubclass(inner, BaseModel) and inner is not Preview:
                yield from keys_of(inner, f"{prefix}{name}{mark}.")


def page():
    lines = [HEAD]
    for title, model in SECTIONS.items():
        lines += [f"## {title}\n", *([f"{model.__doc__}\n"] if model.__doc__ else [])]
        lines += ["| key | type | holds |", "|---|---|---|"]
        for path, field in keys_of(model):
            kind = " or ".join(map(in_words, alternatives(field.annotation)))
            lines.append(f"| `{path}` | {kind} | {field.description} |")
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page())
