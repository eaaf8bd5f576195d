import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CDCORE_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def real_data():
    """The folder of real imagery, which is not part of the project."""
    folder = os.environ.get("CDCORE_TEST_DATA")
    if not folder:
        pytest.skip("set CDCORE_TEST_DATA to the folder of real imagery")
    return Path(folder)
