"""What decides a watch's events, apart from its scenes and its area."""

from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from cdcore.detectors.base import Method
from cdcore.detectors.registry import describe_problem, make_method, method_called
from cdcore.errors import ParameterError
from cdcore.hotspots.cut import PRESETS, Cut


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    method: str = "histogram"
    parameters: dict[str, Any] = {}
    reference: Literal["last-clear", "baseline"] = "last-clear"
    max_interval: float = Field(0, ge=0)
    """The most days between a reference and the scene compared with it; 0 sets no limit."""
    on_gap: Literal["adopt", "refuse"] = "adopt"
    fragment: int = Field(128, ge=32, le=512, multiple_of=16)
    """Pixels."""
    sensitivity: float = Field(PRESETS["balanced"], ge=0, le=1)
    min_area: float | None = Field(None, ge=0)
    sensor: Literal["auto", "optical", "sar"] = "auto"
    pixel_size: float | None = Field(None, gt=0)
    """Metres, for scenes with no georeference."""
    resolution: float | None = Field(None, gt=0)
    """Metres, to work on coarser pixels than the earliest scene has."""
    registration: bool = True

    @field_validator("sensitivity", mode="before")
    @classmethod
    def _by_name(cls, value: object) -> object:
        return PRESETS.get(value, value) if isinstance(value, str) else value

    def changed(self, options: Mapping[str, object]) -> Self:
        """With these options in place of its own. Another method starts from its own default parameters."""
        stored = self.model_dump(exclude={"parameters"} if options.get("method", self.method) != self.method else None)
        try:
            settings = self.model_validate({**stored, **options})
        except ValidationError as error:
            raise ParameterError(describe_problem(error)) from None
        # The parameters as the method reads them, so that "4" and 4.0 are the same settings.
        given = settings.chosen_method.model_dump(mode="json", include=set(settings.parameters))
        return settings.model_copy(update={"parameters": given})

    @property
    def method_defaults(self) -> dict[str, object]:
        """Where the method has these parameters, a watch's defaults differ from a single run's."""
        wanted = {"fragment": self.fragment, "discount_crops": True}
        return {name: value for name, value in wanted.items() if name in method_called(self.method).model_fields}

    @property
    def chosen_method(self) -> Method:
        return make_method(self.method, self.method_defaults | self.parameters)

    @property
    def cut(self) -> Cut:
        return Cut(sensitivity=self.sensitivity, min_area=self.min_area)
