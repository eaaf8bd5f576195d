"""Choosing a file that goes with scenes: an area, footprints or a mask."""

from collections.abc import Callable
from pathlib import Path

import streamlit as st

from cdcore.web import context
from cdcore.web.drafting import bound
from cdcore.web.uploader import file_drop_zone
from cdcore.web.widgets import show_problem
from cdcore.workspace.draft import DRAWN_AREA
from cdcore.workspace.folders import is_vector, list_files, main_file


def choose_file(
    label: str, key: str, current: Path | None, store: Callable[[Path | None], object], help: str | None = None
) -> None:
    """From the vector files that the server has, or by upload. `store` is called before the list is drawn."""
    box = st.container(gap="xsmall")
    list_place = box.container()
    with box:
        arrival = file_drop_zone(f"{key}-upload", "or drop a file here")
    if arrival and (uploaded := main_file(arrival.folder)):
        store(current := uploaded)
        _known_vectors.clear()
    elif arrival:
        with box:
            show_problem("That upload holds no usable file. Add a GeoJSON, GeoPackage, KML or whole shapefile.")
    options = list(dict.fromkeys([*filter(None, [current]), *_known_vectors(context.workspace().root)]))
    names = _names(options)
    binding = bound(key, current, store, among=[None, *options])
    list_place.selectbox(label, options, None, names.__getitem__, placeholder="None", help=help, **binding)


@st.cache_data(ttl=10, show_spinner=False)
def _known_vectors(root: Path) -> list[Path]:
    folders = filter(None, (root / "files", context.settings().scenes))
    return [file for folder in folders for file in list_files(folder) if is_vector(file) and file.name != DRAWN_AREA]


def _names(paths: list[Path]) -> dict[Path, str]:
    """Distinct, since the list tells its entries apart by their text."""
    plain = [path.name for path in paths]
    names = [f"{path.name} ({path.parent.name})" if plain.count(path.name) > 1 else path.name for path in paths]
    return dict(zip(paths, numbered(names), strict=True))


def numbered(names: list[str]) -> list[str]:
    """The same names, with a number behind each that came before."""
    counts = [names[: index + 1].count(name) for index, name in enumerate(names)]
    return [f"{name} ({count})" if count > 1 else name for name, count in zip(names, counts, strict=True)]
