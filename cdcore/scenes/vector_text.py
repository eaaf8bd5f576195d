"""GeoJSON and KML, parsed here since GDAL takes only UTF-8 and would follow links in them."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pyproj
import shapely
from shapely.errors import ShapelyError

from cdcore.errors import UnreadableVectorError
from cdcore.scenes import limits


@dataclass(frozen=True)
class Features:
    shapes: list[shapely.Geometry]
    properties: list[dict[str, Any]]
    crs: pyproj.CRS | None = None


def parse_geojson(name: str, text: str) -> Features:
    try:
        documents = list(_json_values(text))
        features = [feature for document in documents for feature in _features(document)]
        limits.check_features(name, len(features))
        shapes = [_shape(feature["geometry"]) for feature in features]
        properties = [dict(feature.get("properties") or {}) for feature in features]
        for feature, own in zip(features, properties, strict=True):
            if "id" in feature:
                own.setdefault("id", feature["id"])
        return Features(shapes, properties, _named_crs(name, documents[0]))
    except json.JSONDecodeError as error:
        raise UnreadableVectorError(
            f"{name} is not valid JSON at line {error.lineno}: {error.msg}. Export it again as GeoJSON."
        ) from error
    except (KeyError, TypeError, ValueError, IndexError, AttributeError, RecursionError, ShapelyError) as error:
        raise UnreadableVectorError(f"{name} is JSON, but not sound GeoJSON. Export it again as GeoJSON.") from error


def _json_values(text: str) -> Iterator[Any]:
    """One value, or one on each line."""
    decoder, gap, at = json.JSONDecoder(strict=False), re.compile(r"[\s\x1e\ufeff]*"), 0
    while (found := gap.match(text, at)) and found.end() < len(text):
        value, at = decoder.raw_decode(text, found.end())
        yield value


def _features(document: Any) -> list[Any]:
    if isinstance(document, list):
        return [feature for part in document for feature in _features(part)]
    if document["type"] == "FeatureCollection":
        return list(document["features"])
    return [document if document["type"] == "Feature" else {"geometry": document}]


def _shape(geometry: Any) -> shapely.Geometry:
    if geometry is None:
        return shapely.Polygon()
    kind = geometry["type"].lower()
    if kind == "geometrycollection":
        return shapely.GeometryCollection([_shape(part) for part in geometry["geometries"]])
    coordinates = geometry["coordinates"]
    if kind == "polygon":
        return _polygon([_flat(ring) for ring in coordinates])
    if kind == "multipolygon":
        return shapely.MultiPolygon([_polygon([_flat(ring) for ring in part]) for part in coordinates])
    return shapely.geometry.shape(geometry)


def _flat(points: Any) -> np.ndarray:
    return np.asarray_chkfinite([(point[0], point[1]) for point in points], float).reshape(-1, 2)


def _polygon(rings: list[np.ndarray]) -> shapely.Polygon:
    if not rings or len(rings[0]) < 3:
        return shapely.Polygon()
    return shapely.Polygon(rings[0], [hole for hole in rings[1:] if len(hole) >= 3])


def _named_crs(name: str, document: Any) -> pyproj.CRS | None:
    stated = document.get("crs") if isinstance(document, dict) else None
    if not stated:
        return None
    details = {"name": stated} if isinstance(stated, str) else stated["properties"]
    text = str(details.get("name") or f"EPSG:{details.get('code')}")
    if re.search(r"CRS:?84", text):
        return pyproj.CRS("OGC:CRS84")
    code = re.search(r"(EPSG|ESRI)\W+(?:[\d.]+[:/])?(\d+)\s*$", text, re.IGNORECASE)
    try:
        return pyproj.CRS(f"{code[1]}:{code[2]}" if code else "unknown:0")
    except pyproj.exceptions.CRSError as error:
        raise UnreadableVectorError(
            f"{name} names a coordinate system that is not a known EPSG code. Export it in longitude and latitude."
        ) from error


def parse_kml(name: str, text: str) -> Features:
    if "<!ENTITY" in text:
        raise UnreadableVectorError(f"{name} defines XML entities, which KML does not use. Export it again.")
    try:
        # Google Earth uses prefixes that it does not declare, so all of them are dropped.
        bare = re.sub(r"""\s(xmlns(:\w+)?|\w+:\w+)\s*=\s*("[^"]*"|'[^']*')|<\?xml[^>]*>""", "", text)
        root = ElementTree.fromstring(re.sub(r"<(/?)\w+:", r"<\1", bare).strip())
        marks = list(root.iter("Placemark"))
        limits.check_features(name, len(marks))
        return Features(
            [_kml_shape(mark) for mark in marks], [_kml_properties(mark) for mark in marks], pyproj.CRS(4326)
        )
    except (ElementTree.ParseError, ValueError, IndexError, ShapelyError) as error:
        raise UnreadableVectorError(f"{name} is not sound KML ({error}). Export it again.") from error


def _kml_shape(mark: ElementTree.Element) -> shapely.Geometry:
    polygons = [
        _polygon([_kml_points(ring) for side in ("outer", "inner") for ring in one.iterfind(f"{side}BoundaryIs/*")])
        for one in mark.iter("Polygon")
    ]
    lines = (_kml_points(line) for tag in ("LineString", "LinearRing") for line in mark.iter(tag))
    # A polygon often comes with a point that only carries its label.
    parts = polygons or [shapely.LineString(line) for line in lines if len(line) > 1]
    parts = parts or [shapely.Point(_kml_points(point)[0]) for point in mark.iter("Point")]
    return parts[0] if len(parts) == 1 else shapely.MultiPolygon(parts) if polygons else shapely.union_all(parts)


def _kml_points(element: ElementTree.Element) -> np.ndarray:
    points = [point.split(",") for point in re.sub(r"\s*,\s*", ",", element.findtext("coordinates", "")).split()]
    if any(len(point) > 3 and point[3] for point in points):
        raise ValueError("coordinates must be written as 12.5,41.9 with decimal points")
    return _flat(points)


def _kml_properties(mark: ElementTree.Element) -> dict[str, Any]:
    properties = {key: (mark.findtext(key) or "").strip() for key in ("name", "description") if mark.findtext(key)}
    properties |= {data.get("name", ""): data.findtext("value", "") for data in mark.iter("Data")}
    return properties | {data.get("name", ""): data.text or "" for data in mark.iter("SimpleData")}
