"""Verdicts, and how they follow the ground when hot spots merge, split or vanish under another sensitivity."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
import shapely

Subject = Literal["hotspots", "footprints"]
Verdict = Literal["confirmed", "rejected", "unsure"]
Grade = Literal["destroyed", "damaged", "possibly damaged", "no visible damage"]

_SAME_GROUND = 0.3
"""Two outlines are about the same thing if they share this much of the smaller."""
_REJECTION_SHARE = 0.25
"""A rejected speck must not hide the large hot spot that it has merged into."""
_WEIGHT = {"confirmed": 3, "unsure": 2, "rejected": 1, None: 0}


class Judgement(NamedTuple):
    verdict: Verdict | None = None
    grade: Grade | None = None
    note: str | None = None
    reviewed: str | None = None
    """When, in ISO 8601."""


@dataclass(frozen=True)
class Judged:
    """A judgement with the feature as the analyst saw it, so that it can outlive that feature."""

    id: str
    judgement: Judgement
    outline: shapely.Geometry | None = None
    properties: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Carried:
    judgements: dict[str, Judgement]
    """By the id of a present hot spot."""
    vanished: list[Judged]
    """Confirmed or unsure, and no longer detected. Newest first."""


def carry_verdicts(ids: Sequence[str], outlines: np.ndarray, history: Sequence[Judged]) -> Carried:
    """`history` is oldest first. A verdict on this very outline wins; otherwise the weightiest on the same ground."""
    place = {name: index for index, name in enumerate(ids)}
    settled = {
        old.id: old.judgement
        for old in history
        if old.id in place and (old.outline is None or old.outline == outlines[place[old.id]])
    }
    inherited: defaultdict[str, list[Judgement]] = defaultdict(list)
    vanished, tree = [], shapely.STRtree(outlines)
    for old in _not_overruled(history, settled):
        heirs = {old.id} & place.keys()
        heirs |= {ids[index] for index in tree.query(old.outline) if _passes_to(old, outlines[index])}
        for heir in heirs:
            inherited[heir].append(old.judgement)
        if not heirs and old.judgement.verdict in ("confirmed", "unsure"):
            vanished.append(old)
    return Carried({name: _merged(found) for name, found in inherited.items()} | settled, vanished[::-1])


def footprint_verdicts(ids: Sequence[str], outlines: np.ndarray, history: Sequence[Judged]) -> dict[str, Judgement]:
    """By id, where the ground is the same too: the ids of another file may name other features."""
    present = dict(zip(ids, outlines, strict=True))
    return {old.id: old.judgement for old in history if old.id in present and _is_same_footprint(old, present[old.id])}


def _is_same_footprint(old: Judged, outline: shapely.Geometry | None) -> bool:
    if old.outline is None or old.outline == outline:
        return True
    if outline is not None and outline.area and old.outline.area:
        return _shared(old.outline, outline) >= _SAME_GROUND * min(old.outline.area, outline.area)
    return bool(shapely.dwithin(old.outline, outline, 1))


def _not_overruled(history: Sequence[Judged], settled: dict[str, Judgement]) -> list[Judged]:
    """The unsettled ones, less those that lie mostly inside an outline that was judged later."""
    tree = shapely.STRtree(np.array([old.outline for old in history], object))

    def overruled(index: int, outline: shapely.Geometry) -> bool:
        later = [other for other in tree.query(outline) if other > index]
        return any(_shared(outline, history[other].outline) > outline.area / 2 for other in later)

    return [
        old
        for index, old in enumerate(history)
        if old.id not in settled and old.outline is not None and not overruled(index, old.outline)
    ]


def _passes_to(old: Judged, outline: shapely.Geometry) -> bool:
    assert old.outline is not None
    shared = _shared(old.outline, outline)
    if old.judgement.verdict == "rejected" and shared < _REJECTION_SHARE * outline.area:
        return False
    return shared >= _SAME_GROUND * min(old.outline.area, outline.area)


def _shared(first: shapely.Geometry, second: shapely.Geometry) -> float:
    # Clipped first: one of them may be a flood with a hundred thousand corners.
    clipped = [shapely.clip_by_rect(first, *second.bounds), shapely.clip_by_rect(second, *first.bounds)]
    return shapely.intersection(*shapely.make_valid(clipped)).area


def _merged(judgements: list[Judgement]) -> Judgement:
    ranked = sorted(
        judgements, key=lambda judgement: (_WEIGHT[judgement.verdict], judgement.reviewed or ""), reverse=True
    )
    grade = next((judgement.grade for judgement in ranked if judgement.grade), None)
    notes = dict.fromkeys(judgement.note for judgement in ranked if judgement.note)
    return ranked[0]._replace(grade=grade, note="; ".join(notes) or None)
