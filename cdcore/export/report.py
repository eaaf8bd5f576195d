"""The situation report: one HTML file that opens offline and prints on A4."""

import datetime
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import jinja2
import numpy as np
import pandas as pd

from cdcore import __version__
from cdcore.detectors.registry import method_called
from cdcore.export.headline import format_area, headline
from cdcore.export.print_map import print_map
from cdcore.export.selection import Selection, verdicts
from cdcore.export.swipe_map import MOST_SHAPES, data_url, swipe_map
from cdcore.grid import Grid
from cdcore.hotspots.classes import CLASS_OF_KIND
from cdcore.hotspots.cut import PRESETS
from cdcore.render.overlays import PALETTES, blend, kind_colours
from cdcore.render.pictures import chip, encode
from cdcore.resources import ASSETS
from cdcore.review.footprints_summary import summarise_footprints

_TOP_HOTSPOTS, _TOP_FOOTPRINTS, _CHIP_SIDE = 12, 6, 280
_FOOTPRINT_COLOUR = (232, 121, 249)


@dataclass(frozen=True)
class Card:
    rank: int
    heading: str
    kind: str | None
    size: str
    place: str
    remarks: list[str]
    note: str | None
    chips: list[str]


def write_report(selection: Selection, path: Path) -> None:
    record, top = selection.result.record, _first(selection.standing, _TOP_HOTSPOTS)
    figure = swipe_map(selection).get_root()
    figure.render()
    sensitivity = record.request.cut.sensitivity
    templates = jinja2.Environment(loader=jinja2.FileSystemLoader(ASSETS / "report"), autoescape=True)
    page = templates.get_template("report.html").render(
        selection=selection,
        record=record,
        figures=headline(selection),
        grades=_grades(selection.standing),
        colours=kind_colours(selection.palette),
        cards=[_hotspot_card(spot, selection) for spot in top.to_dict("records")],
        footprints=_footprints(selection),
        print_map=print_map(selection, top),
        map_parts={part: getattr(figure, part).render() for part in ("header", "html", "script")},
        most_shapes=MOST_SHAPES,
        method=method_called(record.request.method).title,
        sensitivity=next((name for name, value in PRESETS.items() if value == sensitivity), f"{sensitivity:g}"),
        pixel_size=selection.result.grid.pixel_size,
        written=datetime.datetime.now(datetime.UTC),
        version=__version__,
    )
    path.write_text(page, "utf-8", errors="replace")


def _first(features: gpd.GeoDataFrame, count: int) -> gpd.GeoDataFrame:
    """By rank, but what the analyst confirmed comes before what nobody has looked at."""
    return features.iloc[np.argsort(verdicts(features) != "confirmed", kind="stable")[:count]]


def _grades(features: pd.DataFrame) -> dict[str, int]:
    return features["grade"].replace("", None).value_counts().to_dict() if "grade" in features else {}


def _footprints(selection: Selection) -> dict[str, Any] | None:
    everything = selection.result.footprints
    if everything is None:
        return None
    changed = selection.changed_footprints
    return {
        "headline": summarise_footprints(everything.assign(changed=everything.index.isin(changed.index))).headline(),
        "changed": len(changed),
        "total": len(everything),
        "grades": _grades(everything),
        "cards": [_footprint_card(row, selection) for row in _first(changed, _TOP_FOOTPRINTS).to_dict("records")],
    }


def _hotspot_card(spot: dict[str, Any], selection: Selection) -> Card:
    colour = PALETTES[selection.palette][CLASS_OF_KIND[spot["kind"]]]
    remarks = [_text(spot, "hint") and f"perhaps {spot['hint']}", spot.get("likely_cloud") is True and "likely cloud"]
    size = format_area(spot["area_m2"], spot["area_px"])
    return _card(spot, spot["kind"].capitalize(), spot["kind"], size, remarks, colour, selection)


def _footprint_card(row: dict[str, Any], selection: Selection) -> Card:
    score = "not analysed" if pd.isna(row["score"]) else f"score {row['score']:.2f}"
    return _card(row, _text(row, "name") or f"Footprint {row['id']}", None, score, [], _FOOTPRINT_COLOUR, selection)


def _card(
    row: dict[str, Any], heading: str, kind: str | None, size: str, remarks: list[Any], colour: tuple[int, ...],
    selection: Selection,
) -> Card:  # fmt: skip
    grid, shape = selection.result.grid, row["geometry"]
    chips = [chip(paint, grid, shape, _CHIP_SIDE, colour) for paint in selection.imagery]
    urls = [data_url(*encode(blend(np.full_like(pixels, 255), pixels), photo=True, quality=85)) for pixels in chips]
    said = [_text(row, "verdict") or "not reviewed", _text(row, "grade"), *remarks]
    # A point on the feature itself: the centroid of a river bend lies on dry land.
    point = shape.centroid if shape.contains(shape.centroid) else shape.representative_point()
    place = _place(grid, point.x, point.y)
    return Card(row["rank"], heading, kind, size, place, [text for text in said if text], _text(row, "note"), urls)


def _text(row: dict[str, Any], key: str) -> str | None:
    value = row.get(key)
    return value if isinstance(value, str) else None


def _place(grid: Grid, x: float, y: float) -> str:
    east, north = (float(value) for value in grid.to_map(x, y))
    if grid.crs is None:
        return f"column {east:.0f}, row {north:.0f}"
    east = (east + 180) % 360 - 180
    return f"{abs(north):.5f}° {'NS'[north < 0]}, {abs(east):.5f}° {'EW'[east < 0]}"
