"""The Monitor interface as a component, and the few things for which it turns to Python."""

from typing import Any

import streamlit as st

from cdcore.web import context, navigation
from cdcore.web.attachments import numbered
from cdcore.web.map_view import mount
from cdcore.web.progress import job_progress
from cdcore.web.uploader import scene_drop_zone
from cdcore.web.widgets import plain, show_problem
from cdcore.workspace.jobs import Job
from cdcore.workspace.scenes import StoredScene
from cdcore.workspace.watches import StoredWatch, Watches

_KEY, _ASKED, _LAST, _FOLLOWED = "monitor", "monitor-asked", "monitor-last", "monitor-followed"


def current_watch(watches: Watches) -> StoredWatch | None:
    """The watch in the address, else the one last seen, else the newest. The address then names it."""
    known, asked = {stored.id: stored for stored in watches.all()}, st.query_params.get("watch")
    if asked and asked not in known:
        st.toast("The watch in that address is no longer in the workspace.", icon=":material/info:")
        del st.query_params["watch"]
    stored = known.get(asked or st.session_state.get(_LAST, "")) or next(iter(known.values()), None)
    if stored:
        st.session_state[_LAST] = stored.id
        if asked != stored.id:
            st.query_params["watch"] = stored.id
    return stored


def open_watch(watch_id: str | None = None, *, edit: str | None = None) -> None:
    """`edit` is "new", or "settings" for this watch's."""
    st.query_params.from_dict({name: value for name, value in (("watch", watch_id), ("edit", edit)) if value})


def monitor_view(watches: Watches, stored: StoredWatch, revision: str) -> None:
    data = {"watch": stored.id, "revision": revision, "watches": [(other.id, other.title) for other in watches.all()]}
    mount(_KEY, "monitor/monitor.js", data, _hear)
    asked = st.session_state.pop(_ASKED, {})
    if asked.get("kind") == "add":
        _add_scenes(watches, stored)
    elif asked.get("kind") == "review":
        run = watches.review(stored, int(asked["before"]) + 1, int(asked["after"]) + 1)
        place = {"at": ",".join(str(float(axis)) for axis in asked["at"])} if asked.get("at") else {}
        navigation.go("review", run=run.id, **place)


def watch_progress(watches: Watches, stored: StoredWatch) -> None:
    """The update under way, or why the last one stopped."""
    job, started = context.workspace().jobs.latest(stored.subject), stored.watch is not None
    if started and (job is None or job.state == "done"):
        if job and st.session_state.pop(_FOLLOWED, None) == job.id:
            st.toast(plain(job.message), icon=":material/check_circle:")
        return
    with st.container(key="run-strip" if started else "run-card"):
        if not started:
            st.subheader(plain(stored.title), anchor=False)
        if job and job.active:
            st.session_state[_FOLLOWED] = job.id
            job_progress(job)
        else:
            _offer_again(watches, stored, job)


def scene_labels(scenes: list[StoredScene]) -> dict[str, str]:
    return dict(zip((scene.id for scene in scenes), numbered([scene.label for scene in scenes]), strict=True))


def _hear() -> None:
    asked: dict[str, Any] = st.session_state[_KEY].get("events") or {}
    if asked.get("kind") == "open":
        open_watch(asked.get("watch"), edit=asked.get("edit"))
    else:
        st.session_state[_ASKED] = asked


def _offer_again(watches: Watches, stored: StoredWatch, job: Job | None) -> None:
    jobs = context.workspace().jobs
    if job and job.state == "failed":
        show_problem(job.message)
    else:
        st.info("This update did not finish. Trying again goes on from where it stopped.", icon=":material/info:")
    with st.container(horizontal=True):
        if job:
            st.button("Try again", type="primary", icon=":material/replay:", on_click=jobs.again, args=(job.id,))
        if job and stored.watch:
            st.button("Dismiss", on_click=_dismiss, args=(stored,))
        elif st.button("Discard this watch", icon=":material/delete:"):
            watches.delete(stored)
            open_watch()
            st.rerun()


def _dismiss(stored: StoredWatch) -> None:
    jobs = context.workspace().jobs
    for job in jobs.all():
        if job.subject == stored.subject and not job.active:
            jobs.forget(job.id)


@st.dialog("Add scenes to this watch")
def _add_scenes(watches: Watches, stored: StoredWatch) -> None:
    scene_drop_zone("monitor-add-upload")
    known = [kept.source for kept in stored.watch.manifest.scenes] if stored.watch else []
    offered = [scene for scene in context.workspace().scenes.all() if scene.spec not in known]
    dated = {scene.id: scene for scene in offered if scene.date}
    first_seen = st.session_state.setdefault(f"monitor-offered-{stored.id}", set(dated))
    labels, arrived = scene_labels(list(dated.values())), [name for name in dated if name not in first_seen]
    chosen = st.multiselect("Scenes", labels, arrived, labels.__getitem__, placeholder="Choose from the workspace")
    st.caption("Only the new dates are worked. One that is earlier than the last also reworks those after it.")
    if undated := len(offered) - len(dated):
        st.caption(f"{undated} without a date cannot be watched. Dates are set on the Scenes page.")
    if st.button("Add to the watch", type="primary", disabled=not chosen):
        watches.submit(stored, scenes=[dated[name].spec for name in chosen])
        del st.session_state[f"monitor-offered-{stored.id}"]
        st.rerun()
