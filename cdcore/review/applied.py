"""A result as the analyst has left it: what the map shows, and what every export is made from."""

import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from cdcore.grid import Grid
from cdcore.hotspots.classes import CLASS_OF_KIND, COLOURS, NOT_ANALYSED, UNCHANGED
from cdcore.hotspots.geojson import write_geojson
from cdcore.rasters import cog_writer
from cdcore.result import CHANGE, FOOTPRINTS, HOTSPOTS, INPUTS, RECORD, SCORE, Result
from cdcore.review.edits import Mark, burn, drawn_patches, measure, polygonal
from cdcore.review.store import Ledger, ReviewStore
from cdcore.review.verdicts import Judged, Judgement, carry_verdicts, footprint_verdicts
from cdcore.storage import link_or_copy, new_folder

DRAWN = Judgement("confirmed")
"""What the analyst drew needs no second look."""
_BLOCK = 2048
_Row = dict[str, Any]


@dataclass(frozen=True)
class Review:
    """How the analyst's hot spots differ from the detector's."""

    result: Result
    replaced: frozenset[str]
    """Detected hot spots that were edited or erased."""
    added: gpd.GeoDataFrame
    """With `origin`: edited, drawn, or kept (judged earlier, and not detected any more)."""
    hotspot_judgements: dict[str, Judgement]
    footprint_judgements: dict[str, Judgement]

    def hotspots(self) -> gpd.GeoDataFrame:
        detected = self.result.hotspots
        frame = detected[~detected["id"].isin(self.replaced)].assign(origin="detected")
        if len(self.added):
            frame = pd.concat([frame, self.added]) if len(frame) else self.added.reindex(columns=frame.columns)
        return _with_judgements(frame.sort_values("rank", ignore_index=True), self.hotspot_judgements)

    def footprints(self) -> gpd.GeoDataFrame | None:
        frame = self.result.footprints
        return None if frame is None else _with_judgements(frame, self.footprint_judgements)


def read_review(result: Result, ledger: Ledger) -> Review:
    detected, grid = result.hotspots, result.grid
    history, marks = ledger.judged("hotspots"), ledger.marks("edits")
    carried = carry_verdicts(detected["id"].tolist(), detected.geometry.to_numpy(), history)
    covered = shapely.STRtree([mark.shape for mark in marks])
    edited, drawn = _edited(result, tuple(marks))
    kept = [_without(row, covered, grid) for row in _kept(carried.vanished, detected)]
    extra = [row for row in (*kept, *drawn) if row]
    ranked = [row | {"rank": rank} for rank, row in enumerate(extra, len(detected) + 1)]
    rows = [row for row in edited.values() if row] + ranked
    own = {old.id: old.judgement for old in history}
    return Review(
        result,
        frozenset(edited),
        gpd.GeoDataFrame(rows, geometry="geometry") if rows else detected.iloc[:0],
        carried.judgements | {row["id"]: own.get(row["id"], DRAWN) for row in extra},
        _footprint_judgements(result, ledger),
    )


def apply_review(result: Result, store: ReviewStore, out: Path) -> Result:
    """A run's folder with the verdicts, grades, notes and edits in its files."""
    with store.reading() as ledger:
        review = read_review(result, ledger)
    hotspots, footprints = review.hotspots(), review.footprints()
    with new_folder(out) as folder:
        link_or_copy(result.folder / SCORE, folder / SCORE)
        if (result.folder / INPUTS).is_dir():
            shutil.copytree(result.folder / INPUTS, folder / INPUTS, copy_function=link_or_copy)
        write_geojson(folder / HOTSPOTS, hotspots, result.grid)
        if footprints is not None:
            write_geojson(folder / FOOTPRINTS, footprints, result.grid)
        analysed = result.record.analysed_px + _write_change(review, folder / CHANGE)
        counts = {"hotspots": len(hotspots), "changed_px": int(hotspots["area_px"].sum()), "analysed_px": analysed}
        (folder / RECORD).write_text(result.record.model_copy(update=counts).model_dump_json(indent=1), "utf-8")
    return result.successor(out)


