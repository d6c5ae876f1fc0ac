"""A look at a model's ordinary paths."""

import math
from typing import Any

from rms_results import plots
from rms_results.optional import data_frame
from rms_results.shown import Fields, Shown
from rms_results.tables import path_rows

_MOST_VARIABLES = 12


class Preview(Shown):
    """A few ordinary paths, each variable's usual range, and how far the event lies from it."""

    def frame(self) -> Any:
        """The paths as a pandas data frame."""
        return data_frame(path_rows(self["paths"]))

    def plot(self, variable: str | None = None, ax: Any = None) -> Any:
        """Draws the paths of one variable with Matplotlib, and gives the axes."""
        return plots.drawn(lambda axes: plots.preview(axes, self, variable), ax)

    def _fields(self) -> Fields:
        variables = self["variables"]
        others = len(variables) - _MOST_VARIABLES
        return [
            ("preview", self["summary"]),
            *((each["name"], usual_range(each)) for each in variables[:_MOST_VARIABLES]),
            *([("", f"and {others:,} more variables")] if others > 0 else []),
            *(("warning", f"{each['message']} ({each['code']})") for each in self["warnings"]),
        ]


def usual_range(of: dict[str, Any]) -> str:
    """With enough digits to show its width."""
    low, high = of["low"], of["high"]
    if low == high:
        return "not a number" if low is None else f"usually {low:.6g}"
    digits = 3 + max(0, int(math.log10(max(abs(low), abs(high)) / (high - low))))
    return f"usually {low:.{digits}g} to {high:.{digits}g}"
