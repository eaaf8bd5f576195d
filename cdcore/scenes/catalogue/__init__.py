"""Finding imagery in STAC catalogues, and fetching only the area of interest from it."""

from cdcore.scenes.catalogue.services import PRESETS, Service

__all__ = ["PRESETS", "Service"]
