"""A watch as the browser gets it. Shapes are in map coordinates, and steps are counted from 0."""

import json
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
import shapely

from cdcore.grid import Box
from cdcore.monitor.fragments import STATUSES
from cdcore.monitor.history import history_of
from cdcore.monitor.layout import moved, relative
from cdcore.monitor.pictures import COLOURS, date_imagery, usual_preset
from cdcore.monitor.steps import Step
from cdcore.monitor.store import Watch
from cdcore.monitor.wording import describe_step
from cdcore.render.imagery import Paint
from cdcore.render.memo import Memo
from cdcore.render.overlays import css_colour
from cdcore.render.presets import presets_for
from cdcore.render.tiles import frame_of
from cdcore.web.map_layers import Raster, describe_frame, publish
from cdcore.web.widgets import day

_SHOWN = (
    "id", "rank", "persistence", "kind", "direction", "bands", "fragments", "hint", "area_m2", "area_px", "undoes",
    "mean_before", "std_before", "mean_after", "std_after",
)  # fmt: skip
_CHIP_REACH = 40
_PAINTS: Memo[Paint] = Memo(256)


def describe(watch: Watch) -> dict[str, Any]:
    outside = watch.layout.area and shapely.box(*watch.extent.bounds) - watch.layout.area
    presets = {preset.key: preset.title for preset in presets_for(watch.steps[0].kept.bands)}
    return {
        "revision": watch.revision,
        "frame": describe_frame(watch.grid),
        "metric": watch.grid.pixel_size is not None,
        "method": watch.settings.chosen_method.title,
        "reference": watch.settings.reference,
        "colours": {kind: css_colour(colour) for kind, colour in COLOURS.items()},
        "preset": usual_preset(watch),
        "presets": list(presets.items()),
        "steps": [_step(watch, step) for step in watch.steps],
        "outside": _geometries(watch, np.array([outside]))[0] if outside else None,
        "events": _events(watch),
        "fragments": _fragments(watch),
    }


def rasters(watch: Watch, preset: str | None) -> list[dict[str, Any]]:
    def raster(step: Step) -> Raster:
        key = f"{watch.folder} {watch.revision} {step.number} {preset}"

        def paint(box: Box, reduction: int) -> np.ndarray:
            return _PAINTS.get(key, lambda: date_imagery(watch, step, preset))(box, reduction)

        return Raster(key, watch.grid, paint, day(step.date))

    return [publish(raster(step)) for step in watch.steps]


def history(watch: Watch, east: float, north: float) -> dict[str, Any]:
    frame = frame_of(watch.grid)
    place = moved(frame.shapes_to_pixels(shapely.Point(east, north)), watch.extent.left, watch.extent.top)
    if not shapely.box(*watch.extent.bounds).intersects(place):
        return {"moments": [], "bounds": None}
    chip = relative(Box(int(place.y), int(place.x), 1, 1).grown(_CHIP_REACH), watch.extent)
    moments = [asdict(moment) for moment in history_of(watch, place.x, place.y)]
    return {"moments": moments, "bounds": frame.shapes_to_map(shapely.box(*chip.bounds)).bounds}


def _step(watch: Watch, step: Step) -> dict[str, Any]:
    seen = step.record.seen
    return {
        "date": str(step.date),
        "title": day(step.date),
        "name": step.kept.name,
        "note": " ".join([describe_step(step, watch), *step.record.warnings]),
        "outcome": max(seen.model_dump().items(), key=lambda item: item[1])[0],
    }


def _geometries(watch: Watch, shapes: np.ndarray) -> list[Any]:
    placed = frame_of(watch.grid).shapes_to_map(moved(shapes, -watch.extent.left, -watch.extent.top))
    return json.loads(f"[{','.join(shapely.to_geojson(placed))}]")


def _events(watch: Watch) -> list[dict[str, Any]]:
    events = watch.events
    outlines = events.geometry.to_numpy()
    table = pd.DataFrame(events).reindex(columns=_SHOWN).astype(object)
    table = table.assign(
        step=events["step"] - 1,
        before=events["reference_step"] - 1,
        reverted=(events["reverted_step"] - 1).astype(object).where(events["reverted_step"] > 0, None),
        at=[point["coordinates"] for point in _geometries(watch, shapely.point_on_surface(outlines))],
        geometry=_geometries(watch, outlines),
    )
    return table.astype(object).where(table.notna(), None).to_dict("records")


def _fragments(watch: Watch) -> dict[str, Any]:
    fragments = watch.fragments
    return {
        "statuses": STATUSES,
        "names": fragments.names,
        "squares": _geometries(watch, fragments.squares),
        "status": fragments.status.tolist(),
        "last_seen": (fragments.last_seen.astype(int) - 1).tolist(),
        "covered": (100 * fragments.covered).round().astype(int).tolist(),
    }
