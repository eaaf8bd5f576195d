"""The workspace's scenes as cards, and the pair that is chosen among them."""

from functools import partial
from html import escape
from pathlib import Path

import streamlit as st

from cdcore.detectors.registry import METHODS
from cdcore.web import context, navigation
from cdcore.web.binding import bound
from cdcore.web.drafting import bound_to, correct_scene, problem_of, start
from cdcore.web.scene_routes import thumbnail_url
from cdcore.web.scenes_details import SENSORS, edit_scene
from cdcore.web.widgets import day, empty_state, explained, plain, show_problem
from cdcore.workspace.demo import add_demo
from cdcore.workspace.draft import Draft
from cdcore.workspace.folders import footprints_beside
from cdcore.workspace.scenes import StoredScene

_PAGE = 24


def pair_bar(draft: Draft, scenes: list[StoredScene]) -> None:
    """The short way to a result."""
    by_id = {scene.id: scene for scene in scenes}
    before, after = by_id.get(draft.before or ""), by_id.get(draft.after or "")
    if before and after:
        _offer_footprints(draft, before)
    problem = problem_of(draft) if before and after else None
    with st.container(key="pair-bar", horizontal=True, vertical_alignment="center"):
        st.html(f'<div class="pair">{_end("Before", before)}<b aria-hidden="true">→</b>{_end("After", after)}</div>')
        if unusual := _unusual_settings(draft):
            st.badge(unusual, icon=":material/tune:")
        if draft.footprints:
            keep = bound("keep-footprints", True, lambda _: setattr(draft, "footprints", None))
            st.checkbox(f"Score {plain(draft.footprints.name)}", **keep)
        if before and after and not (before.georeferenced and after.georeferenced):
            pixel_size_input(draft, width=150)
        if st.button("Area and method", icon=":material/tune:", disabled=not (before and after)):
            navigation.go("detect")
        ready = bool(before and after and not problem)
        run = st.button("Find changes", type="primary", icon=":material/play_arrow:", disabled=not ready)
    if problem:
        show_problem(problem)
    if run:
        with explained():
            start(draft)


def pixel_size_input(draft: Draft, width: int | None = None) -> None:
    st.number_input(
        "Pixel size (m)",
        value=None,
        step=0.1,
        format="%g",
        placeholder="Unknown",
        help="These images carry no map position. Give the ground size of a pixel to get areas in square metres.",
        width=width or "stretch",
        **bound_to(draft, "pixel_size"),
    )


def gallery(draft: Draft, scenes: list[StoredScene]) -> None:
    shown = st.session_state.setdefault("cards_shown", _PAGE)
    if len(scenes) > _PAGE:
        words = st.text_input("Find a scene", placeholder="Name or date", icon=":material/search:", width=320)
        scenes = [scene for scene in scenes if words.casefold() in scene.label.casefold()]
    newest = {scene.id for scene in sorted(scenes, key=lambda scene: scene.added)[-shown:]}
    with st.container(key="cards"):
        for scene in scenes:
            if scene.id in newest | {draft.before, draft.after}:
                _card(draft, scene)
    if len(scenes) > shown:
        more = partial(st.session_state.update, cards_shown=shown + _PAGE)
        st.button(f"Show more ({len(scenes) - shown} were added earlier)", on_click=more)


def no_scenes() -> None:
    box = empty_state("photo_library", "No scenes yet", "Drop two images of one place above, or look at the demo.")
    if box.button("Show the simulated demo", icon=":material/play_circle:"):
        add_demo(context.workspace())
        navigation.go("review")


def _unusual_settings(draft: Draft) -> str:
    """What was set on the Detect page counts here too, so it must show."""
    tuned = draft.parameters.get(draft.method) or draft.cut != Draft().cut or draft.sensor != "auto"
    notes = {
        plain(METHODS[draft.method].title): draft.method != Draft.method,
        "area": draft.aoi,
        "own settings": tuned or draft.tie_points or not draft.registration,
    }
    return ", ".join(note for note, applies in notes.items() if applies)


def _offer_footprints(draft: Draft, scene: StoredScene) -> None:
    """Once for each scene, so that saying no is respected."""
    if st.session_state.get("footprints_offered") != scene.id and not draft.footprints:
        draft.footprints = footprints_beside(Path(scene.spec.paths[0]), context.workspace().area("files"))
    st.session_state["footprints_offered"] = scene.id


def _end(role: str, scene: StoredScene | None) -> str:
    if scene is None:
        return f"<div><i></i><p><small>{role}</small><span>Add a scene, or choose one below</span></p></div>"
    date = f" · {day(scene.date)}" if scene.date else " · choose its date below" * bool(scene.date_candidates)
    words = f"<small>{role}{date}</small><strong>{escape(scene.name)}</strong>"
    return f'<div><img src="{escape(thumbnail_url(scene))}" alt=""><p>{words}</p></div>'


def _card(draft: Draft, scene: StoredScene) -> None:
    role = "Before" if scene.id == draft.before else "After" if scene.id == draft.after else None

    def give_role(chosen: str | None) -> None:
        draft.put(scene.id if chosen else None, later=(chosen or role) == "After")

    with st.container(key=f"card-{scene.id}", gap="xsmall"):
        st.html(_face(scene, role))
        if scene.date is None and scene.date_candidates:
            _ask_date(scene)
        with st.container(horizontal=True, horizontal_alignment="distribute", vertical_alignment="center", gap=None):
            choice = bound(f"role-{scene.id}", role, give_role)
            st.segmented_control("Use as", ["Before", "After"], label_visibility="collapsed", **choice)
            if st.button("Edit", f"edit-{scene.id}", type="tertiary", icon=":material/edit:"):
                edit_scene(scene)


def _face(scene: StoredScene, role: str | None) -> str:
    size = f"{scene.pixel_size:.3g} m" if scene.pixel_size else "no map position"
    bands = f"{len(scene.bands)} band{'s' * (len(scene.bands) > 1)}"
    kind = scene.instrument or (scene.sensor and SENSORS[scene.sensor])
    facts = " · ".join(filter(None, (kind, bands, size, "masked" if scene.masks else None)))
    warnings = () if scene.date_candidates and not scene.date else scene.warnings  # that one is asked as a question
    notes = [escape(warning.replace(scene.name, "It", warning.startswith(scene.name))) for warning in warnings]
    return f"""<div class="scene{" chosen" * bool(role)}">
<img src="{escape(thumbnail_url(scene))}" alt="" loading="lazy">{f"<mark>{role}</mark>" if role else ""}
<h3>{day(scene.date) if scene.date else "No date"}</h3>
<p class="name" title="{escape(scene.name)}">{escape(scene.name)}</p><p>{escape(facts)}</p>
{"".join(f'<p class="note" title="{note}">{note}</p>' for note in notes[:1])}</div>"""


def _ask_date(scene: StoredScene) -> None:
    def settle(chosen: object) -> None:
        correct_scene(scene, scene.spec.model_copy(update={"date": chosen}))

    st.pills("Which date is meant?", scene.date_candidates, format_func=day, **bound(f"day-{scene.id}", None, settle))
