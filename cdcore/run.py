"""A finished run, as Python users meet it."""

import os
import shutil
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory

import geopandas as gpd

from cdcore.errors import OutputError
from cdcore.hotspots.geojson import to_map_frame
from cdcore.result import Result
from cdcore.storage import new_folder


class Run:
    """What `detect` and `open_run` return. Not built directly."""

    def __init__(self, result: Result, scratch: TemporaryDirectory | None = None) -> None:
        self._result = result
        self._scratch = scratch  # an unsaved run's files live as long as this object

    def __repr__(self) -> str:
        record = self._result.record
        return f"<cdcore.Run {record.before.name} → {record.after.name}: {record.hotspots} hot spots>"

    @cached_property
    def hotspots(self) -> gpd.GeoDataFrame:
        """By rank; in longitude and latitude, or in the earlier image's pixels where there is no georeference."""
        return to_map_frame(self._result.hotspots, self._result.grid)

    @property
    def summary(self) -> str:
        """What the method did, and why."""
        return self._result.record.summary

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._result.record.warnings

    def save(self, directory: str | os.PathLike[str]) -> Path:
        """Writes the run's folder, whole or not at all."""
        target = Path(directory).absolute()
        if target.exists() and (not target.is_dir() or any(target.iterdir())):
            raise OutputError(f"{target} already exists and is not an empty folder. Choose a new one.")
        with new_folder(target) as folder:
            shutil.copytree(self._result.folder, folder, dirs_exist_ok=True)
        return target


def open_run(directory: str | os.PathLike[str]) -> Run:
    """A run that `Run.save` or `cdcore detect` wrote."""
    result = Result(Path(directory).absolute())
    _ = result.record  # fails here, not on first use
    return Run(result)
