"""A job as the bytes to send. A server opens no file, so the one that a job names is sent with it."""

import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rms_client.errors import ClientError
from rms_client.job import encode

Spec = Mapping[str, Any] | str | os.PathLike[str]

_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["'](?!utf)([\w.-]+)""", re.IGNORECASE)
_IMPORTED_TYPE = re.compile(r"""\btype\s*[:=]\s*["']?(sbml|jani)\b""", re.IGNORECASE)
_FILE_ENTRY = re.compile(
    r"""^(?:[^#\n]*[{,])?[ \t]*(?P<key>file)(?P<sign>[ \t]*[:=][ \t]*)"""
    r"""(?P<path>"[^"\n]*"|'[^'\n]*'|[^,}#\r\n]*[^,}#\s])""",
    re.MULTILINE,
)


def body_of(spec: Spec) -> bytes:
    if not isinstance(spec, str | os.PathLike):
        return encode(_with_source(spec, Path()) or spec)
    data = Path(spec).read_bytes()
    try:
        text = _text_of(data)
    except (ValueError, LookupError):
        return data  # the server says what is wrong with it
    try:
        job = json.loads(text)
    except (ValueError, RecursionError):
        return _with_source_written_in(text, Path(spec).parent) or data
    whole = _with_source(job, Path(spec).parent)
    return encode(whole) if whole else data


def _with_source(job: Any, folder: Path) -> dict[str, Any] | None:
    model = job.get("model") if isinstance(job, Mapping) else None
    if not isinstance(model, Mapping) or not isinstance(model.get("file"), str | os.PathLike):
        return None
    if model.get("source") is not None:
        raise ClientError("model.file: Give one of file and source.")
    text = _document_at(folder / model["file"])
    return {**job, "model": {key: value for key, value in model.items() if key != "file"} | {"source": text}}


def _with_source_written_in(text: str, folder: Path) -> bytes | None:
    """For YAML and TOML, which only the server reads. The other lines keep their numbers."""
    entry = _FILE_ENTRY.search(text) if _IMPORTED_TYPE.search(text) else None
    if entry is None:
        return None
    source = json.dumps(_document_at(folder / entry["path"].strip().strip("'\"")), ensure_ascii=False)
    return f"{text[: entry.start('key')]}source{entry['sign']}{source}{text[entry.end() :]}".encode()


def _document_at(path: Path) -> str:
    try:
        return _text_of(path.read_bytes())
    except OSError as error:
        raise ClientError(f"model.file: {path} cannot be read: {error.strerror}. Check the path.") from None
    except (ValueError, LookupError):
        raise ClientError(f"model.file: {path} cannot be read as text. Save it as UTF-8.") from None


def _text_of(data: bytes) -> str:
    if declared := _DECLARED_ENCODING.match(data):
        return data.decode(declared[1].decode())
    try:
        return data.decode(json.detect_encoding(data))
    except UnicodeDecodeError:
        return data.decode("cp1252")
