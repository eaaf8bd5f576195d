"""How much memory the server gains while a large file is uploaded.

python benchmarks/upload_memory.py [--gigabytes 2]
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import httpx
import psutil


@contextmanager
def server(workspace: Path) -> Iterator[tuple[psutil.Process, str]]:
    command = [sys.executable, "-c", "from cdcore.web.serve import serve; serve(port=0, open_browser=False)"]
    environment = os.environ | {"CDCORE_WORKSPACE": str(workspace), "CDCORE_DEMO": "false"}
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout
            yield psutil.Process(process.pid), re.findall(r"http\S+", process.stdout.readline())[0]
        finally:
            process.terminate()


def upload(url: str, size: int) -> str:
    """As the drop zone does it. Gives the name of the file's folder."""
    with httpx.Client(base_url=f"{url}api", timeout=120, trust_env=False) as client:
        begun = client.post("uploads", json={"files": [{"name": "scene.tif", "size": size}]}).raise_for_status().json()
        piece = os.urandom(begun["pieceBytes"])
        for offset in range(0, size, len(piece)):
            client.put(f"uploads/{begun['id']}/0/{offset}", content=piece[: size - offset]).raise_for_status()
        return client.post(f"uploads/{begun['id']}").raise_for_status().json()["folder"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gigabytes", type=float, default=2)
    size = int(parser.parse_args().gigabytes * 2**30)
    with tempfile.TemporaryDirectory() as workspace, server(Path(workspace)) as (process, url):
        samples, finished = [process.memory_info().rss], threading.Event()

        def watch() -> None:
            while not finished.wait(0.02):
                samples.append(process.memory_info().rss)

        threading.Thread(target=watch, daemon=True).start()
        started = time.perf_counter()
        folder = upload(url, size)
        seconds = time.perf_counter() - started
        finished.set()
        assert Path(workspace, "files", folder, "scene.tif").stat().st_size == size
    gained = (max(samples) - samples[0]) / 1e6
    print(f"{size / 1e9:.2f} GB in {seconds:.0f} s; the server grew by {gained:.0f} MB from {samples[0] / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
