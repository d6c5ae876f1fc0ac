"""`rms import`: a model from another tool, as a job in the project's own language."""

import typer

from rms_cli.display import print_json, print_message
from rms_cli.errors import CommandError
from rms_cli.options import JobFile, Property, Settings, load_job
from rms_engine.spec import parse_job
from rms_engine.spec.formats import in_own_language, is_imported


def register(app: typer.Typer) -> None:
    app.command("import")(import_model)


def import_model(file: JobFile, asked: Property = None, settings: Settings = None) -> None:
    """Print the job that equals an SBML or JANI file. FILE may also be a job that names one."""
    document = load_job(file, None, settings, asked)
    if not is_imported(document):
        raise CommandError(f"{file} holds no SBML or JANI model. Run it as it is, with `rms run`.")
    job = {key: value for key, value in in_own_language(document).items() if value is not None}
    print_json(job)
    if "query" in job:
        parse_job(document)  # after printing, since a fault may be placed in what was printed
    else:
        print_message(
            'Add a query to run it, such as "query": {"type": "steady_state", "event": "X >= 100"}.'
        )
