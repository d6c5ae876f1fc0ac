import pytest

from tests.api.parts import api_in_process


@pytest.fixture
def api(tmp_path):
    with api_in_process(tmp_path) as running:
        yield running
