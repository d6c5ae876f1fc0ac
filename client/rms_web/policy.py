"""Content-Security-Policies: nothing comes from outside, and no text of a user's can run."""

import base64
import hashlib
from collections.abc import Iterable

# What the plotting library puts in each plot, given the class name in js/plots/figure.js.
_PLOT_STYLE = """\
:where(.plot) {
  --plot-background: white;
  display: block;
  height: auto;
  height: intrinsic;
  max-width: 100%;
}
:where(.plot text),
:where(.plot tspan) {
  white-space: pre;
}"""
_NOTHING = "default-src 'none'; base-uri 'none'; form-action 'none'"
_OWN_SERVER = f"{_NOTHING}; frame-ancestors 'none'; connect-src 'self'; script-src 'self'"
_NO_HTML_FROM_STRINGS = "require-trusted-types-for 'script'"


def _digests(texts: Iterable[str]) -> str:
    digests = (base64.b64encode(hashlib.sha256(text.encode()).digest()).decode() for text in texts)
    return " ".join(f"'sha256-{digest}'" for digest in digests)


_IMAGES = "img-src 'self' data:"  # a plot becomes a PNG by way of a `data:` address
PAGE_POLICY = f"{_OWN_SERVER}; style-src 'self' {_digests([_PLOT_STYLE])}; {_IMAGES}; {_NO_HTML_FROM_STRINGS}"
DOCS_POLICY = f"{_OWN_SERVER}; style-src 'self'; {_IMAGES}"


def report_policy(scripts: Iterable[str], style: str) -> str:
    """For a file with these inline elements, whose modules are `data:` addresses."""
    return (
        f"{_NOTHING}; script-src data: {_digests(scripts)}; style-src {_digests([style, _PLOT_STYLE])}; "
        f"img-src data:; {_NO_HTML_FROM_STRINGS}"
    )
