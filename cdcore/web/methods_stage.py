"""The Methods page's right-hand side: a choice of view, the maps, and the figures under them."""

from collections.abc import Sequence

import streamlit as st

from cdcore.blocks import Runner
from cdcore.errors import CdcoreError
from cdcore.review.agreement import Agreement, measure_agreement
from cdcore.review.reference import Reference
from cdcore.web import methods_maps, methods_table
from cdcore.web.binding import bound
from cdcore.web.map_layers import Raster, pair_rasters
from cdcore.web.methods_maps import Contender
from cdcore.web.widgets import empty_state, plain

_VIEWS = {"runs": "Side by side", "votes": "Agreement", "errors": "Against the reference"}
_VIEW = "methods_view"


def show_view(view: str) -> None:
    st.session_state[_VIEW] = view


def show_stage(contenders: Sequence[Contender], reference: Reference | None) -> None:
    tools, maps, figures = (st.container(key=f"methods-{part}", gap=None) for part in ("bar", "maps", "figures"))
    dates, problem = _dates(contenders[0])
    with tools.container(key="methods-tools", horizontal=True, vertical_alignment="center", wrap=False):
        binding = bound("methods-view", st.session_state.get(_VIEW, "runs"), show_view)
        view = st.segmented_control(
            "View", _VIEWS, format_func=_VIEWS.__getitem__, required=True, label_visibility="collapsed", **binding
        )
        key = st.container(width="stretch")
        colourblind = view == "runs" and st.toggle("Colour-blind", key="methods-colourblind")
        imagery = _choose_date(dates) if dates and (view == "runs" or (view == "errors" and reference)) else None
    with maps:
        if view == "runs":
            legend = methods_maps.side_by_side(contenders, imagery, "colourblind" if colourblind else "standard")
        elif view == "votes":
            legend = methods_maps.votes(contenders, dates)
        elif reference:
            legend = methods_maps.errors(contenders, imagery, reference)
        else:
            legend = []
            empty_state(
                "rule",
                "No reference yet",
                "Drop a mask (0 for unchanged ground) or polygons of the true change under **Reference**. "
                "Each run's finds, false alarms and misses then show here.",
            )
    swatches = "".join(f'<span style="--swatch: {colour}">{meaning}</span>' for colour, meaning in legend)
    key.html(f'<div class="cd-methods-legend">{swatches}</div>')
    with figures:
        _figures(contenders, reference, problem)


def _dates(contender: Contender) -> tuple[Sequence[Raster], str]:
    """The runs can still be compared when their scenes have gone."""
    try:
        return pair_rasters(contender.result.pair), ""
    except CdcoreError as error:
        return (), f"The imagery cannot be shown. {error}"


def _choose_date(dates: Sequence[Raster]) -> Raster:
    words = [f"{side}: {plain(date.title[:20])}" for side, date in zip(("Before", "After"), dates, strict=True)]
    chosen = st.segmented_control(
        "Imagery", (0, 1), default=1, format_func=words.__getitem__, key="methods-date", required=True,
        label_visibility="collapsed",
    )  # fmt: skip
    return dates[chosen]


def _figures(contenders: Sequence[Contender], reference: Reference | None, problem: str) -> None:
    revisions = tuple(each.revision for each in contenders)
    agreement = _measured(revisions, str(reference.path) if reference else None, contenders, reference)
    rows, pixel_size = methods_table.rows_of(contenders, agreement), contenders[0].result.grid.pixel_size
    if reference and not agreement.labelled_px:
        problem += " The reference labels none of the ground that these runs analysed."
    with st.container(key="methods-headline", horizontal=True, vertical_alignment="center", wrap=False):
        st.markdown(plain(f"{methods_table.headline(agreement, pixel_size)} {problem}"), width="stretch")
        st.download_button(
            "Figures as CSV", methods_table.as_csv(rows), "methods.csv", "text/csv", on_click="ignore",
            type="tertiary", icon=":material/download:",
        )  # fmt: skip
    st.html(methods_table.as_html(rows, pixel_size))


@st.cache_resource(max_entries=64, show_spinner="Counting pixels…")
def _measured(
    revisions: tuple[str, ...], reference: str | None, _contenders: Sequence[Contender], _reference: Reference | None
) -> Agreement:
    return measure_agreement([each.result for each in _contenders], _reference, Runner())
