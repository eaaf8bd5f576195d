"""Hot spots and footprints as KML, for Google Earth and field apps."""

import html
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement

import geopandas as gpd
import pandas as pd
import shapely

from cdcore.export.selection import Selection
from cdcore.export.tables import flat
from cdcore.export.vectors import attributes
from cdcore.hotspots.geojson import to_map_frame
from cdcore.render.overlays import kind_colours

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_FOOTPRINT_COLOURS = {"footprint-changed": "#d946ef", "footprint": "#ffffff", "rejected": "#9ca3af"}
Row = dict[str, Any]


def write_kml(selection: Selection, path: Path) -> None:
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = SubElement(root, "Document")
    _text(document, "name", selection.title)
    for name, colour in (kind_colours(selection.palette) | _FOOTPRINT_COLOURS).items():
        _style(document, name, colour)
    grid = selection.result.grid
    _folder(document, "Hot spots", to_map_frame(selection.hotspots, grid), lambda row: row["kind"])
    if selection.footprints is not None:
        footprints = to_map_frame(selection.footprints, grid)
        _folder(
            document, "Footprints", footprints, lambda row: "footprint-changed" if row.get("changed") else "footprint"
        )
    ElementTree(root).write(path, "utf-8", xml_declaration=True)


def _style(document: Element, name: str, colour: str) -> None:
    blue_green_red = colour[5:7] + colour[3:5] + colour[1:3]
    style = SubElement(document, "Style", id=name)
    line = SubElement(style, "LineStyle")
    _text(line, "color", f"ff{blue_green_red}")
    _text(line, "width", "2")
    _text(SubElement(style, "PolyStyle"), "color", f"40{blue_green_red}")
    # The default balloon would show ExtendedData as HTML. The description holds the same, escaped.
    _text(SubElement(style, "BalloonStyle"), "text", "$[description]")


def _folder(document: Element, title: str, features: gpd.GeoDataFrame, style_of: Callable[[Row], str]) -> None:
    folder = SubElement(document, "Folder")
    _text(folder, "name", title)
    for record, shape in zip(attributes(features).map(flat).to_dict("records"), features.geometry, strict=True):
        row = {str(key): value for key, value in record.items() if pd.notna(value)}
        mark = SubElement(folder, "Placemark")
        _text(mark, "name", f"{title.removesuffix('s')} {row['rank']}")
        cells = (
            f"<tr><th>{html.escape(key)}</th><td>{html.escape(str(value))}</td></tr>" for key, value in row.items()
        )
        _text(mark, "description", f"<table>{''.join(cells)}</table>")
        _text(mark, "styleUrl", "#rejected" if row.get("verdict") == "rejected" else f"#{style_of(row)}")
        data = SubElement(mark, "ExtendedData")
        for key, value in row.items():
            _text(SubElement(data, "Data", name=_NOT_XML.sub("", key)), "value", str(value))
        if shape is not None and not shape.is_empty:
            _geometry(mark, shape)


def _geometry(parent: Element, shape: shapely.Geometry) -> None:
    if hasattr(shape, "geoms"):
        several = SubElement(parent, "MultiGeometry")
        for part in shape.geoms:
            _geometry(several, part)
        return
    element = SubElement(parent, shape.geom_type)
    if isinstance(shape, shapely.Polygon):
        _geometry(SubElement(element, "outerBoundaryIs"), shape.exterior)
        for hole in shape.interiors:
            _geometry(SubElement(element, "innerBoundaryIs"), hole)
    else:
        _text(element, "coordinates", " ".join(f"{x},{y}" for x, y in shapely.get_coordinates(shape).tolist()))


def _text(parent: Element, tag: str, text: str) -> None:
    SubElement(parent, tag).text = _NOT_XML.sub("", text)
