"""A small picture of each scene, made once."""

import hashlib
from pathlib import Path

from cdcore.render.imagery import scene_imagery
from cdcore.render.pictures import encode, picture
from cdcore.scenes.opening import open_scene
from cdcore.scenes.scene import SceneSpec
from cdcore.storage import write_atomically
from cdcore.workspace.workspace import Workspace

_SIDE = 400


def look_of(spec: SceneSpec) -> str:
    """Changes when a correction changes the picture."""
    return hashlib.sha256(spec.model_dump_json(exclude={"name", "date", "mask"}).encode()).hexdigest()[:20]


def thumbnail(workspace: Workspace, spec: SceneSpec) -> Path:
    """A PNG file."""
    path = workspace.area("cache/thumbnails") / f"{look_of(spec)}.png"
    if not path.exists():
        scene = open_scene(spec).for_display()
        write_atomically(path, encode(picture(scene_imagery(scene), scene.grid, _SIDE))[0])
    return path
