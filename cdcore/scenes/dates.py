"""Dates in file names and tags."""

import datetime
import re
from collections.abc import Callable, Mapping

Dates = tuple[datetime.date, ...]

_MONTHS = ("january", "february", "march", "april", "may", "june", "july", "august", "september", "october",
           "november", "december")  # fmt: skip
_MONTH = "(" + "|".join(f"{name}|{name[:3]}" for name in _MONTHS) + r"|sept)\.?"
_YEAR, _DAY, _GAP = r"((?:19|20)\d\d)", r"(\d\d?)(?:st|nd|rd|th)?", r"[-_., ]{0,2}"
_TAGS = (
    "acquisition_date", "acquisitiondatetime", "acquisition_time", "date_acquired", "acquired", "sensing_time",
    "sensing_date", "product_start_time", "zero_doppler_start_time", "time_coverage_start", "nitf_idatim", "date",
    "datetime", "exif_datetimeoriginal",
)  # fmt: skip
_EDITORS = re.compile("photoshop|gimp|magick|paint|arcgis|erdas|envi", re.IGNORECASE)


def _on(year: str, month: str, day: str) -> Dates:
    number = int(month) if month.isdigit() else [name[:3] for name in _MONTHS].index(month[:3].lower()) + 1
    century = 0 if len(year) == 4 else 1900 if int(year) > 60 else 2000
    try:
        return (datetime.date(century + int(year), number, int(day)),)
    except ValueError:
        return ()


def _day_of_year(year: str, day: str) -> Dates:
    date = datetime.date(int(year), 1, 1) + datetime.timedelta(int(day) - 1)
    return (date,) if date.year == int(year) else ()


def _either_way(first: str, second: str, year: str) -> Dates:
    return _on(year, second, first) + _on(year, first, second)


_SPELLINGS: tuple[tuple[str, Callable[..., Dates]], ...] = (
    (rf"L[CETMO]\d\d{{6}}{_YEAR}(\d{{3}})(?=[A-Z]{{3}})", _day_of_year),
    (rf"(?:(?<![a-z])A|doy_?){_YEAR}(\d{{3}})", _day_of_year),
    (rf"{_YEAR}(\d{{3}})(?=T\d{{6}})", _day_of_year),
    (rf"{_YEAR}([-_./: ])(\d\d?)\2(\d\d?)", lambda year, _, month, day: _on(year, month, day)),
    (rf"{_YEAR}年(\d\d?)月(\d\d?)", _on),
    (rf"{_YEAR}(\d\d)(\d\d)(?:\d{{4}}|\d{{6}})?", _on),
    (rf"(\d\d?)([-_./ ])(\d\d?)\2{_YEAR}", lambda first, _, second, year: _either_way(first, second, year)),
    (rf"(\d\d)(\d\d){_YEAR}", _either_way),
    (rf"{_YEAR}{_GAP}{_MONTH}{_GAP}{_DAY}", _on),
    (rf"{_DAY}{_GAP}{_MONTH}{_GAP}{_YEAR}", lambda day, month, year: _on(year, month, day)),
    (rf"(?<![a-z]){_MONTH}{_GAP}{_DAY}{_GAP}{_YEAR}", lambda month, day, year: _on(year, month, day)),
    (rf"(\d\d){_MONTH}(\d\d)\d{{6}}(?=-)", _on),  # Maxar
    (rf"(\d\d)-?{_MONTH}-?(\d\d)", lambda first, month, last: _on(last, month, first) + _on(first, month, last)),
    (r"(\d\d)([-.])(\d\d)\2(\d\d)", lambda a, _, b, c: _either_way(a, b, c) + _on(a, b, c)),
)


def dates_in_name(text: str) -> Dates:
    """The first date in the text: nothing, one date, or every reading of one that is ambiguous."""
    found = []
    for pattern, read in _SPELLINGS:
        # The look-ahead also tries matches that overlap one which proves not to be a date.
        for match in re.finditer(rf"(?<!\d)(?={pattern}(?!\d))", text, re.IGNORECASE):
            if dates := read(*match.groups()):
                found.append((not re.search(r"\d{4}", "|".join(match.groups())), match.start(), dates))
    return tuple(sorted(set(min(found, key=lambda one: one[:2])[2]))) if found else ()


def dates_in_tags(tags: Mapping[str, str]) -> Dates:
    """When the image was taken. Keys are in lower case."""
    return next((dates for key in _TAGS if (dates := dates_in_name(tags.get(key, "")))), ())


def date_written(tags: Mapping[str, str]) -> Dates:
    """TIFF's own date tag: a last resort, since it often tells when the file was saved."""
    edited = _EDITORS.search(tags.get("tifftag_software", ""))
    return () if edited else dates_in_name(tags.get("tifftag_datetime", ""))
