"""Black-box simulators, which the operator installs under the entry point group `rms.models`."""

from __future__ import annotations

import inspect
import math
import numbers
from collections.abc import Mapping
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

from rms_engine.wording import did_you_mean, listed, quoted

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

_GROUP = "rms.models"


@runtime_checkable
class Plugin(Protocol):
    """A Markov chain known only by its step.

    `state` names the variables and their starting values. Two attributes are optional: `parameters`, the
    defaults that a job may override, and `time_step`, the time that one step takes (1).
    """

    @property
    def state(self) -> Mapping[str, float]: ...

    def step(
        self, states: NDArray[np.float64], parameters: Mapping[str, float], rng: np.random.Generator
    ) -> NDArray[np.float64]:
        """The next states: a row for each walker, a column for each variable. Draw only from `rng`."""
        ...


class PluginError(Exception):
    """A plugin is not installed, or cannot be used."""


def default_parameters(plugin: Plugin) -> dict[str, float]:
    return {name: float(value) for name, value in getattr(plugin, "parameters", {}).items()}


def time_step(plugin: Plugin) -> float:
    return float(getattr(plugin, "time_step", 1.0))


def installed_plugins() -> list[dict[str, Any]]:
    """What each installed plugin offers, or the `error` that keeps it from loading."""
    return [_describe(name) for name in sorted(entry_points(group=_GROUP).names)]


def load_plugin(name: str) -> Plugin:
    installed = entry_points(group=_GROUP)
    if name not in installed.names:
        names = sorted(installed.names)
        raise PluginError(
            f"No plugin named {quoted(name)} is installed.{did_you_mean(name, names)} "
            f"Installed: {listed(names) or 'none'}. The operator installs one with pip, beside rms."
        )
    return _load(installed[name])


def checked_plugin(candidate: object, name: str) -> Plugin:
    """The candidate, or an instance of it if it is a class, once it is seen to be a plugin."""
    try:
        plugin = candidate() if isinstance(candidate, type) else candidate
        if not isinstance(plugin, Plugin) or not callable(plugin.step):
            raise TypeError("it needs a `state` and a method `step(states, parameters, rng)`")
        if not plugin.state or not _is_table_of_numbers(plugin.state):
            raise TypeError("`state` must map each variable's name to a finite starting value")
        if not _is_table_of_numbers(getattr(plugin, "parameters", {})):
            raise TypeError("`parameters` must map each parameter's name to a finite number")
        if not 0 < time_step(plugin) < math.inf:
            raise ValueError("`time_step` must be a number above 0")
    except (Exception, SystemExit) as error:
        raise _unusable(name, error) from error
    return plugin


@cache
def _load(entry: EntryPoint) -> Plugin:
    try:
        candidate = entry.load()
    except (Exception, SystemExit) as error:  # a script's stray sys.exit() must not end a server
        raise _unusable(entry.name, error) from error
    return checked_plugin(candidate, entry.name)


def _unusable(name: str, error: BaseException) -> PluginError:
    return PluginError(f"The plugin {quoted(name)} cannot be used. {type(error).__name__}: {error}")


def _is_table_of_numbers(table: object) -> bool:
    return isinstance(table, Mapping) and all(
        isinstance(name, str) and isinstance(value, numbers.Real) and math.isfinite(value)
        for name, value in table.items()
    )


def _describe(name: str) -> dict[str, Any]:
    try:
        plugin = load_plugin(name)
    except PluginError as error:
        return {"name": name, "error": str(error)}
    return {
        "name": name,
        "description": inspect.cleandoc(plugin.__doc__ or "").split("\n\n")[0].replace("\n", " "),
        "state": {variable: float(value) for variable, value in plugin.state.items()},
        "parameters": default_parameters(plugin),
        "time_step": time_step(plugin),
    }
