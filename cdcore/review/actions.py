"""What the analyst does on the map, and how each action reaches the store."""

import datetime
import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import shapely

from cdcore.hotspots.geojson import to_geojson
from cdcore.result import Result
from cdcore.review.applied import DRAWN
from cdcore.review.store import Ledger
from cdcore.review.verdicts import Judged, Judgement, Subject, carry_verdicts, footprint_verdicts
from cdcore.storage import write_atomically

_NAMED_PIXEL = re.compile(r"x(\d{1,9})y(\d{1,9})")


def record_judgement(result: Result, ledger: Ledger, subject: Subject, name: str, changes: dict[str, Any]) -> None:
    """Sets some of verdict, grade and note, and keeps the others: two tabs need not overwrite each other."""
    history = ledger.judged(subject)
    earlier = next((old for old in history if old.id == name), None)
    judged = _as_shown(result, subject, name, history) or earlier or _unknown(name)
    judgement = judged.judgement._replace(**changes)
    now = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
    ledger.judge(subject, replace(judged, judgement=judgement._replace(reviewed=now if any(judgement[:3]) else None)))


def write_examples(result: Result, ledger: Ledger, path: Path) -> bool:
    """Verdicts and then dabs, as a file for `--examples`. False, and no file, if there are none."""
    history = [*ledger.judged("hotspots"), *ledger.judged("footprints")]
    judged = [old for old in history if old.outline and old.judgement.verdict in ("confirmed", "rejected")]
    examples = [(old.judgement.verdict == "confirmed", old.outline) for old in judged]
    examples += [(mark.paint == "changed", mark.shape) for mark in ledger.marks("examples")]
    if examples:
        write_atomically(path, to_geojson(gpd.GeoDataFrame(examples, columns=["changed", "geometry"]), result.grid))
    return bool(examples)


def _as_shown(result: Result, subject: Subject, name: str, history: list[Judged]) -> Judged | None:
    frame = result.hotspots if subject == "hotspots" else result.footprints
    if frame is None or (row := frame[frame["id"].astype(str) == name].head(1)).empty:
        return None
    outlines = row.geometry.to_numpy()
    if subject == "footprints":
        return Judged(name, footprint_verdicts([name], outlines, history).get(name, Judgement()), outlines[0])
    judgement = carry_verdicts([name], outlines, history).judgements.get(name, Judgement())
    (properties,) = json.loads(row.drop(columns="geometry").to_json(orient="records"))
    return Judged(name, judgement, outlines[0], properties)


def _unknown(name: str) -> Judged:
    """A drawn hot spot; or one from a tab that has not yet seen the new result, whose id still tells its place."""
    if place := _NAMED_PIXEL.fullmatch(name):
        x, y = map(int, place.groups())
        return Judged(name, Judgement(), shapely.box(x, y, x + 1, y + 1), {"kind": "changed"})
    return Judged(name, DRAWN if name.startswith("drawn") else Judgement())
