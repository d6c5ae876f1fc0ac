"""Kernels' object code on disk, so that other processes and later runs need not compile them again.

The cache may lose anything: a file that is missing or damaged is only a miss.
"""

import hashlib
import os
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

from rms_engine.native.cached import cache_folder

_MOST_BYTES = 200e6
_DIGEST_BYTES = hashlib.sha256().digest_size
_FILES_BETWEEN_PRUNINGS = 256  # on average, since a name is a digest


@cache
def _folder() -> Path:
    return Path(cache_folder()) / "kernels"


def name_for(*sources: str) -> str:
    return hashlib.sha256("\0".join(sources).encode()).hexdigest()


def load(name: str) -> bytes | None:
    with suppress(OSError):
        stored = (_folder() / name).read_bytes()
        digest, code = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
        if hashlib.sha256(code).digest() == digest:
            return code
    return None


def save(name: str, code: bytes) -> None:
    with suppress(OSError):
        _folder().mkdir(mode=0o700, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=_folder(), delete=False) as file:
            file.write(hashlib.sha256(code).digest() + code)
        Path(file.name).replace(_folder() / name)
        if int(name, 16) % _FILES_BETWEEN_PRUNINGS == 0 or len(code) > _MOST_BYTES / _FILES_BETWEEN_PRUNINGS:
            _prune()


def _prune() -> None:
    total = 0
    for entry in sorted(os.scandir(_folder()), key=lambda each: -each.stat().st_mtime):
        total += entry.stat().st_size
        if total > _MOST_BYTES:
            Path(entry.path).unlink()
