"""The command line."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from cdcore.errors import CdcoreError

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False, no_args_is_help=True)


@app.callback()
def _about() -> None:
    """Find what changed between dated satellite or aerial images."""


@app.command()
def detect(
    before: str,
    after: str,
    out: Annotated[Path, typer.Option()],
    method: str = "auto",
    settings: Annotated[list[str] | None, typer.Option("--set")] = None,
    sensor: str = "auto",
    pixel_size: float | None = None,
) -> None:
    from cdcore import pipeline

    parameters = dict(setting.partition("=")[::2] for setting in settings or ())
    run = pipeline.detect(before, after, method=method, parameters=parameters, sensor=sensor, pixel_size=pixel_size)
    run.save(out)
    print(run)


def main() -> None:
    try:
        app()
    except CdcoreError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
