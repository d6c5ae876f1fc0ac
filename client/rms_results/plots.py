"""Plots with Matplotlib. Each takes the axes to draw on. Users' text is never read as mathematics."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import groupby
from typing import Any

from rms_results.optional import needed
from rms_results.summary import NO_END, quantity_name

Drawing = Callable[[Any], None]
Data = Mapping[str, Any]

_LOG_FROM_RATIO = 30
_BAND = {"alpha": 0.2, "linewidth": 0}


def drawn(drawing: Drawing, axes: Any) -> Any:
    if axes is None:
        _, axes = needed("matplotlib.pyplot", "A plot").subplots(figsize=(6, 3.6), layout="constrained")
    drawing(axes)
    return axes


def of_result(result: Data, diagnostics: Data) -> dict[str, Drawing]:
    """Those for which there is data, the most telling first."""
    name = quantity_name(result)
    drawings: dict[str, Callable[[Any, Any], None]] = {
        "preview": preview,
        "tail": partial(_chances, across="threshold", upward="probability beyond the threshold"),
        "by_time": partial(_chances, across="time", upward="probability by then"),
        "convergence": partial(_convergence, name=name),
        "paths": partial(_paths, title="Paths to the event"),
        "levels": _levels,
        "replicas": _replicas,
    }
    return {
        key: partial(_on, draw, diagnostics[key]) for key, draw in drawings.items() if diagnostics.get(key)
    }


def _on(draw: Callable[[Any, Any], None], data: Any, axes: Any) -> None:
    draw(axes, data)


def _literal(text: str) -> str:
    return text.replace("$", r"\$")


def _label(axes: Any, across: str, upward: str, title: str = "") -> None:
    axes.set(xlabel=_literal(across), ylabel=_literal(upward), title=title)


def _scale(values: Sequence[float]) -> str:
    return "log" if values and min(values) > 0 and max(values) >= _LOG_FROM_RATIO * min(values) else "linear"


def _convergence(axes: Any, points: Sequence[Data], name: str) -> None:
    bounded = [point for point in points if max(map(abs, point["interval"])) < NO_END]
    steps = [point["steps"] for point in bounded]
    axes.fill_between(steps, *([point["interval"][end] for point in bounded] for end in (0, 1)), **_BAND)
    axes.plot([point["steps"] for point in points], [point["estimate"] for point in points])
    _label(axes, "steps, set-up included", name, "Convergence")


def _chances(axes: Any, points: Sequence[Data], across: str, upward: str) -> None:
    seen = [point for point in points if point["estimate"] > 0]
    places, chances = [point[across] for point in seen], [point["estimate"] for point in seen]
    factors = [1 + 2 * min(point["relative_error"] or 0, 1) for point in seen]
    ends = (
        [chance * factor**side for chance, factor in zip(chances, factors, strict=True)] for side in (-1, 1)
    )
    axes.fill_between(places, *ends, **_BAND)
    axes.plot(places, chances)
    axes.set_yscale(_scale(chances))
    _label(axes, across, upward)


def _paths(axes: Any, paths: Sequence[Data], title: str, variable: str | None = None) -> None:
    names = list(paths[0]["states"]) if paths else []
    variable = variable or next(iter(names), None)
    if variable not in names:
        raise ValueError(
            f"There are no paths of {variable or 'this model'}. There are of: {', '.join(names) or 'none'}."
        )
    for path in paths:
        values = path["states"][variable]
        is_count = all(value is not None and value % 1 == 0 for value in values)
        axes.plot(path["time"], values, linewidth=0.9, drawstyle="steps-post" if is_count else "default")
    _label(axes, "time", str(variable), title)


def preview(axes: Any, found: Data, variable: str | None = None) -> None:
    if not found["paths"]:
        return _ranges(axes, found["conditions"] or found["variables"])
    _paths(axes, found["paths"], "Ordinary paths", variable)
    for condition in found["conditions"]:
        if condition["quantity"] == (variable or next(iter(found["paths"][0]["states"]))):
            axes.axhline(condition["threshold"], color="black", linestyle="--", linewidth=1)


def _ranges(axes: Any, ranges: Sequence[Data]) -> None:
    for place, each in enumerate(ranges):
        axes.plot([each["low"], each["high"]], [place, place], color="C0", linewidth=6)
        if "threshold" in each:
            axes.plot(each["threshold"], place, "k|", markersize=20)
    axes.set_yticks(range(len(ranges)), [_literal(each.get("quantity") or each["name"]) for each in ranges])
    axes.set_title("Usual ranges")


def _levels(axes: Any, lines: Sequence[Data]) -> None:
    axes.stem(range(1, len(lines) + 1), [line["conditional_probability"] or 0 for line in lines], basefmt=" ")
    _label(axes, "level", "chance from the level before", "Probability per level")


def _replicas(axes: Any, replicas: Data) -> None:
    axes.hist([estimate for estimate in replicas["estimates"] if estimate is not None], bins="sqrt")
    _label(axes, "a replica's estimate", "replicas", "Replicas")


def sweep(axes: Any, study: Data) -> None:
    """A curve for each combination of the other parameters. An answer that is not trusted has an open dot."""

    def others(row: Data) -> tuple[tuple[str, float], ...]:
        return tuple(row.get("others", {}).items())

    answered = [row for row in study["rows"] if row["verdict"] in ("trusted", "doubtful")]
    for values, group in groupby(sorted(answered, key=lambda row: (others(row), row["value"])), others):
        rows = list(group)
        places, label = (
            [row["value"] for row in rows],
            ", ".join(f"{name} = {value:g}" for name, value in values),
        )
        (line,) = axes.plot(places, [row["estimate"] for row in rows], label=_literal(label))
        for row in rows:
            low, high = (end if abs(end) < NO_END else row["estimate"] for end in row["interval"])
            fill = line.get_color() if row["verdict"] == "trusted" else "white"
            axes.vlines(row["value"], low, high, color=line.get_color())
            axes.plot(
                row["value"], row["estimate"], "o", color=line.get_color(), markerfacecolor=fill, markersize=4
            )
    for row in study["rows"]:
        if row["verdict"] == "bound_only" and 0 < row["interval"][1] < 1:
            axes.plot(row["value"], row["interval"][1], "v", color="grey")
    if any(map(others, answered)):
        axes.legend()
    axes.set_yscale(_scale([row["estimate"] for row in answered]))
    _label(axes, study["parameter"], quantity_name(answered[0] if answered else {}))
