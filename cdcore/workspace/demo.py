"""The simulated town that a new workspace opens on."""

from typing import ClassVar

from cdcore import pipeline
from cdcore.blocks import Runner
from cdcore.result import Request
from cdcore.scenes.demo import Story, write_demo_footprints, write_demo_pair
from cdcore.storage import writing
from cdcore.workspace.detection import as_one_bar
from cdcore.workspace.records import remove_folder
from cdcore.workspace.tasks import Task
from cdcore.workspace.workspace import Workspace

SUBJECT = "demo"


class Demo(Task):
    title: ClassVar[str] = "Preparing the simulated demo"

    def perform(self, workspace: Workspace, runner: Runner) -> None:
        runner.progress("Drawing a simulated town", 0.0)
        folder, story = workspace.scenes.files_folder(), Story()
        with writing(folder):
            folder.mkdir()
            before, after = write_demo_pair(folder, story)
            request = Request(before=before, after=after, footprints=str(write_demo_footprints(folder, story)))
        scratch = workspace.scratch()
        result = pipeline.execute(request, scratch / "run", as_one_bar(runner.local()))
        workspace.scenes.add(before)
        workspace.scenes.add(after)
        workspace.runs.add(result, "Demo: simulated town")
        remove_folder(scratch)


def add_demo(workspace: Workspace) -> None:
    job = workspace.jobs.latest(SUBJECT)
    if not (job and job.active):
        workspace.jobs.submit(Demo(), SUBJECT)


def wants_demo(workspace: Workspace) -> bool:
    """Once, so that a demo that was deleted stays away."""
    job = workspace.jobs.latest(SUBJECT)
    return workspace.is_new or bool(job and job.state == "interrupted" and not workspace.runs.all())
