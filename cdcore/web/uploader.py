"""The drop zone. Its files go to the upload routes, never through Streamlit's memory."""

from dataclasses import dataclass
from pathlib import Path

import streamlit as st

from cdcore.resources import ASSETS
from cdcore.web import context
from cdcore.workspace.records import is_id

_SCRIPT = """export default async function (component) {
  (await import(new URL(component.data.module, document.baseURI))).show(component);
}"""


@dataclass(frozen=True)
class Arrival:
    folder: Path
    job_id: str | None
    """Of the search for scenes."""


def scene_drop_zone(key: str, title: str = "Drop an earlier and a later image here") -> Arrival | None:
    """Gives each upload once, when it is complete."""
    hint = "GeoTIFF, JPEG 2000, PNG, JPEG, NetCDF, or Landsat and Sentinel archives. Add sidecars and bands together."
    return _uploader(key, {"scenes": True, "title": title, "hint": hint})


def file_drop_zone(key: str, title: str) -> Arrival | None:
    """One line high, for an area, a mask or footprints."""
    return _uploader(key, {"scenes": False, "title": title, "hint": ""})


def _uploader(key: str, look: dict[str, object]) -> Arrival | None:
    component = st.components.v2.component(
        "cdcore_uploader",
        html=(ASSETS / "shell" / "uploader.html").read_text("utf-8"),
        css=(ASSETS / "shell" / "uploader.css").read_text("utf-8"),
        js=_SCRIPT,
    )
    data = {"name": key, "module": context.asset_url("shell/uploader.js"), "url": context.api_url("uploads"), **look}
    arrived = component(key=key, data=data, on_arrived_change=lambda: None).arrived
    seen = st.session_state.setdefault("uploads_seen", set())
    if not arrived or arrived["folder"] in seen or not is_id(arrived["folder"]):
        return None
    seen.add(arrived["folder"])
    return Arrival(context.workspace().area("files") / arrived["folder"], arrived["job"])
