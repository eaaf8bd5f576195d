import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def real_data():
    """The folder of real imagery, which is not part of the project."""
    folder = os.environ.get("CDCORE_TEST_DATA")
    if not folder:
        pytest.skip("set CDCORE_TEST_DATA to the folder of real imagery")
    return Path(folder)
