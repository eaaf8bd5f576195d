"""Choosing a file that goes with scenes: an area, footprints or a mask."""

from collections.abc import Callable
from pathlib import Path

import streamlit as st

from cdcore.errors import UnreadableVectorError
from cdcore.web import context
from cdcore.web.binding import bound
from cdcore.web.uploader import Arrival, file_drop_zone
from cdcore.workspace.draft import DRAWN_AREA
from cdcore.workspace.folders import is_vector, list_files, main_file
from cdcore.workspace.scenes import StoredScene


def choose_file(
    label: str, key: str, current: Path | None, store: Callable[[Path | None], object], help: str | None = None
) -> None:
    """From the vector files that the server has, or by upload. `store` is called before the list is drawn."""

    def take(arrival: Arrival) -> None:
        nonlocal current
        if (uploaded := main_file(arrival.folder)) is None:
            raise UnreadableVectorError(
                "That upload holds no usable file. Add a GeoJSON, GeoPackage, KML or whole shapefile."
            )
        store(current := uploaded)
        _known_vectors.clear()

    with st.container(gap="xsmall"):
        list_place = st.container()
        file_drop_zone(f"{key}-upload", "or drop a file here", take)
    options = list(dict.fromkeys([*filter(None, [current]), *_known_vectors(context.workspace().root)]))
    names = _names(options)
    binding = bound(key, current, store, among=options)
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


def scene_labels(scenes: list[StoredScene]) -> dict[str, str]:
    return dict(zip((scene.id for scene in scenes), numbered([scene.label for scene in scenes]), strict=True))


def numbered(names: list[str]) -> list[str]:
    """The same names, with a number behind each that came before."""
    counts = [names[: index + 1].count(name) for index, name in enumerate(names)]
    return [f"{name} ({count})" if count > 1 else name for name, count in zip(names, counts, strict=True)]
