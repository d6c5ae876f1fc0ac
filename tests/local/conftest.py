import pytest

import rms_engine


@pytest.fixture(scope="module")
def pool():
    with rms_engine.Pool(2) as shared:
        yield shared
