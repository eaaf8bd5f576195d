"""Scenes, runs and verdicts on disk, and the background jobs that make them."""

from cdcore.workspace.records import NotFoundError
from cdcore.workspace.workspace import Workspace

__all__ = ["NotFoundError", "Workspace"]
