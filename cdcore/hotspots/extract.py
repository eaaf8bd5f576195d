"""From evidence to ranked hot spots and change.tif, block by block."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import geopandas as gpd
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from cdcore.align.survey import Survey
from cdcore.blocks import Runner
from cdcore.detectors.base import Calibration
from cdcore.grid import Box, Grid
from cdcore.hotspots import outlines
from cdcore.hotspots.attributes import describe
from cdcore.hotspots.classes import CLASS_OF_KIND, COLOURS, NOT_ANALYSED, UNCHANGED
from cdcore.hotspots.cut import Cut, Thresholds
from cdcore.hotspots.pieces import Pieces, ReadScore, find_pieces
from cdcore.hotspots.ranking import log10_nfa, rank_order
from cdcore.hotspots.sums import Sums
from cdcore.rasters import cog_writer

WRITING_STAGE = "Writing the change map"


@dataclass(frozen=True)
class Findings:
    hotspots: gpd.GeoDataFrame
    """By rank, with outlines in the grid's pixels."""
    analysed_px: int


def extract_hotspots(
    read_score: ReadScore, survey: Survey, calibration: Calibration, cut: Cut, change_path: Path, runner: Runner
) -> Findings:
    grid = survey.pair.grid
    thresholds = Thresholds.of(cut, calibration, grid)
    task = partial(find_pieces, read_score=read_score, pair=survey.pair, thresholds=thresholds)
    blocks = runner.gather("Outlining hot spots", task, runner.blocks(grid.box))
    analysed = sum(block.analysed for block in blocks)

    count, region_of_piece = _join(blocks)
    sums = Sums.concatenate([block.sums for block in blocks]).merged(region_of_piece, count)
    nfa = log10_nfa(sums, calibration, analysed)
    strong = (sums.peak >= thresholds.peak) & (nfa <= thresholds.max_log10_nfa)
    kept = np.flatnonzero(strong & (sums.area >= thresholds.min_area_px))

    table = describe(sums.take(kept), nfa[kept], survey, calibration)
    order = rank_order(table)
    table, kept = table.iloc[order].reset_index(drop=True), kept[order]
    table.insert(1, "rank", np.arange(1, len(table) + 1))
    class_of_region = np.full(count, UNCHANGED, np.uint8)
    class_of_region[kept] = table["kind"].map(CLASS_OF_KIND)
    _write_classes(change_path, grid, blocks, class_of_region[region_of_piece], runner)
    return Findings(gpd.GeoDataFrame(table, geometry=_outlines(blocks, region_of_piece, kept)), analysed)


def _first_pieces(blocks: list[Pieces]) -> np.ndarray:
    """Where each block's pieces start in the scene-wide numbering, and last their total."""
    return np.cumsum([0] + [len(block.outlines) for block in blocks])


def _join(blocks: list[Pieces]) -> tuple[int, np.ndarray]:
    """Pieces that share a pixel are one region. Gives the number of regions and the region of each piece."""
    first = _first_pieces(blocks)
    pixels = np.concatenate([block.seam_pixels for block in blocks])
    pieces = np.concatenate([block.seam_pieces + start for block, start in zip(blocks, first, strict=False)])
    order = np.argsort(pixels, kind="stable")
    shared = np.flatnonzero(np.diff(pixels[order]) == 0)
    links = np.ones(shared.size, bool), (pieces[order[shared]], pieces[order[shared + 1]])
    return connected_components(coo_array(links, shape=(first[-1], first[-1])), directed=False)


def _outlines(blocks: list[Pieces], region_of_piece: np.ndarray, kept: np.ndarray) -> np.ndarray:
    parts: dict[int, list[np.ndarray]] = {region: [] for region in kept.tolist()}
    polygons = (piece for block in blocks for piece in block.outlines)
    for region, piece in zip(region_of_piece.tolist(), polygons, strict=True):
        if region in parts:
            parts[region].append(piece)
    return outlines.simplify(np.array([outlines.join(pieces) for pieces in parts.values()], object))


def _write_classes(path: Path, grid: Grid, blocks: list[Pieces], class_of_piece: np.ndarray, runner: Runner) -> None:
    by_box = {block.box: (block, start) for block, start in zip(blocks, _first_pieces(blocks), strict=False)}

    def paint(box: Box) -> np.ndarray:
        block, start = by_box[box]
        labels, gaps = block.unpack(grid.box)
        classes = np.insert(class_of_piece[start : start + len(block.outlines)], 0, UNCHANGED).take(labels)
        classes[gaps] = NOT_ANALYSED
        return classes

    with cog_writer(path, grid, "uint8", NOT_ANALYSED, COLOURS) as write:
        runner.stream(WRITING_STAGE, paint, list(by_box), write)
