"""How worker processes share this computer: one to a core, each with one thread."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
ONE_THREAD = dict.fromkeys(_THREAD_COUNTS, "1")
"""For a process's environment. Numerical libraries read it as they load."""

_BYTES_FOR_A_PROCESS = 500e6


def usable_cores(root: Path = Path("/")) -> int:
    """As many as a container's limits on processor time and memory leave room for, with their parent."""
    counts = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for folder in _control_groups(root):
        for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            if len(share := _numbers(folder, files)) == 2:
                counts.append(math.ceil(share[0] / share[1]))
        for name in ("memory.max", "memory.limit_in_bytes"):
            counts += [int(limit / _BYTES_FOR_A_PROCESS - 0.5) for limit in _numbers(folder, [name])]
    return max(1, min(counts))


def _control_groups(root: Path) -> Iterator[Path]:
    """This process's own and those above them, in both versions of Linux's layout."""
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            inner = Path(group.lstrip("/"))
            yield from (root / "sys/fs/cgroup" / controllers / each for each in (inner, *inner.parents))


def _numbers(folder: Path, files: list[str]) -> list[int]:
    """No limit is written as "max" or -1."""
    try:
        return [
            int(word) for name in files for word in (folder / name).read_text().split() if word.isdecimal()
        ]
    except OSError:
        return []
