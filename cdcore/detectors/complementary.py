"""The complementary pair of one band as exhibits: its two images, and one fragment's two histograms."""

from dataclasses import dataclass

import cv2
import numpy as np

from cdcore.align.pair import Block
from cdcore.detectors.drawing import grey_pixels
from cdcore.detectors.exhibits import Chart, Curve, Picture
from cdcore.detectors.fragments import LEVELS, SIDES, ThresholdRule
from cdcore.grid import Box
from cdcore.stats.thresholds import CLASSICAL

_FRAME = (34, 211, 238, 255)


@dataclass(frozen=True)
class PairView:
    band: str
    unit: str
    width: float
    """Of one level."""
    rule: ThresholdRule

    def pictures(self, block: Block, plane: np.ndarray, fragment: Box) -> list[Picture]:
        white = max(float(np.quantile(np.abs(plane), 0.999)), 32 * self.width)
        rows, columns = fragment.within(block.box)
        legend = (("#000000", "none"), ("#ffffff", f"{white:.3g} or more"), ("#22d3ee", "the charted fragment"))
        pictures = []
        for side, word, sign in zip(SIDES, ("brighter", "darker"), (1, -1), strict=True):
            pixels = grey_pixels(sign * plane / white, block.valid)
            cv2.rectangle(pixels, (columns.start, rows.start), (columns.stop - 1, rows.stop - 1), _FRAME, 2)
            caption = f"How much {word} the later date is in {self.band}, the band that changed most here."
            pictures.append(Picture(f"Complementary pair: {side}", caption, block.box, pixels, legend))
        return pictures

    def charts(self, counts: np.ndarray, first: np.ndarray, place: tuple[int, int], step: int) -> list[Chart]:
        """`counts` and `first` have one row a side, and count pixels that are `step` times larger than the grid's."""
        return [
            self._chart(side, row, int(start), place, step)
            for side, row, start in zip(SIDES, counts, first, strict=True)
        ]

    def _chart(self, side: str, counts: np.ndarray, first: int, place: tuple[int, int], step: int) -> Chart:
        used = [first, *self.rule.later(counts, first)] if first >= 0 else []
        rules = [("Minimum" if self.rule.name == "minima" else "Threshold used", level) for level in used]
        rules += [
            (name.replace("_", " ").capitalize(), int(rule(counts))) for name, rule in CLASSICAL.items() if counts.any()
        ]
        shown = slice(max(int(np.flatnonzero(counts).max(initial=0)), *used, 20) + 12)
        # On a linear axis the background's peak would flatten every mode of change.
        curves = tuple(
            Curve(label, ((np.arange(LEVELS) + 0.5) * self.width)[shown], np.log10(1 + values[shown] * step**2))
            for label, values in (("Histogram", counts), ("Smoothed", self.rule.smooth(counts)))
        )
        verdict = (
            f"Change begins at {first * self.width:.3g}."
            if used
            else "It gives no threshold, so no hot spot starts here."
        )
        return Chart(
            f"Histogram of the {side}",
            f"{self.band}, in the fragment at row {place[0]}, column {place[1]}. {verdict}",
            self.unit,
            "Pixels (log₁₀)",
            curves,
            tuple((label, level * self.width) for label, level in rules if level < LEVELS),
        )
