"""What the Monitor page asks of a watch: its events, pictures, a place's history, and its files."""

import math

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, JSONResponse, Response
from starlette.routing import BaseRoute, Route

from cdcore.monitor import outputs
from cdcore.monitor.pictures import TIMELAPSE, timelapse
from cdcore.monitor.store import Watch
from cdcore.web import monitor_payloads
from cdcore.workspace import NotFoundError, Workspace
from cdcore.workspace.watches import Watches

_MEDIA_TYPES = {
    outputs.EVENTS: "application/geo+json",
    outputs.EVENTS_CSV: "text/csv",
    outputs.FIRST_CHANGE: "image/tiff",
    outputs.FRAGMENTS: "application/geo+json",
    outputs.TIMELINE: "text/csv",
}
_FRESH = {"Cache-Control": "no-store"}


def routes(workspace: Workspace) -> list[BaseRoute]:
    def watch_of(request: Request) -> Watch:
        if watch := Watches(workspace).get(request.path_params["watch"]).watch:
            return watch
        raise NotFoundError("This watch has no result yet. Wait for its first update.")

    def summary(request: Request) -> Response:
        return JSONResponse(monitor_payloads.describe(watch_of(request)), headers=_FRESH)

    def rasters(request: Request) -> Response:
        layers = monitor_payloads.rasters(watch_of(request), request.query_params.get("preset"))
        return JSONResponse(layers, headers=_FRESH)

    def history(request: Request) -> Response:
        return JSONResponse(monitor_payloads.history(watch_of(request), *_place(request)), headers=_FRESH)

    def export(request: Request) -> Response:
        watch, name = watch_of(request), request.path_params["name"]
        headers = {**_FRESH, "Content-Encoding": "identity", "Content-Disposition": f'attachment; filename="{name}"'}
        if name == TIMELAPSE:
            return Response(timelapse(watch, request.query_params.get("preset")), 200, headers, "image/gif")
        if name not in _MEDIA_TYPES or not (watch.folder / name).is_file():
            raise NotFoundError(f"The watch has no such file. Choose one of: {', '.join([*_MEDIA_TYPES, TIMELAPSE])}.")
        return FileResponse(watch.folder / name, headers=headers, media_type=_MEDIA_TYPES[name])

    return [
        Route("/monitor/{watch}", summary),
        Route("/monitor/{watch}/rasters", rasters),
        Route("/monitor/{watch}/history", history),
        Route("/monitor/{watch}/files/{name}", export),
    ]


def _place(request: Request) -> tuple[float, float]:
    try:
        x, y = map(float, request.query_params["at"].split(","))
    except (KeyError, ValueError):
        x = y = math.nan
    if not math.isfinite(x + y):
        raise HTTPException(400, "Give at=x,y in map coordinates.")
    return x, y
