"""Choosing a before and an after scene among a catalogue's candidates."""

import base64
from html import escape

import streamlit as st

from cdcore.monitor.wording import count
from cdcore.scenes.catalogue.searching import Candidate, other_orbit
from cdcore.web.finding_previews import Offer, Preview
from cdcore.web.widgets import day, plain, show_problem

_CHOSEN = "finding-chosen"


def forget_choice() -> None:
    st.session_state.pop(_CHOSEN, None)


def choose_pair(offer: Offer) -> tuple[Candidate, Candidate] | None:
    """The best of each side is chosen at first."""
    before, after = _side("Before", offer.before), _side("After", offer.after)
    if before and after and other_orbit(before, after):
        st.warning("These two were taken from different orbits, so slopes and buildings will show as change.")
    return (before, after) if before and after else None


def _side(title: str, previews: tuple[Preview, ...]) -> Candidate | None:
    st.subheader(title, anchor=False)
    if not previews:
        remedy = " If the event is recent, the next pass may be a few days away." if title == "After" else ""
        st.info(f"No scene was found {title.lower()} the event. Look further from it, or try another source.{remedy}")
        return None
    if previews[0].image is None:
        show_problem(previews[0].problem)
        return None
    chosen: dict[str, int] = st.session_state.setdefault(_CHOSEN, {})
    place = chosen.get(title, 0)
    with st.container(key=f"finding-row-{title}"):
        for index, preview in enumerate(previews):
            with st.container(key=f"card-{title}-{index}"):
                st.html(_card(preview, title if index == place else None))
                st.button(
                    "Chosen" if index == place else f"Use as {title.lower()}",
                    key=f"choose-{title}-{index}",
                    on_click=chosen.__setitem__,
                    args=(title, index),
                    disabled=index == place or preview.image is None,
                    help=plain(preview.problem) or None,
                    width="stretch",
                )
    return previews[place].candidate


def _card(preview: Preview, mark: str | None) -> str:
    candidate = preview.candidate
    days = abs(candidate.days)
    when = f"{count(days, 'day')} {'before' if candidate.days < 0 else 'after'}"
    facts = [when if days else "On the day itself"]
    if candidate.cloud is not None:
        facts.append(f"{candidate.cloud:.0%} cloud")
    elif candidate.items[0].orbit is not None:
        facts.append(f"orbit {candidate.items[0].orbit}")
    if candidate.cover < 0.95:
        facts.append(f"covers {candidate.cover:.0%}")
    image = '<p class="note">Its files could not be read.</p>'
    if preview.image:
        kind = "png" if preview.image.startswith(b"\x89PNG") else "jpeg"
        source = f"data:image/{kind};base64,{base64.b64encode(preview.image).decode()}"
        image = f'<img src="{source}" alt="The area on {day(candidate.date)}">'
    return (
        f'<div class="scene {"chosen" if mark else ""}">{image}{f"<mark>{mark}</mark>" if mark else ""}'
        f"<h3>{day(candidate.date)}</h3><p>{escape(' · '.join(facts))}</p></div>"
    )
