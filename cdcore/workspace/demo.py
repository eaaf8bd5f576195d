"""The simulated town that a new workspace opens on."""

from typing import ClassVar

from cdcore import pipeline
from cdcore.blocks import Runner
from cdcore.result import Request
from cdcore.storage import writing
from cdcore.workspace.tasks import Task
from cdcore.workspace.workspace import Workspace

SUBJECT = "demo"


class Demo(Task):
    title: ClassVar[str] = "Preparing the simulated demo"

    def perform(self, workspace: Workspace, runner: Runner) -> None:
        from cdcore.scenes.demo import write_demo_pair

        runner.progress("Drawing a simulated town", 0.0)
        folder = workspace.scenes.files_folder()
        with writing(folder):
            folder.mkdir()
            before, after = write_demo_pair(folder)
        result = pipeline.execute(Request(before=before, after=after), workspace.scratch() / "run", runner.local())
        workspace.scenes.add(before)
        workspace.scenes.add(after)
        workspace.runs.add(result, "Demo: simulated town")


def add_demo(workspace: Workspace) -> None:
    workspace.jobs.submit(Demo(), SUBJECT)
