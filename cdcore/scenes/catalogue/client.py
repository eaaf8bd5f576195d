"""Asking a STAC API through pystac-client, over this project's guarded connections."""

import datetime
import warnings
from typing import Any

import pystac
import shapely
from pystac_client import Client
from pystac_client.exceptions import APIError
from pystac_client.stac_api_io import StacApiIO
from pystac_client.warnings import DoesNotConformTo, PystacClientWarning

from cdcore.errors import CdcoreError, ConnectionFailedError
from cdcore.scenes.catalogue.items import Json
from cdcore.scenes.catalogue.services import Service
from cdcore.scenes.files import network
from cdcore.scenes.hosts import check_address, public_form

MOST_ITEMS = 1000
_PAGE = 100
_NOT_STAC = (pystac.STACError, pystac.STACTypeError, DoesNotConformTo, ValueError, KeyError, TypeError, AttributeError)

warnings.filterwarnings("ignore", category=PystacClientWarning)


class _GuardedIO(StacApiIO):
    def __init__(self) -> None:
        super().__init__(timeout=network.TIMEOUT, max_retries=None)
        self.session = network.new_session()

    def read_text(self, source: Any, *args: Any, **options: Any) -> str:
        # The base class would open a link that is not a URL as a local file.
        address = source.to_dict(transform_href=False)["href"] if isinstance(source, pystac.Link) else str(source)
        check_address(address)
        try:
            return super().read_text(source, *args, **options)
        except APIError as error:
            if isinstance(error.__context__, CdcoreError):
                raise error.__context__ from None
            status = getattr(error, "status_code", None)
            raise (network.refused(address, status) if status else network.unreachable(address)) from error


def search_records(service: Service, area: shapely.Geometry, first: datetime.date, last: datetime.date) -> list[Json]:
    """Follows the pages up to `MOST_ITEMS`."""
    check_address(service.url)
    io = _GuardedIO()
    try:
        with io.session:
            client = Client.from_file(service.url, stac_io=io)
            posts = any(link.extra_fields.get("method") == "POST" for link in client.get_links("search"))
            search = client.search(
                method="POST" if posts else "GET",
                collections=list(service.collections) or None,
                intersects=shapely.geometry.mapping(shapely.orient_polygons(area)),
                datetime=f"{first}/{last}",
                limit=_PAGE,
                max_items=MOST_ITEMS,
            )
            return list(search.items_as_dicts())
    except _NOT_STAC as error:
        raise ConnectionFailedError(
            f"{public_form(service.url)} is not a STAC API that can be searched. Give the address of its landing page."
        ) from error
