"""What users stored must go on opening. `format-1` is a workspace with one reviewed run: never make it again."""

import shutil
from pathlib import Path
from pkgutil import resolve_name

import pytest

import cdcore
from cdcore.hotspots.cut import Cut
from cdcore.review.applied import apply_review
from cdcore.review.store import ReviewStore
from cdcore.workspace import Workspace
from cdcore.workspace.housekeeping import recover
from cdcore.workspace.revisions import Recut
from cdcore.workspace.worker import drain


@pytest.fixture
def workspace(tmp_path):
    opened = Workspace(shutil.copytree(Path(__file__).with_name("format-1"), tmp_path / "workspace"))
    recover(opened)
    return opened


@pytest.mark.parametrize(
    "kind",
    [
        "demo:Demo", "detection:Detection", "fetching:AddAddress", "fetching:FetchPair", "fetching:FetchSample",
        "importing:Import", "revisions:PrepareTeaching", "revisions:Recut", "revisions:ScoreFootprints",
        "revisions:Teach", "watches:UpdateWatch", "watches:WatchDemo",
    ],
)  # fmt: skip
def test_a_stored_job_finds_its_task(kind):
    """Jobs name their task by its place in the package, so moving or renaming one needs a migration."""
    assert resolve_name(f"cdcore.workspace.{kind}").kind() == f"cdcore.workspace.{kind}"


def test_a_run_folder_opens(workspace):
    run = cdcore.open_run(workspace.runs.all()[0].result.folder)
    assert list(run.hotspots["kind"]) == ["appeared"]
    assert list(run.footprints["name"]) == ["barn"]


def test_a_workspace_keeps_its_scenes_verdicts_and_edits_and_can_go_on(workspace, tmp_path):
    (run,) = workspace.runs.all()
    assert [str(scene.date) for scene in workspace.scenes.all()] == ["2024-03-01", "2024-06-01"]
    job = workspace.jobs.submit(Recut(run_id=run.id, cut=Cut(sensitivity=0.6)), run.id)
    drain(workspace)
    assert workspace.jobs.get(job.id).state == "done"
    reviewed = apply_review(run.result, ReviewStore.beside(run.folder), tmp_path / "reviewed")
    assert list(reviewed.hotspots["origin"]) == ["detected", "drawn"]
    assert list(reviewed.hotspots.iloc[0][["verdict", "grade", "note"]]) == ["confirmed", "damaged", "new roof"]
