"""What a background job does. A new kind of job is a subclass, anywhere in the package."""

from abc import ABC, abstractmethod
from importlib import import_module
from typing import TYPE_CHECKING, Any, ClassVar

from pydantic import BaseModel, ConfigDict, ValidationError

from cdcore.blocks import Runner
from cdcore.errors import UnreadableRunError

if TYPE_CHECKING:
    from cdcore.workspace.workspace import Workspace


class Task(BaseModel, ABC):
    """Its fields are stored with the job, and it is built again from them in the job's process."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    title: ClassVar[str]
    brief: ClassVar[bool] = False
    """Someone is waiting at the screen, so it does not queue behind detections."""

    @abstractmethod
    def perform(self, workspace: "Workspace", runner: Runner) -> str | None:
        """May be killed at any moment. What it returns is shown to the user."""

    @classmethod
    def kind(cls) -> str:
        return f"{cls.__module__}:{cls.__name__}"


def load_task(kind: str, fields: dict[str, Any]) -> Task:
    module, _, name = kind.partition(":")
    try:
        return getattr(import_module(module), name).model_validate(fields)
    except (ImportError, AttributeError, ValidationError) as error:
        raise UnreadableRunError("This job was queued by another release of cdcore. Start it again.") from error
