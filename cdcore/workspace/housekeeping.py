"""Clearing up after faults."""

import shutil
from pathlib import Path

from cdcore.workspace.jobs import Job
from cdcore.workspace.workspace import Workspace


def recover(workspace: Workspace) -> None:
    """At start, while nothing else works in the workspace."""
    shutil.rmtree(workspace.root / "tmp", ignore_errors=True)
    _remove_partials(workspace.root)
    for job in workspace.jobs.all():
        if job.state == "running":
            workspace.jobs.end(job.id, "interrupted", "The server was stopped before it had finished.")
    for run in workspace.runs.all():
        run.drop_old_results()


def sweep_after(workspace: Workspace, job: Job) -> None:
    """Removes what a job that was stopped left half-written."""
    _remove_partials(workspace.root / "runs" / job.subject / "results")


def _remove_partials(folder: Path) -> None:
    for path in list(folder.rglob(".*.partial")):
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink(missing_ok=True)
