"""A finished run, as Python users meet it."""

import os
import shutil
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import geopandas as gpd

from cdcore.export.selection import Selection
from cdcore.hotspots.geojson import to_map_frame
from cdcore.result import REPORT, Result
from cdcore.run_folder import RUN_FILES, publishing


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

    @cached_property
    def footprints(self) -> gpd.GeoDataFrame | None:
        """The scored footprints, where some were given."""
        scored = self._result.footprints
        return None if scored is None else to_map_frame(scored, self._result.grid)

    @property
    def summary(self) -> str:
        """What the method did, and why."""
        return self._result.record.summary

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._result.record.warnings

    def save(self, directory: str | os.PathLike[str], *, report: bool = False) -> Path:
        """Writes the run's folder, in place of an earlier run there, and with `report` a situation report too."""
        target = Path(directory).absolute()
        with publishing(target) as folder:
            folder.mkdir()
            for source in (self._result.folder / name for name in RUN_FILES):
                if source.is_dir():
                    shutil.copytree(source, folder / source.name)
                elif source.exists():
                    shutil.copyfile(source, folder / source.name)
            if report:
                write_report(self._result, folder / REPORT)
        return target

    def map(self) -> Any:
        """A leafmap swipe map with the hot spots, for notebooks. It needs no network."""
        from cdcore.export.swipe_map import swipe_map

        return swipe_map(Selection(self._result))


def write_report(result: Result, path: Path) -> None:
    from cdcore.export.formats import write_export
    from cdcore.export.options import ExportOptions

    write_export("report", result, ExportOptions(), path)


def open_run(directory: str | os.PathLike[str]) -> Run:
    """A run that `Run.save` or `cdcore detect` wrote."""
    result = Result(Path(directory).absolute())
    _ = result.record  # fails here, not on first use
    return Run(result)
