"""Showing background work, and why it stopped."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

import streamlit as st

from cdcore.monitor.wording import count
from cdcore.web import context, navigation
from cdcore.web.widgets import plain, show_problem
from cdcore.workspace import NotFoundError
from cdcore.workspace.jobs import Job
from cdcore.workspace.runs import StoredRun

T = TypeVar("T")
_POLL_SECONDS = 0.5


def job_progress(job: Job) -> None:
    """A bar with Cancel. The page runs again when the job ends."""
    _follow(job.id)


def run_progress(run: StoredRun) -> None:
    """For a run that is not finished. The page runs again when a result arrives."""
    workspace = context.workspace()
    job, state = workspace.jobs.latest(run.id), workspace.state_of(run)
    if state == "done":
        st.rerun()
    with st.container(key="run-strip" if run.result else "run-card"):
        if not run.result:
            st.subheader(plain(run.title), anchor=False)
        if job and job.active:
            _follow(job.id, run, run.is_preview)
            if not run.result:
                st.caption("The map appears here by itself. You may leave this page: the run goes on.")
        else:
            _offer_again(run, job)


def wait_for(text: str, work: Callable[[], T]) -> T:
    """A spinner for work that may hang on the network. A click elsewhere gives it up."""
    pool = ThreadPoolExecutor(1)
    future = pool.submit(work)
    pool.shutdown(wait=False)
    pulse = st.empty()
    with st.spinner(text):
        while not wait([future], _POLL_SECONDS).done:
            pulse.empty()  # Streamlit heeds a click only when the page calls it
    return future.result()


def describe(job: Job) -> str:
    if job.state == "running":
        return f"{job.stage}… {job.fraction:.0%}" if job.fraction else f"{job.stage}…"
    ahead = context.workspace().jobs.ahead_of(job)
    return f"Waiting for {count(ahead, 'other job')} to finish…" if ahead else "Starting…"


@st.fragment(run_every=_POLL_SECONDS)
def _follow(job_id: str, run: StoredRun | None = None, had_preview: bool = False) -> None:
    jobs = context.workspace().jobs
    try:
        job = jobs.get(job_id)
    except NotFoundError:
        st.rerun()
    if not job.active or (run and run.is_preview != had_preview):
        st.rerun()
    with st.container(horizontal=True, vertical_alignment="center"):
        lead = "**This is a coarse first look.** " if had_preview else ""
        st.progress(min(job.fraction, 1.0), lead + plain(describe(job)))
        st.button("Cancel", key=f"cancel-{job_id}", on_click=jobs.cancel, args=(job_id,))


def _offer_again(run: StoredRun, job: Job | None) -> None:
    if job and job.state == "failed":
        show_problem(job.message)
    elif job and job.state == "cancelled":
        st.info("This run was cancelled.", icon=":material/cancel:")
    else:
        st.warning(f"This run was interrupted. {plain(job.message) if job else ''}", icon=":material/warning:")
    if run.result:
        st.caption("The map shows only its coarse first look.")
    with st.container(horizontal=True, vertical_alignment="center"):
        again = context.workspace().run_again
        st.button("Run again", type="primary", icon=":material/replay:", on_click=again, args=(run,))
        if st.button("Change scenes or settings", icon=":material/tune:"):
            navigation.go("detect", run=run.id)
        if st.button("Other runs", type="tertiary"):
            navigation.go("scenes", tab="runs")
