"""Which files form which scenes."""

from collections.abc import Iterable
from pathlib import Path

from cdcore.scenes.scene import SceneSpec


def find_scenes(paths: Iterable[str | Path]) -> list[SceneSpec]:
    files = [f for path in map(Path, paths) for f in (sorted(path.rglob("*")) if path.is_dir() else [path])]
    return [SceneSpec(paths=(str(f),)) for f in files if f.suffix.lower() in (".tif", ".tiff", ".png", ".jpg", ".jp2")]
