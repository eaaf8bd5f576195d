"""Which values of a quality band mean cloud or cloud shadow."""

import re
from typing import Literal

import numpy as np

Quality = Literal["qa_pixel", "bqa", "scl", "qa60", "fmask", "hls_fmask", "mask"]

_LABELS: dict[str, Quality] = {
    r"qa_?pixel": "qa_pixel",
    r"bqa": "bqa",
    r"scl": "scl",
    r"qa60": "qa60",
    r"c?fmask": "fmask",
    r"cloud_?mask": "mask",
}
_CLASSES = {"scl": (3, 8, 9, 10), "fmask": (2, 4)}
_BITS = {"qa_pixel": 0b11110, "qa60": 0b11 << 10, "hls_fmask": 0b1110}


def quality_named(label: str, instrument: str | None = None) -> Quality | None:
    """The kind of mask that a band's or a file's name announces."""
    words = re.sub(r"[^a-z0-9]+", "_", label.lower())
    kind = next((kind for pattern, kind in _LABELS.items() if re.search(rf"(^|_){pattern}($|_)", words)), None)
    return "hls_fmask" if kind == "fmask" and "HLS" in (instrument or "") else kind


def clouded(raw: np.ndarray, quality: Quality) -> np.ndarray:
    if raw.dtype.kind == "f":
        raw = np.nan_to_num(raw, posinf=0, neginf=0)
    if quality == "mask":
        return raw != 0
    if quality in _CLASSES:
        return np.isin(raw, _CLASSES[quality])
    codes = raw.clip(0).astype(np.uint16) if raw.dtype.kind == "f" else raw.astype(np.uint16)
    if quality == "bqa":  # Collection 1: the cloud bit, or shadow of high confidence
        return (codes & 0b10000 != 0) | (codes >> 7 & 3 == 3)
    return codes & _BITS[quality] != 0
