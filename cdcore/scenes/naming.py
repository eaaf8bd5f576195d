"""The part that each band of a file plays: its name, or alpha, or a kind of cloud mask."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np

from cdcore.scenes.band_names import band_number, common_name, conventional_names, names_by_wavelength
from cdcore.scenes.grouping import band_label
from cdcore.scenes.header import Header
from cdcore.scenes.reading.sampling import Sample

_FMASK_VALUES = (0, 1, 2, 3, 4, 255)
_RGB = ["red", "green", "blue"]


def alpha_plane(header: Header, sample: Sample) -> int | None:
    """GDAL calls the fourth band of an 8-bit TIFF alpha, though in aerial imagery it is near infrared."""
    if "alpha" not in header.roles:
        return None
    plane = header.roles.index("alpha")
    if common_name(header.labels[plane]):
        return None
    values = replace(sample, planes=(plane,)).pixels
    seen = values[values > 0]
    return plane if not seen.size or (seen == seen.max()).mean() > 0.5 else None


def name_planes(header: Header, sample: Sample) -> tuple[list[str], bool]:
    """A name for each of the sample's planes, and whether the names are only a convention."""
    instrument, planes = header.facts.instrument, sample.planes
    if header.facts.bands and len(header.facts.bands) == len(planes):
        return list(header.facts.bands), False
    labels = [header.labels[plane] for plane in planes]
    if _ends_with_fmask(header, sample):
        names, assumed = name_planes(header, replace(sample, planes=planes[:-1]))
        return [*names, "fmask"], assumed
    if len(planes) == 1 and (name := _named_by_file(header)):
        return [name], False
    if header.wavelengths and len(planes) > 1:
        found = names_by_wavelength([header.wavelengths[plane] for plane in planes])
        return [name or f"band{band + 1}" for band, name in enumerate(found)], False
    if not say_nothing(labels, instrument):
        return [common_name(label, instrument) or label or f"band{i + 1}" for i, label in enumerate(labels)], False
    roles = [header.roles[plane] for plane in planes]
    if sorted(roles[:3]) == sorted(_RGB) and roles[:3] != _RGB:
        return [*roles[:3], *("nir" if i == 3 else f"band{i + 1}" for i in range(3, len(planes)))], False
    if len(planes) == 4 and not _infrared_may_be_last(sample):
        return [f"band{band + 1}" for band in range(4)], True
    data_type = "uint8" if roles[:3] == _RGB else header.stored.data_type
    return list(conventional_names(len(planes), data_type, instrument)), len(planes) > 1


def say_nothing(labels: Sequence[str], instrument: str | None) -> bool:
    """Whether the labels merely count the bands."""
    counting = r"(band|layer|channel)" if instrument else r"(b|band|layer|channel)"
    return all(
        not label or re.fullmatch(rf"{counting}[ _]?0?{number}", label, re.IGNORECASE)
        for number, label in enumerate(labels, 1)
    )


def _named_by_file(header: Header) -> str | None:
    source, instrument = header.stored.source, header.facts.instrument
    label = None if source.variable else band_label(source.path)
    if label and (instrument or (PurePosixPath(source.name).stem.endswith(label) and not band_number(label))):
        return common_name(label, instrument)
    return None


def _ends_with_fmask(header: Header, sample: Sample) -> bool:
    """Landsat stacks often end with an unnamed band of Fmask classes."""
    landsat = "Landsat" in (header.facts.instrument or "")
    if not landsat or len(sample.planes) < 7 or common_name(header.labels[sample.planes[-1]]):
        return False
    pixels = sample.pixels
    return bool(np.isin(pixels[-1], (*_FMASK_VALUES, header.nodata or 0)).all() and np.median(pixels[0]) > 5)


def _infrared_may_be_last(sample: Sample) -> bool:
    """The visible bands resemble one another more than they do the infrared."""
    pixels = sample.pixels[:, ::5].astype(np.float64)
    pixels = pixels[:, (np.abs(pixels) < 1e9).all(0) & (np.ptp(np.nan_to_num(pixels.clip(-1e9, 1e9)), axis=0) > 0)]
    if pixels.shape[1] < 50 or not np.ptp(pixels, axis=1).all():
        return True
    likeness = np.corrcoef(pixels).sum(0) / 3
    return bool(likeness[3] < likeness.min() + 0.15)
