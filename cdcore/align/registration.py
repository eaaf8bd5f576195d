"""Where each pixel of the earlier scene lies in the later one, and reading the later scene accordingly."""

from collections.abc import Callable
from typing import Literal

from pydantic import BaseModel, ConfigDict

from cdcore.grid import Box
from cdcore.scenes.scene import Patch


class TiePoint(BaseModel):
    """One place on both dates, as (x, y) in pixels of the common grid before registration."""

    model_config = ConfigDict(frozen=True)

    before: tuple[float, float]
    after: tuple[float, float]


class Registration(BaseModel):
    """Stored in run.json. Distances are in pixels of the common grid."""

    model_config = ConfigDict(frozen=True)

    status: Literal["off", "aligned", "corrected", "unlocked"] = "off"
    """aligned: measured and left as it was. unlocked: nothing could be measured, so left as it was."""
    message: str = "Registration was turned off."
    affine: tuple[float, float, float, float, float, float] = (1, 0, 0, 0, 1, 0)
    """Takes (x, y) in the earlier scene to (x, y) in the later one."""
    shift: tuple[float, float] | None = None
    """How far the later scene's centre has to move, in x and y (down), to meet the earlier one."""
    residual: float | None = None
    """Root mean square misfit that is left."""

    def resample(self, read: Callable[[Box], Patch], box: Box, step: int) -> Patch:
        """The later scene over `box`. `read` gives it unregistered, on the common grid reduced by `step`."""
        return read(box)
