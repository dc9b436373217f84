"""When a spectrum was observed: from a header, a column or a name. Dates are MJDs, in UTC."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from fsgui.data.spectrum import Spectrum
from fsgui.formatting import MJD_ZERO

# 1968 to 2105. Any other number is a count, an equinox or a coordinate.
_FIRST_MJD, _LAST_MJD, _JD_OF_MJD_ZERO = 40_000, 90_000, 2_400_000.5
# Digits beside a J or a sign are a source's coordinates.
_CALENDAR = re.compile(
    r"(?<![\dJB+.])(19[7-9]\d|20\d\d)([-_/]?)(\d\d)\2(\d\d)"
    r"(?:(?:T| (?=\d\d:))(\d\d)(?::?(\d\d)(?::?(\d\d(?:\.\d+)?))?)?)?(?![\d+]|\.\d)"
)
_MJD_IN_NAME = re.compile(r"(?i:mjd)[-_ ]?(\d{5}(?:\.\d+)?)(?!\d)|(?<![A-Za-z\d+.-])(\d{5}\.\d+)(?![\d+-])")
# A bare "Date:" in a comment is most often when the file was written.
_COMMENT = re.compile(
    r"(?i)\W*(?:m?jd(?:[-_ ]?obs)?|date[-_ ]?obs|obs(?:ervation|erving)?[-_ ]?date|observed(?: on)?|epoch)"
    r"\s*[:= ]\s*'?(\d[-\d/:.T]*(?: \d\d:[\d:.]+)?)"
)
_COLUMN = re.compile(r"(?i)(?:obs|mid|start)?[-_ ]?(?:m?jd|date|epoch|time|utc)(?:[-_ ]?(?:obs|mid|start|mjd|utc))?")


def _calendar_date(match: re.Match[str] | None) -> float | None:
    if match is None:
        return None
    hours, minutes, seconds = (float(part or 0) for part in match.groups()[4:])
    try:
        day = datetime(int(match[1]), int(match[3]), int(match[4]))
    except ValueError:
        return None
    return (day + timedelta(hours=hours, minutes=minutes, seconds=seconds) - MJD_ZERO) / timedelta(days=1)


def mjd_of(value: object) -> float | None:
    """From an MJD, a Julian date, or a date such as 2023-09-16, 20230916 or 2023-09-16T14:30. None if it is none."""
    text = (f"{value:.15g}" if isinstance(value, float) else str(value)).strip().removesuffix("Z")
    if (found := _calendar_date(_CALENDAR.fullmatch(text))) is not None:
        return found
    try:
        number = float(text)
    except ValueError:
        return None
    return next((mjd for mjd in (number, number - _JD_OF_MJD_ZERO) if _FIRST_MJD < mjd < _LAST_MJD), None)


def is_date_column(name: str) -> bool:
    return bool(_COLUMN.fullmatch(name))


def mjd_in_comments(comments: Iterable[str]) -> float | None:
    return next(filter(None, (mjd_of(match[1]) for line in comments if (match := _COMMENT.match(line)))), None)


def mjd_in_header(header: Mapping[str, Any]) -> float | None:
    """Of a FITS image, or of PSRFITS."""
    if (day := mjd_of(header.get("STT_IMJD"))) and isinstance(seconds := header.get("STT_SMJD"), int | float):
        return day + seconds / 86400
    return next(filter(None, (mjd_of(header.get(key)) for key in ("MJD-AVG", "MJD-OBS", "DATE-OBS"))), None)


def _mjd_in_name(name: str) -> float | None:
    numbers = (mjd_of(match[1] or match[2]) for match in _MJD_IN_NAME.finditer(name))
    return next(filter(None, (*map(_calendar_date, _CALENDAR.finditer(name)), *numbers)), None)


def dated(spectrum: Spectrum, mjd: float | None, origin: str) -> Spectrum:
    """A date that it has already stays, and so does the user's word that it has none."""
    return spectrum if mjd is None or spectrum.date_origin else replace(spectrum, mjd=mjd, date_origin=origin)


def dated_by_name(spectrum: Spectrum, file_name: str) -> Spectrum:
    if spectrum.name != file_name:
        spectrum = dated(spectrum, _mjd_in_name(spectrum.name), "the source's name")
    return dated(spectrum, _mjd_in_name(file_name), "the file's name")
