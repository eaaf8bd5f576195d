"""Keeping a watch's folder sound: one writer at a time, and nothing left behind by a run that failed or was killed."""

import hashlib
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from cdcore.blocks import Progress
from cdcore.errors import CdcoreError, OutputError, ParameterError, UnreadableVectorError
from cdcore.monitor.store import MANIFEST, STORE, Watch
from cdcore.scenes.vectors import vector_files
from cdcore.storage import new_folder, partial_name, writing

_LOCK = "lock"


@contextmanager
def held(folder: Path, progress: Progress) -> Iterator[None]:
    """Waits for any other process that is updating the watch. Bad input to a new watch leaves no trace."""
    was_there = folder.exists()
    names = {path.name for path in folder.iterdir()} if folder.is_dir() else set()
    if folder.is_file() or (names and STORE not in names):
        raise OutputError(f"{folder} holds other files and is not a watch. Give a new or empty folder.")
    lock = FileLock(folder / STORE / _LOCK)
    while not lock.is_locked:
        with writing(folder):
            (folder / STORE).mkdir(parents=True, exist_ok=True)
            try:
                lock.acquire(timeout=1)
            except Timeout:
                progress("Waiting for another update of this watch", 0.0)
    try:
        yield
    except CdcoreError:
        if not (folder / MANIFEST).exists():
            shutil.rmtree(folder / STORE if was_there else folder, ignore_errors=True)
        raise
    finally:
        lock.release()


def keep_area(aoi: Path, folder: Path, stored: str | None, started: bool) -> str:
    """Copies the area's files into the store, and gives the main one's path within it."""
    if not aoi.is_file():
        raise UnreadableVectorError(f"The area file {aoi} does not exist. Check the path.")
    files = sorted(vector_files(aoi))
    name = f"area-{hashlib.sha256(b''.join(file.read_bytes() for file in files)).hexdigest()[:12]}"
    if stored and Path(stored).parent.name == name:
        return stored
    if started:
        raise ParameterError(
            f"The area in {aoi.name} is not the one that the watch in {folder} was started with, and a watch keeps "
            "its area. Leave out --aoi to go on with it, or give a new folder."
        )
    if not (folder / STORE / name / aoi.name).exists():
        shutil.rmtree(folder / STORE / name, ignore_errors=True)
        with new_folder(folder / STORE / name) as copies:
            for file in files:
                shutil.copyfile(file, copies / file.name)
    return f"{name}/{aoi.name}"


def tidy(watch: Watch) -> None:
    """Removes what the manifest does not name."""
    store = watch.folder / STORE
    wanted = {step.folder for step in watch.steps} | {watch.archive / kept.key for kept in watch.manifest.scenes}
    wanted |= {watch.area_file.parent} if watch.area_file else set()
    for path in [*store.glob("steps/*"), *store.glob("scenes/*"), *store.glob("*area-*")]:
        if path not in wanted:
            # Renamed first: a folder that is half removed must not pass for a finished one.
            shutil.rmtree(path.rename(partial_name(path)), ignore_errors=True)
    for path in [*watch.folder.glob(".*.partial"), *watch.folder.glob(".*.scratch.tif"), *store.glob(".*.partial")]:
        path.unlink(missing_ok=True)
