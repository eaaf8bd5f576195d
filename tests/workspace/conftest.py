import pytest

from cdcore.workspace import Workspace
from tests.factories import changed_pair, request_for


@pytest.fixture
def workspace(tmp_path):
    return Workspace(tmp_path / "workspace")


@pytest.fixture
def uploaded(workspace):
    """A request for two scenes whose files lie in the workspace."""
    request = request_for(workspace.scenes.files_folder(), *changed_pair(), method="difference", registration=False)
    workspace.scenes.add(request.before)
    workspace.scenes.add(request.after)
    return request
