"""What the analyst chooses about an export."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class ExportOptions(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    confirmed_only: bool = False
    title: str | None = Field(None, max_length=300)
    colour_blind: bool = False
    preset: str | None = None
    """The band preset for pictures; None is the pair's first."""
    fill: Literal["solid", "dashed", "dotted"] = "solid"
