"""The dialog that corrects or deletes a scene."""

import datetime
from functools import partial
from html import escape
from pathlib import Path

import streamlit as st

from cdcore.scenes.scene import RadarUnit, SceneSpec
from cdcore.web import context
from cdcore.web.attachments import choose_file
from cdcore.web.drafting import correct_scene
from cdcore.web.widgets import explained, plain
from cdcore.workspace.scenes import StoredScene
from cdcore.workspace.usage import delete_run, delete_scene, runs_using

SENSORS = {"optical": "Optical", "sar": "Radar"}
_RADAR_UNITS: dict[RadarUnit, str] = {"amplitude": "Amplitude", "power": "Power", "db": "Decibels"}
_KNOWN_BANDS = "blue, green, red, nir, swir1, swir2, pan, grey, vv, vh, hh, hv"
_FIRST_PHOTOGRAPHS = datetime.date(1850, 1, 1)
_MASK = "edited_mask"


def edit_scene(scene: StoredScene) -> None:
    st.session_state[_MASK] = Path(scene.spec.mask) if scene.spec.mask else None
    _dialog(scene)


@st.dialog("Edit the scene", width="medium")
def _dialog(scene: StoredScene) -> None:
    form, facts = st.columns([3, 2], gap="medium")
    with facts:
        st.html(_facts(scene))
    with form:
        spec = _corrected(scene)
    for warning in scene.warnings:
        st.warning(plain(warning), icon=":material/warning:")
    with st.container(horizontal=True, horizontal_alignment="distribute"):
        save = st.button("Save", type="primary")
        with st.popover("Delete", icon=":material/delete:"):
            _confirm_deletion(scene)
    if save:
        with explained(), st.spinner("Checking the scene…"):
            correct_scene(scene, spec)
            st.rerun()


def _corrected(scene: StoredScene) -> SceneSpec:
    """Only what the user changed becomes a correction; the rest is still read from the files."""
    name = st.text_input("Name", scene.name, max_chars=200).strip()
    left, right = st.columns(2)
    date = left.date_input("Date", scene.date, _FIRST_PHOTOGRAPHS, datetime.date(2100, 1, 1), format="YYYY-MM-DD")
    sensor = right.segmented_control("Sensor", SENSORS, default=scene.sensor, format_func=SENSORS.__getitem__)
    unit = scene.radar_unit
    if sensor == "sar" and scene.data_type != "uint8":
        unit = st.segmented_control("Stored as", _RADAR_UNITS, default=unit, format_func=_RADAR_UNITS.__getitem__)
    bands = st.text_input(
        "Bands, in order" + " (assumed: please check)" * scene.bands_assumed,
        ", ".join(scene.bands),
        help=f"One name for each band, with commas between. These have a meaning: {_KNOWN_BANDS}.",
    )
    choose_file(
        "Mask",
        "scene-mask",
        st.session_state[_MASK],
        partial(st.session_state.__setitem__, _MASK),
        help="Clouds or other ground to leave out: polygons, or a raster that is not zero there.",
    )
    names = tuple(band.strip() for band in bands.split(",") if band.strip())
    entered = {"name": name or None, "date": date, "sensor": sensor, "radar_unit": unit, "bands": names or None}
    changes = {field: value for field, value in entered.items() if value != getattr(scene, field)}
    mask = st.session_state[_MASK]
    return scene.spec.model_copy(update={**changes, "mask": mask and str(mask)})


def _facts(scene: StoredScene) -> str:
    rows = [row for row in scene.rows() if row[0] not in ("Name", "Date", "Bands")]
    items = "".join(f"<dt>{escape(label)}</dt><dd>{escape(text)}</dd>" for label, text in rows)
    return f'<dl class="facts">{items}</dl>'


def _confirm_deletion(scene: StoredScene) -> None:
    workspace = context.workspace()
    runs = runs_using(workspace, scene)
    also = f" and the {len(runs)} run{'s' * (len(runs) > 1)} made from it, with all verdicts" if runs else ""
    st.markdown(f"This deletes the scene{also}. It cannot be undone.")
    if st.button("Delete for good", type="primary"):
        with explained():
            for run in runs:
                delete_run(workspace, run)
            delete_scene(workspace, scene)
            st.rerun()
