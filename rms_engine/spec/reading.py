"""Reads a job's bytes, as editors, shells and word processors save them."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any, Literal, NoReturn

from rms_engine.errors import JobError, Problem
from rms_engine.spec.json_advice import json_remedy
from rms_engine.spec.plain import Pairs, plain_document, whole_number
from rms_engine.spec.yaml_reading import read_yaml

Syntax = Literal["json", "yaml", "toml"]

_BY_SUFFIX: dict[str, Syntax] = {".yaml": "yaml", ".yml": "yaml", ".toml": "toml"}
_PASTED = str.maketrans(dict.fromkeys("−–", "-") | dict.fromkeys("\u00a0\u2009\u202f\u200b\ufeff", " "))
_STRING_OR_BARE = re.compile(r'("(?:[^"\\]|\\.)*+"?)|[^"]+', re.DOTALL)
_CODE_FENCE = re.compile(r"```\w*+(.*)```", re.DOTALL)  # as copied from Markdown
_LIKELY_BEYOND_ASCII = re.compile("[\u00a0-\u04ff\u2000-\u22ff]")  # European letters, punctuation and signs
_ACCENTS_IN_A_ROW = re.compile(rb"[\xa1-\xff]{4,}")
_COMMENTS = r"\s*+(?:#.*+\s*+)*+"
_YAML_START = re.compile(_COMMENTS + r"(?:---|%YAML|(?:\{\s*+)?[A-Za-z_][\w-]*+[ \t]*+:)")
_TOML_START = re.compile(_COMMENTS + r"(?:\[[a-z][\w.]*+\]|[a-z][\w.]*+[ \t]*+=)")


def read_document(data: bytes, syntax: Syntax | None = None) -> dict[str, Any]:
    """The job that the bytes spell, not yet checked. Without a `syntax`, its start tells. Raises `JobError`."""
    text = decoded(data)
    if fenced := _CODE_FENCE.fullmatch(text.rstrip()):
        text = fenced[1]
    if not text.strip():
        _refuse('The job is empty. It needs at least {"model": {…}, "query": {…}}.')
    syntax = syntax or ("yaml" if _YAML_START.match(text) else "toml" if _TOML_START.match(text) else "json")
    try:
        document = {"json": read_json, "yaml": read_yaml, "toml": _read_toml}[syntax](text)
    except RecursionError:
        _refuse("The job is nested more deeply than any job can be.")
    return plain_document(document)


def syntax_of(path: Path) -> Syntax | None:
    return _BY_SUFFIX.get(path.suffix.lower())


def _refuse(message: str) -> NoReturn:
    raise JobError([Problem("", message)]) from None


def decoded(data: bytes) -> str:
    encoding = json.detect_encoding(data)  # by its mark, or by where the zero bytes are
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8" or not _looks_like_windows_1252(data):
            line = data.count(b"\n", 0, error.start) + 1
            _refuse(f"The text cannot be read from line {line} on. Save the job as UTF-8.")
        text = data.decode("cp1252")
    return re.sub(r"\r\n?", "\n", text).lstrip("\ufeff").rstrip("\x00\x1a")


def _looks_like_windows_1252(data: bytes) -> bool:
    """Almost any bytes decode as that, so UTF-8 with a stray byte and other scripts must be told apart."""
    as_utf_8 = data.decode("utf-8", "replace")
    broken, whole = as_utf_8.count("\ufffd"), len(_LIKELY_BEYOND_ASCII.findall(as_utf_8))
    other_script = any(len(set(run)) > 2 for run in _ACCENTS_IN_A_ROW.findall(data))
    return broken > whole and not other_script and "\ufffd" not in data.decode("cp1252", "replace")


def _plain_outside_strings(text: str) -> str:
    return _STRING_OR_BARE.sub(lambda part: part[1] or part[0].translate(_PASTED), text)


def read_json(text: str) -> object:
    text = _plain_outside_strings(text)
    try:
        return json.loads(text, object_pairs_hook=Pairs, parse_int=whole_number, strict=False)
    except json.JSONDecodeError as error:
        remedy = json_remedy(text[: error.pos], text[error.pos :], error.msg)
        _refuse(f"This is not valid JSON at line {error.lineno}, column {error.colno}. {remedy}")


def _read_toml(text: str) -> object:
    try:
        return tomllib.loads(_plain_outside_strings(text) + "\n")  # so that the last line has a number
    except ValueError as error:
        _refuse(
            f"This is not valid TOML: {error}. Put expressions in quotes, and write decimals with a point."
        )
