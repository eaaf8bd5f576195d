"""How strong each region is, and the order in which the analyst meets them."""

import numpy as np
import pandas as pd

from cdcore.detectors.base import Calibration
from cdcore.hotspots.sums import Sums


def log10_nfa(sums: Sums, calibration: Calibration, analysed: int) -> np.ndarray:
    if calibration.evidence_is_nfa:
        return -sums.peak
    return calibration.null.log10_nfa(sums.score / np.maximum(sums.area, 1), sums.area, analysed)


def rank_order(table: pd.DataFrame) -> np.ndarray:
    """Row positions, by NFA with likely clouds last. Ties never depend on how the scene was split into blocks."""
    cloud = table.get("likely_cloud", np.zeros(len(table), bool))
    return np.lexsort((table["id"].to_numpy(str), -table["area_px"], table["log10_nfa"], cloud))
