"""From a SceneSpec to a Scene."""

import datetime
import re
from pathlib import Path

import rasterio
from rasterio.enums import ColorInterp
from rasterio.errors import RasterioIOError

from cdcore.errors import UnreadableSceneError
from cdcore.grid import Grid
from cdcore.scenes.raster_reader import RasterReader
from cdcore.scenes.scene import Band, Scene, SceneSpec


def open_scene(spec: SceneSpec) -> Scene:
    path = Path(spec.paths[0])
    try:
        with rasterio.open(path) as file:
            grid = Grid(file.width, file.height, file.transform, file.crs)
            indexes = [i for i, role in enumerate(file.colorinterp) if role != ColorInterp.alpha]
            plain = {1: ("grey",), 3: ("red", "green", "blue")}.get(len(indexes))
            found = [file.descriptions[i] or (plain[i] if plain else f"band{i + 1}") for i in indexes]
    except RasterioIOError as error:
        raise UnreadableSceneError(f"{path.name} is not an image. Give a GeoTIFF, PNG or JPEG.") from error
    bands = tuple(Band(name, index) for name, index in zip(spec.bands or found, indexes, strict=True))
    written = re.search(r"\d{4}-\d\d-\d\d", path.name)
    date = spec.date or (datetime.date.fromisoformat(written[0]) if written else None)
    return Scene(spec, spec.name or path.name, grid, bands, RasterReader(str(path), grid), date, spec.sensor)
