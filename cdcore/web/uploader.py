"""The drop zone. Its files go to the upload routes, never through Streamlit's memory."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import streamlit as st

from cdcore.errors import CdcoreError
from cdcore.resources import ASSETS
from cdcore.web import context
from cdcore.web.widgets import show_problem
from cdcore.workspace.records import is_id

_SCRIPT = """export default async function (component) {
  (await import(new URL(component.data.module, document.baseURI))).show(component);
}"""


@dataclass(frozen=True)
class Arrival:
    folder: Path
    job_id: str | None
    """Of the search for scenes."""


Taker = Callable[[Arrival], object]
"""Runs again if a rerun cuts it short. Its `CdcoreError` shows under the zone until the next upload."""


def scene_drop_zone(key: str, title: str, take: Taker = lambda _: None) -> None:
    hint = "GeoTIFF, JPEG 2000, PNG, JPEG, NetCDF, or Landsat and Sentinel archives. Add sidecars and bands together."
    _uploader(key, {"scenes": True, "title": title, "hint": hint}, take)


def file_drop_zone(key: str, title: str, take: Taker) -> None:
    """One line high, for an area, a mask or footprints."""
    _uploader(key, {"scenes": False, "title": title, "hint": ""}, take)


def _uploader(key: str, look: dict[str, object], take: Taker) -> None:
    component = st.components.v2.component(
        "cdcore_uploader",
        html=(ASSETS / "shell" / "uploader.html").read_text("utf-8"),
        css=(ASSETS / "shell" / "uploader.css").read_text("utf-8"),
        js=_SCRIPT,
    )
    data = {"name": key, "module": context.asset_url("shell/uploader.js"), "url": context.api_url("uploads"), **look}
    arrived = component(key=key, data=data, on_arrived_change=lambda: None).arrived
    if arrived and is_id(arrived["folder"]):
        arrival = Arrival(context.workspace().area("files") / arrived["folder"], arrived["job"])
        if problem := _take_once(arrival, take):
            show_problem(problem)


def _take_once(arrival: Arrival, take: Taker) -> str:
    """Gives what was wrong with it, if anything."""
    problems: dict[Path, str] = st.session_state.setdefault("upload_problems", {})
    if arrival.folder not in problems:
        with st.spinner("Reading the upload…"):
            try:
                take(arrival)
                problems[arrival.folder] = ""
            except CdcoreError as error:
                problems[arrival.folder] = str(error)
    return problems[arrival.folder]
