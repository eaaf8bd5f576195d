"""Small pieces that every page uses."""

import datetime
import re
from collections.abc import Iterator
from contextlib import contextmanager

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from cdcore.errors import CdcoreError
from cdcore.resources import ASSETS

_PUNCTUATION = re.compile(r"[!-/:-@\[-`{-~]")


def plain(text: object) -> str:
    """Text that shows as it is where Streamlit expects Markdown."""
    return _PUNCTUATION.sub(r"\\\g<0>", str(text))


def day(date: datetime.date) -> str:
    """With the month in letters, which nobody can misread."""
    return f"{date.day} {date:%b %Y}"


def stylesheet(path: str) -> None:
    """A style sheet from the assets folder."""
    st.html(ASSETS / path)


def fill_window() -> None:
    """Takes the page's margins away, for a map that fills all below the header."""
    stylesheet("shell/fill.css")


def empty_state(icon: str, title: str, text: str) -> DeltaGenerator:
    """Says what to do next. Buttons go in the container that it returns."""
    box = st.container(key=f"empty-{re.sub(r'[^a-z]+', '-', title.lower())}", horizontal_alignment="center")
    box.markdown(icon if icon.startswith(":") else f":material/{icon}:", text_alignment="center")
    box.subheader(title, anchor=False, text_alignment="center")
    box.markdown(text, text_alignment="center")
    return box


def show_problem(message: object) -> None:
    st.error(plain(message), icon=":material/error:")


@contextmanager
def explained() -> Iterator[None]:
    """Shows bad input as its message, and goes on after the block."""
    try:
        yield
    except CdcoreError as error:
        show_problem(error)


def apologise(error: Exception) -> bool:
    """Stands in for Streamlit's traceback, which goes to the log."""
    if isinstance(error, CdcoreError):
        show_problem(error)
    else:
        show_problem(
            f"cdcore met a fault of its own ({type(error).__name__}). Your scenes, runs and verdicts are safe. "
            "Reload the page to go on; the server's log has the details."
        )
    return True
