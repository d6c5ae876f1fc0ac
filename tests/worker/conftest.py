from tests.cli.conftest import rms  # noqa: F401
