"""Hot spots and footprints as GeoJSON, GeoPackage and CSV."""

from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from cdcore.export.selection import Selection
from cdcore.export.tables import flat, to_csv
from cdcore.grid import Grid
from cdcore.hotspots import geojson

_NO_PLACE = 'LOCAL_CS["Image pixels",UNIT["pixel",1],AXIS["Column",EAST],AXIS["Row",SOUTH]]'


def write_geojson(selection: Selection, path: Path) -> None:
    geojson.write_geojson(path, selection.hotspots, selection.result.grid)


def write_footprints(selection: Selection, path: Path) -> None:
    geojson.write_geojson(path, selection.footprints, selection.result.grid)


def write_csv(selection: Selection, path: Path) -> None:
    path.write_bytes(to_csv(attributes(selection.hotspots)))


def write_footprints_csv(selection: Selection, path: Path) -> None:
    footprints = selection.footprints
    assert footprints is not None
    centres = shapely.point_on_surface(footprints.geometry.to_numpy())
    x, y = selection.result.grid.to_map(shapely.get_x(centres), shapely.get_y(centres))
    table = attributes(footprints)
    path.write_bytes(to_csv(pd.concat([table, pd.DataFrame({"x": x, "y": y}, table.index).round(7)], axis=1)))


def write_geopackage(selection: Selection, path: Path) -> None:
    """In the scenes' own coordinate system, in which a GIS measures and overlays them best."""
    grid = selection.result.grid
    _write_layer(path, "hotspots", selection.hotspots, grid, "MultiPolygon")
    if selection.footprints is not None:
        _write_layer(path, "footprints", selection.footprints, grid, None)


def attributes(features: gpd.GeoDataFrame) -> pd.DataFrame:
    """Every property, with hectares beside square metres."""
    table = pd.DataFrame(features.drop(columns=features.geometry.name))
    if "area_m2" in table and "area_ha" not in table:
        hectares = (table["area_m2"].astype(float) / 10_000).round(4)
        table.insert(list(table).index("area_m2") + 1, "area_ha", hectares)
    return table


def _write_layer(path: Path, name: str, features: gpd.GeoDataFrame, grid: Grid, shape_type: str | None) -> None:
    table = attributes(features).map(flat)
    table.columns = pd.Index(_distinct_names(list(table)))
    shapes = grid.shapes_to_map(features.geometry.to_numpy(), grid.crs)
    frame = gpd.GeoDataFrame(table, geometry=shapes, crs=grid.crs.to_wkt() if grid.crs else _NO_PLACE)
    try:
        pyogrio.write_dataframe(
            frame, path, layer=name, driver="GPKG", geometry_type=shape_type, promote_to_multi=True,
            dataset_options={"VERSION": "1.2"},
        )  # fmt: skip
    except (DataSourceError, DataLayerError) as error:
        raise OSError(str(error)) from error


def _distinct_names(names: list[str]) -> list[str]:
    """A GeoPackage ignores the case of column names, and keeps some for itself."""
    taken, distinct = {"fid", "geom", "geometry"}, []
    for name in names:
        while name.lower() in taken:
            name += "_"
        taken.add(name.lower())
        distinct.append(name)
    return distinct
