"""The scenes that users have added. Their files lie under files/, in the scenes folder or on a remote host."""

import datetime
from pathlib import Path

from cdcore.scenes.info import SceneInfo, describe_scene
from cdcore.scenes.opening import open_scene
from cdcore.scenes.scene import SceneSpec
from cdcore.storage import new_folder
from cdcore.workspace.records import NotFoundError, Stored, is_id, new_id, now

_SCENE = "scene.json"


class StoredScene(Stored, SceneInfo):
    """A scene's files and corrections, and what was found in them, so that a list need not open them."""

    id: str
    added: datetime.datetime
    spec: SceneSpec

    @property
    def georeferenced(self) -> bool:
        return self.crs is not None

    @property
    def label(self) -> str:
        return f"{self.date} · {self.name}" if self.date and str(self.date) not in self.name else self.name


class Scenes:
    def __init__(self, folder: Path, files: Path) -> None:
        self._folder, self._files = folder, files

    def all(self) -> list[StoredScene]:
        """By date; those without one come last, as they were added."""
        scenes = StoredScene.read_each(self._folder.glob(f"[0-9a-f]*/{_SCENE}"))
        return sorted(scenes, key=lambda scene: (scene.date or datetime.date.max, scene.added))

    def get(self, scene_id: str) -> StoredScene:
        return StoredScene.read(self.folder_of(scene_id) / _SCENE)

    def folder_of(self, scene_id: str) -> Path:
        if not is_id(scene_id) or not (self._folder / scene_id).is_dir():
            raise NotFoundError("This scene is not in the workspace; it may have been deleted. Choose another scene.")
        return self._folder / scene_id

    def find(self, spec: SceneSpec) -> StoredScene | None:
        """The scene made of the same files, whatever has been corrected since."""
        return next((scene for scene in self.all() if scene.spec.paths == spec.paths), None)

    def add(self, spec: SceneSpec) -> StoredScene:
        if known := self.find(spec):
            return known
        scene = _inspect(spec, new_id(), now())
        with new_folder(self._folder / scene.id) as folder:
            scene.write(folder / _SCENE)
        return scene

    def correct(self, scene_id: str, spec: SceneSpec) -> StoredScene:
        """Nothing changes unless the scene opens with these corrections."""
        scene = _inspect(spec, scene_id, self.get(scene_id).added)
        scene.write(self.folder_of(scene_id) / _SCENE)
        return scene

    def files_folder(self) -> Path:
        """A free name for a folder of files. It is removed with the last scene that uses it."""
        return self._files / new_id()


def _inspect(spec: SceneSpec, scene_id: str, added: datetime.datetime) -> StoredScene:
    return StoredScene(id=scene_id, added=added, spec=spec, **describe_scene(open_scene(spec)).model_dump())
