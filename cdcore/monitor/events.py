"""The list of events over all dates, each with what later dates showed of it."""

from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd

from cdcore.hotspots.ranking import rank_order
from cdcore.monitor.steps import Step

LASTING, REVERTED, RETURN, NEW = PERSISTENCES = ("lasting", "reverted", "return", "new")
"""Seen again since; undone since; the undoing of an earlier event; not yet seen again."""
INTERNAL = ("step", "reference_step", "reverted_step")
_COLUMNS = (
    "id", "rank", "date_before", "date_after", "persistence", "date_reverted", "undoes", "band", "bands", "fragment",
    "fragments", "score", "log10_nfa", "kind", "direction", "area_m2", "area_px", "centroid_x", "centroid_y",
    "mean_before", "std_before", "mean_after", "std_after", *INTERNAL,
)  # fmt: skip


def list_events(steps: Sequence[Step]) -> gpd.GeoDataFrame:
    """Ranked as hot spots are, but with the returns last."""
    rows = [row | {"step": step.number} for step in steps for row in step.changes.rows]
    if not rows:
        return gpd.GeoDataFrame(columns=_COLUMNS, geometry=[])
    events = pd.DataFrame(rows).assign(geometry=np.concatenate([step.changes.outlines for step in steps]))
    events = events[~events.pop("ongoing")]
    events = events.iloc[rank_order(events)]
    events = events.iloc[np.argsort(events["undoes"].notna().to_numpy(), kind="stable")].reset_index(drop=True)
    reverted = {event: step for step in steps for event in step.record.reverted}
    confirmed = [event for step in steps for event in step.record.confirmed]
    events["rank"] = np.arange(1, len(events) + 1)
    events["reverted_step"] = [reverted[event].number if event in reverted else 0 for event in events["id"]]
    events["date_reverted"] = [str(reverted[event].date) if event in reverted else None for event in events["id"]]
    cases = [events["undoes"].notna(), events["reverted_step"] > 0, events["id"].isin(confirmed)]
    events["persistence"] = np.select(cases, [RETURN, REVERTED, LASTING], NEW)
    others = [column for column in events if column not in _COLUMNS]
    return gpd.GeoDataFrame(events[[*_COLUMNS, *others]])


def published(events: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    return events.drop(columns=list(INTERNAL))
