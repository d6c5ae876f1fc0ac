"""The `rms` command."""

import io
import sys
from http import HTTPStatus
from importlib.metadata import version
from typing import Annotated, NoReturn

import typer

from rms_cli import importing, local, looking, remote, report, service, studies
from rms_cli.display import print_message
from rms_cli.errors import BAD_INPUT, FAILED, CommandError
from rms_client import ClientError, JobFailedError, RequestError
from rms_engine import EstimationError, JobError
from rms_results.changes import ChangeError

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,  # the boxed help shows every flag as taking a `<bool>`
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
local.register(app)
looking.register(app)
importing.register(app)
remote.register(app)
studies.register(app)
report.register(app)
service.register(app)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"rms {version('rms')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Prints the version.")
    ] = False,
) -> None:
    """Rare-event probabilities of stochastic models, with error bars to believe. Try: rms run ou"""


def main() -> None:
    """Runs a command, and turns what can go wrong for a user into a message and an exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a narrow encoding must not lose a result
    try:
        app(prog_name="rms")
    except CommandError as error:
        _exit(str(error), error.exit_code)
    except (JobError, ChangeError) as error:
        _exit(str(error), BAD_INPUT)
    except RequestError as error:
        _exit(str(error), BAD_INPUT if error.status == HTTPStatus.UNPROCESSABLE_ENTITY else FAILED)
    except (EstimationError, JobFailedError) as error:
        _exit(f"{error} ({error.code})", FAILED)
    except (ClientError, OSError) as error:
        _exit(str(error), FAILED)


def _exit(message: str, code: int) -> NoReturn:
    print_message(message, "error")
    sys.exit(code)
