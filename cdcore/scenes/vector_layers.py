"""The layers of a vector file, in their own coordinates. Only formats that cannot name other files are read."""

import contextlib
import re
import sqlite3
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError
from shapely.errors import ShapelyError

from cdcore.errors import UnreadableVectorError
from cdcore.scenes import limits
from cdcore.scenes.files.archives import is_archive, locate
from cdcore.scenes.files.containment import companions
from cdcore.scenes.files.formats import head_of
from cdcore.scenes.files.text import decode, encoding_of, read_text
from cdcore.scenes.georeference import read_prj
from cdcore.scenes.grouping import walk
from cdcore.scenes.vector_text import parse_geojson, parse_kml

VECTOR_ENDINGS = (".geojson", ".json", ".geojsonl", ".kml", ".kmz", ".gpkg", ".fgb", ".shp", ".zip")
SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
# Each holds a zero byte, past which none of GDAL's text drivers looks.
_SIGNATURES = {".shp": b"\0\0\x27\x0a", ".gpkg": b"SQLite format 3\0", ".fgb": b"fgb\x03fgb....\0"}
_INDEX = re.compile(r"""CREATE VIRTUAL TABLE ("[^"]*"|\w+) USING rtree\s*\([\w\s,"]*\)""", re.IGNORECASE)
_REMEDY = "Give GeoJSON, KML or KMZ, a GeoPackage, FlatGeobuf, or a shapefile with its parts (zipped or not)."


def read_layers(path: Path) -> list[gpd.GeoDataFrame]:
    if not is_archive(path):
        return _layers_of(locate(path))
    members = [locate(member) for member in walk(path) if member.suffix.lower() in VECTOR_ENDINGS]
    if not (members := [member for member in members if not is_archive(member)]):
        raise UnreadableVectorError(f"{path.name} holds no vector file. {_REMEDY}")
    limits.check_bytes(path.name, sum(one.stat().st_size for one in members), limits.MOST_VECTOR_BYTES, "Cut it down.")
    return [layer for member in members for layer in _layers_of(member)]


def _layers_of(path: Path) -> list[gpd.GeoDataFrame]:
    limits.check_bytes(path.name, path.stat().st_size, limits.MOST_VECTOR_BYTES, "Cut it to the scenes' area.")
    head = head_of(path, 4096)
    signature = _SIGNATURES.get(path.suffix.lower())
    if signature and re.match(signature, head, re.DOTALL):
        return _binary_layers(path)
    start = decode(head).lstrip("\x1e")
    if start.startswith(("{", "[")):
        found = parse_geojson(path.name, read_text(path, limits.MOST_VECTOR_BYTES))
    elif start.startswith("<") and any(word in start for word in ("<kml", ":kml", "<Document", "<Placemark")):
        found = parse_kml(path.name, read_text(path, limits.MOST_VECTOR_BYTES))
    else:
        raise UnreadableVectorError(f"{path.name} is {'not a vector file' if head else 'empty'}. {_REMEDY}")
    table = pd.DataFrame(found.properties, index=range(len(found.shapes))).rename(columns={"geometry": "geometry_"})
    return [gpd.GeoDataFrame(table, geometry=found.shapes, crs=found.crs)]


def _binary_layers(path: Path) -> list[gpd.GeoDataFrame]:
    if "!" in str(path):
        raise UnreadableVectorError(f"The path of {path.name} holds a '!', which GDAL takes for an archive. Rename it.")
    try:
        if path.suffix.lower() == ".shp":
            return [_shapefile(path)]
        if path.suffix.lower() == ".gpkg":
            _check_geopackage(path)
        names = [name for name, geometry in pyogrio.list_layers(path) if geometry]
        counts = (pyogrio.read_info(path, layer=name, force_feature_count=True)["features"] for name in names)
        limits.check_features(path.name, sum(counts))
        return [pyogrio.read_dataframe(path, layer=name, force_2d=True, on_invalid="fix") for name in names]
    except (DataSourceError, DataLayerError, sqlite3.Error, ShapelyError, UnicodeError, LookupError) as error:
        raise UnreadableVectorError(f"{path.name} is cut short or damaged. Export it again.") from error


def _shapefile(path: Path) -> gpd.GeoDataFrame:
    parts = {part.suffix.lower(): part for part in companions(path) if part.stem == path.stem}
    if ".shx" not in parts:
        raise UnreadableVectorError(
            f"{path.name} comes without its .shx file. Give the .shp, .shx, .dbf and .prj together, or zip them."
        )
    if path.stat().st_size < 2 * int.from_bytes(head_of(path, 28)[24:]):
        raise DataSourceError(path.name)
    limits.check_features(path.name, (parts[".shx"].stat().st_size - 100) // 8)
    stated = ".cpg" in parts or (".dbf" in parts and head_of(parts[".dbf"], 30)[29:] not in (b"\0", b"\x57"))
    table = parts[".dbf"].read_bytes() if ".dbf" in parts and not stated else b""
    encoding = None if stated else encoding_of(table[int.from_bytes(table[8:10], "little") :])
    try:
        frame = pyogrio.read_dataframe(path, encoding=encoding, force_2d=True, on_invalid="fix")
    except UnicodeError:  # such as a letter cut in two by the width of its field
        frame = pyogrio.read_dataframe(path, encoding="latin1", force_2d=True, on_invalid="fix")
    crs = read_prj(parts[".prj"]) if ".prj" in parts else None
    return frame.set_crs(crs and crs.to_wkt(), allow_override=True)


def _check_geopackage(path: Path) -> None:
    """SQLite's virtual tables can stand for other files."""
    with contextlib.closing(sqlite3.connect(f"{path.absolute().as_uri()}?immutable=1", uri=True)) as database:
        database.execute("SELECT 1 FROM gpkg_contents")
        virtual = database.execute("SELECT sql FROM sqlite_master WHERE type = 'table' AND NOT rootpage").fetchall()
    if head_of(path, 70)[68:] != b"GP" or not all(_INDEX.fullmatch(sql) for (sql,) in virtual):
        raise UnreadableVectorError(
            f"{path.name} is not a plain GeoPackage: it may refer to other files. Export its layer as a new one."
        )
