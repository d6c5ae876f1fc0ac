"""Starts the `rms` command. A small job takes less time than Python needs to load the engine, and to tidy it away."""

import atexit
import gc

_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def main() -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    from rms_cli import main as command

    command.main()
