"""The text of a model's document: its limits, and how it is read from a user's own file."""

import codecs
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rms_engine.spec.fields import Field
from rms_engine.spec.reading import decoded, read_document, syntax_of
from rms_engine.wording import quoted

SOURCE = Field("model.source", None)
LONGEST_SOURCE = 8_000_000

_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)""")
_JANI_KEY = re.compile(r'"jani-version"\s*:')


def read_file(path: Path) -> dict[str, Any]:
    """A job with the model file that it names, or an SBML or JANI file as a job that has no query yet."""
    return read_job(path.read_bytes(), path)


def read_job(data: bytes, path: Path | None = None) -> dict[str, Any]:
    """The same for bytes, which come from standard input if there is no `path`."""
    text = _text_of(data)
    if text.lstrip().startswith("<"):
        return {"model": {"type": "sbml", "source": text}}
    if (path and path.suffix.lower() == ".jani") or _is_jani(text):
        return {"model": {"type": "jani", "source": text}}
    document = read_document(data, syntax_of(path) if path else None)
    return dict(with_source(document, path.parent if path else Path()))


def with_source(document: Mapping[str, Any], folder: Path) -> Mapping[str, Any]:
    """With the contents of `model.file` as `model.source`. Only for a job on its writer's own computer."""
    model = document.get("model") if isinstance(document, Mapping) else None
    if not isinstance(model, Mapping) or model.get("file") is None:
        return document
    entry = Field("model.file", model["file"])
    if model.get("source") is not None:
        entry.refuse("Give one of file and source.")
    if not isinstance(entry.value, str | Path):
        entry.expect("a file's path in quotes")
    path = folder / entry.value
    try:
        if not path.is_file():
            entry.refuse(
                f"There is no file {quoted(str(entry.value))}. Give its path from the job's own folder."
            )
        entry.limit(path.stat().st_size, 4 * LONGEST_SOURCE, "bytes in a document")
        text = _text_of(path.read_bytes())
    except OSError as error:
        entry.refuse(f"This file cannot be read: {error.strerror}.")
    return {
        **document,
        "model": {key: each for key, each in model.items() if key != "file"} | {"source": text},
    }


def _text_of(data: bytes) -> str:
    declared = _DECLARED_ENCODING.match(data)
    try:
        # One that says UTF-16 in single bytes has been saved again as something else.
        if declared and not codecs.lookup(encoding := declared[1].decode()).name.startswith("utf"):
            data = data.decode(encoding).encode()
    except (LookupError, UnicodeError):
        SOURCE.refuse("The file is not in the encoding that it declares. Save it as UTF-8.")
    return decoded(data)


def _is_jani(text: str) -> bool:
    try:
        return bool(_JANI_KEY.search(text)) and "jani-version" in json.loads(text)
    except (ValueError, RecursionError, TypeError):
        return False
