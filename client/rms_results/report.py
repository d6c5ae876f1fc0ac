"""A report: the page's own modules and styles folded into one HTML file, with the data that they draw.

Modules go in an import map as `data:` addresses, so page and report share every plot and need no bundler.
"""

import base64
import json
import re
import shlex
from collections.abc import Mapping
from html import escape
from pathlib import Path
from typing import Any

from rms_results.summary import summary
from rms_results.tables import point_of
from rms_web import STATIC
from rms_web.policy import report_policy

_LIBRARIES = ("vendor/d3/d3.min.js", "vendor/plot/plot.umd.min.js")
_STYLES = ("css/base.css", "css/results.css")
_ENTRY = "js/report.js"
_IMPORT = re.compile(r'from "(\.[^"]+)"')


def report_html(subject: Mapping[str, Any]) -> bytes:
    """`subject` is a job with its `diagnostics`, or a study."""
    style = "".join(map(_read, _STYLES))
    libraries = [_read(name) for name in _LIBRARIES]
    import_map = json.dumps({"imports": _modules_under(_ENTRY, {})})
    start = f'import "{_ENTRY}";'
    data = json.dumps({**subject, "command": _command(subject)}, allow_nan=False).replace("<", "\\u003c")
    licences = (path for name in _LIBRARIES for path in sorted((STATIC / name).parent.glob("LICENSE*")))
    page = f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{report_policy([*libraries, import_map, start], style)}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(str(subject["job"].get("name") or "Report"))} · rms</title>
<link rel="icon" href="{_data_address("image/svg+xml", _read("icon.svg"))}">
<style>{style}</style>
<main><noscript>{_in_words(subject)}</noscript></main>
<script type="application/json" id="subject">{data}</script>
{"".join(f"<script>{library}</script>" for library in libraries)}
<script type="importmap">{import_map}</script>
<script type="module">{start}</script>
<template id="licences">{"".join(escape(_read(path)) for path in licences)}</template>
</html>
"""
    return page.encode("utf-8", "backslashreplace")


def _read(name: str | Path) -> str:
    return (STATIC / name).read_text(encoding="utf-8")


def _data_address(media_type: str, text: str) -> str:
    return f"data:{media_type};base64,{base64.b64encode(text.encode()).decode()}"


def _modules_under(name: str, found: dict[str, str]) -> dict[str, str]:
    """Adds a module and all that it imports. A `data:` address has no folder, so paths become names."""

    def by_name(relative: re.Match[str]) -> str:
        imported = ((STATIC / name).parent / relative[1]).resolve().relative_to(STATIC).as_posix()
        _modules_under(imported, found)
        return f'from "{imported}"'

    if name not in found:
        found[name] = _data_address("text/javascript", _IMPORT.sub(by_name, _read(name)))
    return found


def _command(subject: Mapping[str, Any]) -> str:
    """What gives the same numbers again, from the job saved as job.json."""
    match subject.get("study"):
        case "sweep":
            points = [point_of(subject, row) for row in subject["rows"]]
            words = ["sweep", "job.json"]
            for name in points[0] if points else ():
                values = [repr(point[name]) for point in points]
                words += [f"--parameter={name}", f"--values={','.join(dict.fromkeys(values))}"]
        case "coverage":
            truth, runs = subject["truth"], len(subject["runs"])
            words = ["coverage", "job.json", f"--truth={truth!r}", f"--runs={runs}"]
        case _:
            words = ["run", "job.json"]
    return shlex.join(["rms", *words])


def _in_words(subject: Mapping[str, Any]) -> str:
    """For a viewer that runs no scripts, such as a mail program's preview."""
    lines = summary(subject["result"]) if subject.get("result") else []
    if subject.get("error"):
        lines.append(("error", subject["error"]["message"]))
    lines += [("warning", warning["message"]) for warning in subject.get("warnings", ())]
    facts = "".join(f"<dt>{escape(label)}</dt><dd>{escape(text)}</dd>" for label, text in lines)
    return (
        f'<p>Open this file in a browser with JavaScript to see the plots.</p><dl class="facts">{facts}</dl>'
        f"<pre>{escape(json.dumps(subject['job'], indent=2, ensure_ascii=False))}</pre>"
    )