def _footprint_judgements(result: Result, ledger: Ledger) -> dict[str, Judgement]:
    frame, history = result.footprints, ledger.judged("footprints")
    if frame is None or not history:
        return {}
    return footprint_verdicts(frame["id"].astype(str).tolist(), frame.geometry.to_numpy(), history)


@lru_cache(maxsize=2)
def _edited(result: Result, marks: tuple[Mark, ...]) -> tuple[dict[str, _Row | None], list[_Row]]:
    """What is left of each touched hot spot, and what was drawn. Kept, since every verdict asks again."""
    detected, cover = result.hotspots, shapely.STRtree([mark.shape for mark in marks])
    touched = detected.iloc[np.unique(cover.query(detected.geometry.to_numpy(), "intersects")[0])]
    left = {row["id"]: _without(row | {"origin": "edited"}, cover, result.grid) for row in touched.to_dict("records")}
    return left, _drawn(marks, result.grid)


def _without(row: _Row, cover: shapely.STRtree, grid: Grid) -> _Row | None:
    outline = polygonal(row["geometry"])
    rest = polygonal(outline.difference(shapely.union_all(cover.geometries[cover.query(outline)])))
    sizes = measure(rest, grid)
    return sizes and row | sizes | {"geometry": rest}


def _kept(vanished: Sequence[Judged], detected: gpd.GeoDataFrame) -> list[_Row]:
    """No pixel belongs to two hot spots, so each gives way to the detected ones and to newer ones."""
    rows: list[_Row] = []
    for old in vanished:
        near = [*detected.geometry.iloc[detected.sindex.query(old.outline)], *(row["geometry"] for row in rows)]
        taken = shapely.union_all([polygonal(shape) for shape in near if shape.intersects(old.outline)])
        rest = polygonal(polygonal(old.outline).difference(taken))
        rows.append({**old.properties, "id": old.id, "origin": "kept", "geometry": rest})
    return rows


def _drawn(marks: Sequence[Mark], grid: Grid) -> list[_Row]:
    return [
        {"id": patch.id, "kind": patch.kind, "origin": "drawn", **sizes, "geometry": patch.outline}
        for patch in drawn_patches(marks)
        if (sizes := measure(patch.outline, grid))
    ]


def _with_judgements(frame: gpd.GeoDataFrame, judgements: dict[str, Judgement]) -> gpd.GeoDataFrame:
    rows = [judgements.get(str(name), Judgement()) for name in frame["id"]]
    return frame.assign(**pd.DataFrame(rows, frame.index, list(Judgement._fields), dtype=object))


def _write_change(review: Review, path: Path) -> int:
    """Gives the number of unanalysed pixels that the analyst painted over."""
    result, detected = review.result, review.result.hotspots
    shapes = [(outline, UNCHANGED) for outline in detected.geometry[detected["id"].isin(review.replaced)]]
    shapes += zip(review.added.geometry, review.added["kind"].map(CLASS_OF_KIND), strict=True)
    if not shapes:
        link_or_copy(result.folder / CHANGE, path)
        return 0
    tree, painted_over = shapely.STRtree([outline for outline, _ in shapes]), 0
    with cog_writer(path, result.grid, "uint8", NOT_ANALYSED, COLOURS) as write:
        for box in result.grid.box.tiles(_BLOCK):
            classes = result.read_change(box)
            gaps = classes == NOT_ANALYSED
            burn([shapes[index] for index in sorted(tree.query(shapely.box(*box.bounds)))], box, classes)
            classes[gaps & (classes == UNCHANGED)] = NOT_ANALYSED
            painted_over += int((classes[gaps] != NOT_ANALYSED).sum())
            write(box, classes)
    return painted_over
