"""A STAC API, a token service and a file server with range requests, on a free loopback port."""

import datetime
import json
import re
import socket
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import numpy as np
import rasterio
import shapely
from affine import Affine
from rasterio.warp import transform_bounds

from tests.factories import UTM, changed_pair, write_raster

PAGE = 2
SENTINEL_2 = ("B02", "B03", "B04", "B08")


class Site:
    def __init__(self, folder):
        self.folder = folder
        self.items, self.requests, self.redirects = [], [], {}
        self.sent = self.failures = 0
        self.heads = True
        self.ranges, self.token, self.search_link, self.method = True, None, None, "POST"

    def __enter__(self):
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), type("Handler", (_Handler,), {"site": self}))
        self.host = f"127.0.0.1:{self._server.server_port}"
        self.url = f"http://{self.host}"
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *error):
        self._server.shutdown()
        self._server.server_close()

    def add_pass(self, date, values, cloud=0.0, clouded=None, place=UTM, tile="T33TWK", **properties):
        """Sentinel-2 as Planetary Computer lists it. `values` are the stored numbers of the four 10 m bands."""
        name = f"S2A_MSIL2A_{date.replace('-', '')}T100000_{tile}"
        classes = np.full(np.array(values.shape[1:]) // 2, 4, np.uint8)
        if clouded:
            classes[clouded] = 9
        coarse = {**place, "transform": place["transform"] * Affine.scale(2)}
        files = [*((key, band, place) for key, band in zip(SENTINEL_2, values, strict=True)), ("SCL", classes, coarse)]
        for key, band, where in files:
            write_raster(self.folder / f"{name}_{key}.tif", band, where, driver="COG", blocksize=128, nodata=0)
        self.items.append(
            {
                "type": "Feature",
                "id": name,
                "collection": "sentinel-2-l2a",
                "geometry": shapely.geometry.mapping(lonlat_box(place, *values.shape[:0:-1])),
                "properties": {"datetime": f"{date}T10:00:00Z", "eo:cloud_cover": cloud, **properties},
                "assets": {
                    key: {"href": f"{self.url}/files/{name}_{key}.tif", "type": "image/tiff"} for key, *_ in files
                },
            }
        )

    def add_event(self):
        """Around 1 June 2024. The nearest later date is clouded over the area, though listed as clear."""
        before, after = (date.astype(np.uint16) * 8 + 100 for date in changed_pair(bands=4))
        self.add_pass("2024-04-20", before, 40)
        self.add_pass("2024-05-25", before, 3)
        self.add_pass("2024-05-30", before, 95, np.s_[:, :])
        self.add_pass("2024-06-03", after + 1000, 1, np.s_[:100], **{"s2:processing_baseline": "05.10"})
        self.add_pass("2024-06-08", after + 1000, 5, np.s_[-10:, -10:], **{"s2:processing_baseline": "05.10"})


def lonlat_box(place, width, height):
    bounds = rasterio.transform.array_bounds(height, width, place["transform"])
    return shapely.box(*transform_bounds(place["crs"], "EPSG:4326", *bounds))


@contextmanager
def closed_port():
    """An address that refuses connections, and that nothing else can take meanwhile."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}"


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *arguments):
        pass

    def do_HEAD(self):
        self.do_GET() if self.site.heads else self._send(403, b"")

    def do_POST(self):
        self.do_GET(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))

    def do_GET(self, body=None):
        site, (_, _, path, query, _) = self.site, urlsplit(self.path)
        site.requests.append(path)
        if site.failures:
            site.failures -= 1
            self._send(503, b"", {"Retry-After": "0"})
        elif path in site.redirects:
            self._send(302, b"", {"Location": site.redirects[path]})
        elif path == "/stac":
            self._json(self._landing())
        elif path == "/stac/search":
            self._json(self._search(body or {key: values[0] for key, values in parse_qs(query).items()}, query))
        elif path.startswith("/token/"):
            expiry = datetime.datetime.now(datetime.UTC) + datetime.timedelta(minutes=45)
            self._json({"token": site.token, "msft:expiry": expiry.isoformat()})
        elif site.token and query != site.token:
            self._send(409, b"")
        else:
            self._file(site.folder / path.rpartition("/")[2])

    def _landing(self):
        search = self.site.search_link or f"{self.site.url}/stac/search"
        return {
            "type": "Catalog",
            "id": "test",
            "description": "A catalogue for tests",
            "stac_version": "1.0.0",
            "conformsTo": [f"https://api.stacspec.org/v1.0.0/{part}" for part in ("core", "item-search")],
            "links": [{"rel": "search", "type": "application/geo+json", "href": search, "method": self.site.method}],
        }

    def _search(self, asked, query):
        first, last = (moment[:10] for moment in asked["datetime"].split("/"))
        area = shapely.from_geojson(asked["intersects"] if query else json.dumps(asked["intersects"]))
        found = [
            item
            for item in self.site.items
            if first <= item["properties"]["datetime"][:10] <= last
            and shapely.geometry.shape(item["geometry"]).intersects(area)
        ]
        start = int(asked.get("next", 0))
        link = {"rel": "next", "href": f"{self.site.url}/stac/search"}
        if query:
            link["href"] += f"?{query.split('&next=')[0]}&next={start + PAGE}"
        else:
            link |= {"method": "POST", "merge": True, "body": {"next": start + PAGE}}
        links = [link] if start + PAGE < len(found) else []
        return {"type": "FeatureCollection", "features": found[start : start + PAGE], "links": links}

    def _file(self, path):
        if not path.is_file():
            return self._send(404, b"")
        data, wanted = path.read_bytes(), re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
        if not wanted or not self.site.ranges:
            return self._send(200, data)
        first, last = int(wanted[1]), min(int(wanted[2]), len(data) - 1)
        return self._send(206, data[first : last + 1], {"Content-Range": f"bytes {first}-{last}/{len(data)}"})

    def _json(self, value):
        self._send(200, json.dumps(value).encode(), {"Content-Type": "application/json"})

    def _send(self, status, data, headers=None):
        self.send_response(status)
        for key, value in {"Content-Length": len(data), **(headers or {})}.items():
            self.send_header(key, str(value))
        self.end_headers()
        if self.command != "HEAD":
            self.site.sent += len(data)
            with suppress(ConnectionError):
                self.wfile.write(data)
