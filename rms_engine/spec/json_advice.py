"""Why a text is not JSON, in terms of what its writer most likely meant."""

import re

from rms_engine.expressions.tokens import DECIMAL_COMMA
from rms_engine.wording import quoted

_LONGEST_TOKEN = 200
_NUMBER_SO_FAR = re.compile(r"(?<=[\s:,\[])-?[0-9][0-9.eE+-]*\Z")
_REST_OF_VALUE = re.compile(r'(?:[^,{}\[\]"\n()]|\([^()"\n]*\))*')
_WORDS = {"true": "true", "false": "false", "none": "null", "null": "null", "nil": "null"}


def json_remedy(before: str, after: str, complaint: str) -> str:
    """For the texts on either side of the fault, and what Python's reader says of it."""
    written, before = before[-_LONGEST_TOKEN:], before.rstrip()
    if not after.strip():
        return "It ends too early: a closing bracket is missing, or the file was cut short."
    if re.search(r"[0-9],\Z", before[-2:]) and after[0].isdigit():
        return DECIMAL_COMMA
    if (before.endswith(",") and after[0] in "}]") or "trailing comma" in complaint:
        return "Remove the comma before the closing bracket."
    if after[0] in "'“”„‘’":
        return 'Text takes straight double quotes, as in "x".'
    if after.startswith(("//", "/*", "#")):
        return "JSON has no comments. Remove it, or write the job as YAML."
    if not before and after[0] == "@":
        return "This looks like a file's name. Send its contents, as with curl --data-binary @job.json."
    if "escape" in complaint:
        return "Write a backslash twice. If you see none there, save the job as UTF-8."
    if complaint == "Extra data":
        return "The job has ended here, yet more follows. Give one job, and check its brackets."
    rest = _REST_OF_VALUE.match(after[:_LONGEST_TOKEN])
    token = rest[0] if rest else ""
    if complaint == "Expecting value":
        needed = 'A value is needed here: a number such as 0.5, or text in double quotes such as "-q*x".'
        return _right_form(token.strip()) if before and token.strip() else needed
    if "','" in complaint and token.strip() and (number := _NUMBER_SO_FAR.search(written.rstrip())):
        return _right_form((written[number.start() :] + token).strip())
    if "','" in complaint:
        return "A comma is missing before this, or a bracket is not closed."
    if "':'" in complaint:
        return 'A colon must follow the key, as in "step": 0.01.'
    return f"{complaint.removesuffix(' at')}."


def _right_form(token: str) -> str:
    if token.lower() in _WORDS:
        return f"Write {token} as {_WORDS[token.lower()]}."
    try:
        return (
            f"Write {token} as {float(token.removesuffix('%')) / (100 if token.endswith('%') else 1):.15g}."
        )
    except ValueError:
        return f"{quoted(token)} is an expression or text, so put it in double quotes."
