"""Exhibits that suit any map of evidence."""

import numpy as np

from cdcore.align.pair import Block
from cdcore.detectors.base import Calibration
from cdcore.detectors.drawing import grey_pixels, histogram_curve
from cdcore.detectors.exhibits import Chart, Picture
from cdcore.grid import Box


def shaded(title: str, caption: str, block: Block, values: np.ndarray) -> Picture:
    """From black at zero to white at the block's strongest."""
    top = float(np.percentile(values[block.valid], 99.5)) if block.valid.any() else 0.0
    legend = (("#000000", "little"), ("#ffffff", "much"))
    return Picture(title, caption, block.box, grey_pixels(values / (top or 1), block.valid), legend)


def evidence_chart(evidence: np.ndarray, block: Block, focus: Box, calibration: Calibration) -> Chart:
    inside = np.zeros_like(block.valid)
    inside[(focus & block.box).within(block.box)] = True
    parts = {"Around it": evidence[block.valid & ~inside], "The hot spot's box": evidence[block.valid & inside]}
    low, high = min(float(evidence.min()), 0), max(float(np.percentile(evidence, 99.9)), 1.5 * calibration.peak)
    return Chart(
        "Evidence",
        "Outlines follow the first line. A hot spot has to pass the second somewhere.",
        "Evidence",
        "% of pixels",
        tuple(histogram_curve(label, values, low, high) for label, values in parts.items() if values.size),
        (("Outline", calibration.level), ("Peak", calibration.peak)),
    )
