"""How the commands that run the service fail."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager

from rms_cli.errors import FAILED, CommandError


class SetupError(CommandError):
    """The command cannot run as things are. The message says what to change."""

    def __init__(self, message: str) -> None:
        super().__init__(message, FAILED)


@contextmanager
def plain_failures() -> Iterator[None]:
    """Turns a bad setting, a database that cannot be used and a full disk into a `SetupError`."""
    from pydantic import ValidationError

    from rms_store.database import StoreError

    try:
        yield
    except ValidationError as error:
        lines = (f"RMS_{str(fault['loc'][0]).upper()}: {fault['msg']}." for fault in error.errors())
        raise SetupError("\n".join(lines)) from None
    except StoreError as error:
        raise SetupError(str(error)) from None
    except OSError as error:
        if error.errno != errno.ENOSPC:
            raise
        raise SetupError("The disk is full. Nothing is lost: free some space, and start again.") from None
