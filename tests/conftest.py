import pytest
from hypothesis import HealthCheck, settings

# The same examples on every run, however loaded the machine.
settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """A real `rms serve` with two workers and no keys, shared by every test that leaves it running."""
    from tests.servers import running_server

    with running_server(tmp_path_factory.mktemp("server"), workers=2) as running:
        yield running


@pytest.fixture
def api(tmp_path):
    """The API in this process, with a worker that moves only when the test says so."""
    from tests.api.parts import api_in_process

    with api_in_process(tmp_path) as running:
        yield running
