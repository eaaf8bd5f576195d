"""The tie-point editor: the two dates side by side, and how well the points fit."""

from dataclasses import replace

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from cdcore.align.registration import TiePoint
from cdcore.align.tie_points import TieFit, fit_tie_points, suggest_tie_points
from cdcore.errors import CdcoreError
from cdcore.web.map_layers import pair_rasters
from cdcore.web.map_view import Pane, PlaceTies, map_view
from cdcore.web.widgets import plain
from cdcore.workspace.draft import Draft
from cdcore.workspace.preview import Preview

_NOTE, _SNAP = "tie_note", "snap_ties"
MAP_HEIGHT = "var(--cd-detect-map)"
_DOUBTFUL_PX = 1.5
_MODELS = {"shift": "a shift", "similarity": "a shift, turn and scale", "affine": "a shift, turn, scale and shear"}


def tie_point_editor(draft: Draft, preview: Preview, bar: DeltaGenerator) -> None:
    def keep(ties: tuple[TiePoint, ...], note: str = "") -> None:
        draft.tie_points, st.session_state[_NOTE] = ties, note
        draft.registration |= bool(ties)

    def place(ties: tuple[TiePoint, ...]) -> None:
        keep(*preview.snapped(ties, draft.tie_points if st.session_state[_SNAP] else ties))

    bar.toggle("Snap", True, _SNAP, help="Moves each point to the best match nearby.", persist_state="session")
    linked = bar.toggle("Pan together", True, "link_ties", persist_state="session")
    if bar.button("Suggest points", icon=":material/auto_awesome:"):
        with bar, st.spinner("Matching…"):
            preview.alignment.exception()  # waits for it
            found = suggest_tie_points(preview.pair, preview.measured())
        keep(found or draft.tie_points, "" if found else "No points could be found. Place them by hand.")
    bar.button("Remove all", icon=":material/delete:", disabled=not draft.tie_points, on_click=keep, args=((),))
    before, after = pair_rasters(preview.pair)
    panes = (
        Pane(replace(before, title=f"Before · {before.title}")),
        Pane(replace(after, title=f"After · {after.title}")),
    )
    map_view(
        "tie-map", preview.pair.grid, *panes, tool=PlaceTies(draft.tie_points, place), linked=linked, height=MAP_HEIGHT
    )
    with st.container(key="detect-notes", gap="xsmall"):
        _fit(draft.tie_points, st.session_state.get(_NOTE, ""))


def _fit(ties: tuple[TiePoint, ...], note: str) -> None:
    if not ties:
        advice = (
            "Click the same corner on both images, at a few places far apart. This replaces the automatic alignment."
        )
        st.markdown(plain(f"{note} {advice}"))
        return
    try:
        fit = fit_tie_points(ties)
    except CdcoreError as error:
        st.markdown(f":red-badge[:material/error: No fit] {plain(error)}")
        return
    basis = f"{len(ties)} point{'s' * (len(ties) > 1)}: {_MODELS[fit.model]}."
    if fit.exact:
        st.markdown(f"{basis} So few always fit perfectly; with four or more, each shows its error. {plain(note)}")
    else:
        st.markdown(f"**RMS error {fit.rms:.2f} px** from {basis} {plain(note)}")
        st.markdown(f"Residuals: {_residuals(fit)} :gray[:small[Drag a point to move it; double-click removes it.]]")


def _residuals(fit: TieFit) -> str:
    return " ".join(
        f":orange-badge[:material/warning: **{number}** · {residual:.2f} px]"
        if residual > _DOUBTFUL_PX
        else f":gray-badge[**{number}** · {residual:.2f} px]"
        for number, residual in enumerate(fit.residuals, 1)
    )
