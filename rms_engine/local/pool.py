"""`estimate`, `preview` and `sweep`, and the pool of processes behind them."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from numbers import Integral
from pathlib import Path
from typing import Any, Self

from rms_engine.errors import EstimationError
from rms_engine.local.machine import usable_cores
from rms_engine.local.workers import Children, HereAtFirst, ThisProcess, Workers
from rms_engine.spec import parse_job, read_file, read_seed
from rms_engine.spec.formats.source import with_source
from rms_engine.spec.job import PluginModel
from rms_engine.spec.plain import plain_document
from rms_results.preview import Preview
from rms_results.result import Result
from rms_results.sweep import Keep, Sweep, Values, grid, jobs_at, swept

Spec = Mapping[str, Any] | str | os.PathLike[str]
Ending = Result | EstimationError
OnProgress = Callable[[dict[str, Any]], object]


def estimate(spec: Spec, workers: int | None = None, *, on_progress: OnProgress | None = None) -> Result:
    """Runs a job, given as a dict or as the path of a JSON, YAML or TOML file.

    `workers` is the number of processes: all cores by default, and with 1 the job runs in this process. It
    never changes the numbers. `on_progress` is called several times a second with the job's progress.

    `spec["model"]` may be a plugin object, or `{"plugin": object, "parameters": {...}}`. Such a job runs in
    this process.

    Ctrl-C returns the result so far, with `stopped_by` "cancelled". Raises `JobError` for a job that cannot
    be run as written, and `EstimationError` for one that fails while it runs.
    """
    with Pool(workers) as pool:
        return pool.estimate(spec, on_progress=on_progress)


def preview(spec: Spec) -> Preview:
    """A few ordinary paths of a job's model, each variable's usual range, and how far the event lies from it.

    It takes about a second, in this process. Raises as `estimate` does.
    """
    from rms_engine.previewing import preview_of  # slow to import

    return Preview(preview_of(parse_job(*_split_off_plugin(spec))))


def sweep(
    spec: Spec,
    values: Values,
    workers: int | None = None,
    *,
    plot: bool = False,
    on_update: Callable[[Sweep], object] | None = None,
) -> Sweep:
    """Runs a job for each of the `values`, as in `{"u": [3, 3.5, 4]}`. Several names make a grid.

    As each job ends, `on_update` is called with the sweep so far, and with `plot` a notebook's plot fills in. Ctrl-C
    returns the sweep so far. Raises `JobError`, or `ValueError` for a name that the job lacks, before any job starts.
    """
    document, plugin = _split_off_plugin(spec)
    job, points = {**plain_document(document), "seed": read_seed(document)}, grid(values)
    jobs = jobs_at(job, points)
    if plugin is not None:
        jobs = [{**each, "model": {**each["model"], "plugin": plugin}} for each in jobs]

    def run(keep: Keep) -> None:
        with Pool(workers) as pool:
            pool.estimate_many(
                jobs,
                on_end=lambda at, ending: keep(at, ending if isinstance(ending, Result) else str(ending)),
            )

    return swept(job, points, run, plot, on_update)


class Pool:
    """Worker processes that stay up from one job to the next. Use it in a `with` block, from one thread."""

    def __init__(self, workers: int | None = None) -> None:
        if workers is not None and (not isinstance(workers, Integral) or workers < 1):
            raise ValueError(f"workers must be a whole number of at least 1, not {workers!r}.")
        self._size = usable_cores() if workers is None else int(workers)
        self._children = Children(self._size)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._children.close()

    def estimate(self, spec: Spec, *, on_progress: OnProgress | None = None) -> Result:
        """As `rms_engine.estimate`."""
        endings: dict[int, Ending] = {}
        try:
            self._run([spec], endings.__setitem__, on_progress, keep_partial=True)
        except KeyboardInterrupt:
            if not endings:
                raise
            warnings.warn("The job was interrupted. This is its result so far.", RuntimeWarning, stacklevel=2)
        if isinstance(endings[0], EstimationError):
            raise endings[0]
        return endings[0]

    def estimate_many(
        self, specs: Iterable[Spec], *, on_end: Callable[[int, Ending], object] | None = None
    ) -> list[Ending]:
        """Runs jobs side by side. The list holds each one's result, or the `EstimationError` that ended it.

        All are checked before any starts. `on_end` is called with a job's index and ending as it ends.
        """
        endings: dict[int, Ending] = {}

        def keep(index: int, ending: Ending) -> None:
            endings[index] = ending
            if on_end:
                on_end(index, ending)

        self._run(specs, keep, None, keep_partial=False)
        return [endings[index] for index in range(len(endings))]

    def _run(
        self,
        specs: Iterable[Spec],
        on_end: Callable[[int, Ending], None],
        on_progress: OnProgress | None,
        *,
        keep_partial: bool,
    ) -> None:
        parts = [_split_off_plugin(spec) for spec in specs]
        jobs = [parse_job(document, plugin) for document, plugin in parts]
        workers: Workers
        if self._size == 1 or any(plugin is not None for _, plugin in parts):
            workers = ThisProcess()
        elif any(isinstance(job.model, PluginModel) for job in jobs):  # which may crash or hang
            self._children.grow(2)  # they load the engine while this process does
            workers = self._children
        else:
            workers = HereAtFirst(self._children)

        from threadpoolctl import threadpool_limits

        from rms_engine.local.schedule import Schedule  # slow to import

        schedule = Schedule(jobs, workers, on_end)
        try:
            with threadpool_limits(1):  # threads would change the order of sums, and so the numbers
                while schedule.unfinished:
                    schedule.tick()
                    if on_progress:
                        for run in schedule.running.values():
                            on_progress(run.progress())
        except BaseException as error:
            self.close()  # a message to or from a child may be half sent
            if keep_partial and isinstance(error, KeyboardInterrupt):
                schedule.cancel()
            raise


def _split_off_plugin(spec: Spec) -> tuple[Mapping[str, Any], object]:
    """The job in plain values, and the plugin object that it carried, if any."""
    if isinstance(spec, str | os.PathLike):
        return read_file(Path(spec)), None
    model = spec.get("model") if isinstance(spec, Mapping) else None
    if hasattr(model, "step") and not isinstance(model, Mapping):
        model = {"plugin": model}
    if not isinstance(model, Mapping) or not hasattr(model.get("plugin"), "step"):
        return with_source(spec, Path()), None
    settings = dict(model)
    plugin = settings.pop("plugin")
    name = (plugin if isinstance(plugin, type) else type(plugin)).__name__
    return {**spec, "model": {"type": "plugin", "name": name, **settings}}, plugin
