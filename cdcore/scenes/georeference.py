"""Where a raster lies: by its own tags, a world file and .prj, its product's metadata, control points or RPCs."""

import math
import re
from pathlib import Path

import pyproj
from affine import Affine
from rasterio.crs import CRS
from rasterio.io import DatasetReader

from cdcore.errors import UnreadableSceneError
from cdcore.grid import LONLAT, PIXELS, Grid
from cdcore.scenes import limits
from cdcore.scenes.files.archives import locate
from cdcore.scenes.files.containment import companions
from cdcore.scenes.files.text import read_text
from cdcore.scenes.geolocation import place_by_points, place_by_rpcs
from cdcore.scenes.reading.mapping import Placement
from cdcore.scenes.sources import Source

Placed = tuple[Placement, tuple[str, ...]]
"""With warnings."""


def place(source: Source, file: DatasetReader, extent: Grid | None = None) -> Placed:
    """`extent` is the ground that the product's metadata gives the file, at whatever resolution."""
    name, transform, crs = source.name, file.transform, _on_earth(file.crs)
    if crs is None and file.driver == "netCDF" and "degrees_east" in file.tags().values():
        crs = LONLAT
    if not source.remote:
        transform, crs = _with_sidecars(locate(Path(source.path)), file, transform, crs)
    if not all(map(math.isfinite, transform[:6])) or transform.is_degenerate:
        raise UnreadableSceneError(f"{name} has a damaged georeference: its pixels have no size. Export it again.")
    if crs and transform != PIXELS:
        return _by_transform(name, Grid(file.width, file.height, transform, crs), file.driver)
    if extent:
        scale = Affine.scale(extent.width / file.width, extent.height / file.height)
        if abs(scale.a / scale.e - 1) < 0.02:
            return Placement(Grid(file.width, file.height, extent.transform * scale, extent.crs)), ()
    if placed := _by_points(name, file) or _by_rpcs(name, file, transform):
        limits.check_pixels(name, placed[0].grid.width, placed[0].grid.height)
        return placed
    bare = Placement(Grid(file.width, file.height), world=None if transform == PIXELS else transform)
    if transform != PIXELS:
        return bare, (
            f"{name} has map coordinates but no coordinate system, so results are in pixels. "
            f"Add {Path(name).stem}.prj to place it on the map.",
        )
    if crs or extent or file.gcps[0]:
        return bare, (f"{name} has an incomplete georeference, so it is taken as a plain image, in pixels.",)
    return bare, ()


def read_prj(path: Path) -> CRS | None:
    """None for a local system with no place on Earth."""
    text = read_text(path)
    try:
        if re.search(
            r"(grids|init|file)\s*=(?!@null\s|epsg:)|PARAMETERFILE", text, re.IGNORECASE
        ):  # these name files to read
            raise pyproj.exceptions.CRSError(text)
        crs = pyproj.CRS.from_user_input(text)
    except pyproj.exceptions.CRSError as error:
        raise UnreadableSceneError(
            f"{path.name} does not hold a coordinate system. Save it again as WKT, or write a code such as EPSG:32633."
        ) from error
    code = crs.to_epsg(90)
    return _on_earth(CRS.from_epsg(code) if code else CRS.from_wkt(crs.to_wkt()))


def _on_earth(crs: CRS | None) -> CRS | None:
    return crs if crs and (crs.is_geographic or crs.is_projected) else None


def _with_sidecars(path: Path, file: DatasetReader, transform: Affine, crs: CRS | None) -> tuple[Affine, CRS | None]:
    """GDAL ignores most .prj files, and skips or misreads world files that were not saved just so."""
    ending = path.suffix.lower()
    beside = {other.name.lower(): other for other in companions(path)}

    def sidecar(*endings: str) -> Path | None:
        names = (f"{base}{end}".lower() for base in (path.stem, path.name) for end in endings)
        return next((beside[name] for name in names if name in beside), None)

    world = sidecar(f"{ending[:2]}{ending[-1:]}w", f"{ending}w", ".wld")
    if world and (transform == PIXELS or world.name.lower() in (Path(part).name.lower() for part in file.files)):
        transform = _read_world_file(world)
    if crs is None and transform != PIXELS and (prj := sidecar(".prj")):
        crs = read_prj(prj)
    return transform, crs


def _read_world_file(path: Path) -> Affine:
    words = read_text(path).replace("−", "-").split()
    try:
        a, d, b, e, c, f = (float(word.replace(",", ".")) for word in words)
    except ValueError as error:
        raise UnreadableSceneError(
            f"{path.name} is not a world file: it must hold six plain numbers, one a line. Mend or remove it."
        ) from error
    return Affine(a, b, c, d, e, f) * Affine.translation(-0.5, -0.5)


def _by_transform(name: str, grid: Grid, driver: str) -> Placed:
    assert grid.crs
    a, b, c, d, e, f = grid.transform[:6]
    if driver == "JP2OpenJPEG" and a == e == 0 and b < 0 < d:
        mended = Grid(grid.width, grid.height, Affine(d, e, f, a, b, c), grid.crs)
        return Placement(mended), (f"{name} stores easting and northing the wrong way round; they were swapped back.",)
    if grid.crs.is_geographic:
        if a * (grid.width - 1) < -180 and b == d == 0:  # corners on either side of the antimeridian
            step = a + 360 / (grid.width - 1)
            grid = Grid(grid.width, grid.height, Affine(step, 0, c + (a - step) / 2, 0, e, f), grid.crs)
        lon, lat = grid.transform * (grid.width / 2, grid.height / 2)
        if abs(lat) > 90 or abs(lon) > 540:
            raise UnreadableSceneError(
                f"{name} is said to be in degrees, but its centre is at {lon:.0f}, {lat:.0f}. "
                "Give it its true coordinate system, in its .prj file or with `gdal_edit -a_srs`."
            )
    return Placement(grid), ()


def _by_points(name: str, file: DatasetReader) -> Placed | None:
    points, crs = file.gcps
    placement = place_by_points(points, crs, file.width, file.height) if points and _on_earth(crs) else None
    return (placement, (_no_terrain(name, "control points"),)) if placement else None


def _by_rpcs(name: str, file: DatasetReader, transform: Affine) -> Placed | None:
    try:
        rpcs = file.rpcs
    except (KeyError, ValueError):
        return None
    # A shrunken copy keeps the original's RPCs, and its transform then leads back to the original's pixels.
    to_model = transform if transform.e > 0 else PIXELS
    placement = rpcs and place_by_rpcs(rpcs, to_model, file.width, file.height)
    if not placement:
        return None
    warnings = [_no_terrain(name, "RPCs")]
    columns, rows = to_model * (file.width, file.height)
    if rpcs.samp_off > 2 * columns and rpcs.line_off > 2 * rows:
        warnings.append(
            f"The RPCs of {name} describe a much larger image. It was taken as a piece cut from that image; "
            "if it was shrunk instead, its place and pixel size are wrong: use the original."
        )
    return placement, tuple(warnings)


def _no_terrain(name: str, means: str) -> str:
    return f"{name} is placed by its {means}, without a terrain model. Over hills, orthorectify it first."
