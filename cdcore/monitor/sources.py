"""The scenes that a list of files and folders offers, and a cheap way to tell that one is already known."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from cdcore.errors import UnreadableSceneError
from cdcore.scenes.discovery import find_scenes
from cdcore.scenes.hosts import is_url
from cdcore.scenes.scene import SceneSpec

Source = str | Path | SceneSpec


@dataclass(frozen=True)
class Offer:
    spec: SceneSpec
    named: bool
    """Given by name, not found in a folder. Only then is it an error if it cannot be used."""

    @property
    def stamp(self) -> str:
        return stamp_of(self.spec)


def gather_offers(sources: Iterable[Source], watch_folder: Path) -> list[Offer]:
    """A watch may lie inside the folder that it watches; its own rasters are never scenes."""
    offers, files = [], []
    for source in sources:
        if isinstance(source, SceneSpec):
            offers.append(Offer(source, named=True))
        elif is_url(str(source)):
            offers.append(Offer(SceneSpec(paths=(str(source),)), named=True))
        elif (path := Path(source).expanduser().absolute()).is_dir():
            offers += [Offer(spec, named=False) for spec in _scenes_in(path, watch_folder.resolve())]
        elif path.exists():
            files.append(path)
        else:
            raise UnreadableSceneError(f"{source} does not exist. Check the path.")
    found = find_scenes(files) if files else []
    if files and not found:
        raise UnreadableSceneError(f"{files[0].name} is not an image. Give GeoTIFF, PNG or JPEG files, or a folder.")
    return offers + [Offer(spec, named=True) for spec in found]


def stamp_of(spec: SceneSpec) -> str:
    """Changes when the spec or any of its files does."""
    paths = [path for path in (*spec.paths, spec.mask) if path and not is_url(path)]
    states = [
        (file.name, file.stat().st_size, file.stat().st_mtime_ns) for path in paths for file in _files(Path(path))
    ]
    return hashlib.sha256(f"{spec.model_dump_json(exclude_none=True)} {states}".encode()).hexdigest()[:16]


def _scenes_in(folder: Path, watch_folder: Path) -> list[SceneSpec]:
    if not watch_folder.is_relative_to(folder.resolve()):
        return find_scenes([folder])
    entries = [entry for entry in sorted(folder.iterdir()) if entry.resolve() != watch_folder]
    above = [entry for entry in entries if watch_folder.is_relative_to(entry.resolve())]
    beside = [entry for entry in entries if entry not in above and not entry.name.startswith(".")]
    return (find_scenes(beside) if beside else []) + [s for entry in above for s in _scenes_in(entry, watch_folder)]


def _files(path: Path) -> Iterator[Path]:
    """A path may lead into an archive, which then stands for it."""
    if path.is_dir():
        yield from (file for file in sorted(path.rglob("*")) if file.is_file())
    else:
        yield from (place for place in (path, *path.parents) if place.is_file())
