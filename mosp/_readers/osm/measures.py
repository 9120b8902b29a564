"""Sizes, durations and conditions as tags write them."""

import math
import operator
import re
from collections.abc import Iterator, Mapping

_NUMBER = r"(\d+(?:[.,]\d+)?)"
_METRES_PER = {"": 1, "m": 1, "cm": 0.01, "ft": 0.3048, "feet": 0.3048, "in": 0.0254}
_TONNES_PER = {
    "": 1,
    "t": 1,
    "kg": 0.001,
    "st": 0.90718474,
    "lt": 1.0160469,
    "lbs": 0.00045359237,
    "lb": 0.00045359237,
}
_NO_LIMIT = ("none", "default", "unsigned", "no_sign", "no_indications", "no")
_RELATIONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "=": operator.eq}
_COMPARISON = re.compile(r"(?:max)?(weight|height|width|length)(?:rating)?\s*(<=|>=|<|>|=)\s*(.+)")
_YEAR = re.compile(r"\b(19|20)\d\d\b")
_RECURRING = re.compile(
    r"\d[:.]\d\d|\b(mo|tu|we|th|fr|sa|su|ph|sh|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
    r"|sunrise|sunset|dawn|dusk|day|night|summer|winter)\b"
)


def limit(text: str, size: str) -> float:
    """In tonnes or metres. Of several the least counts, and one that cannot be read lets nothing pass."""
    parts = (part.strip() for part in text.lower().split(";"))
    return min(math.inf if part in _NO_LIMIT else _measure(part, size) for part in parts)


def _measure(text: str, size: str) -> float:
    if size != "weight" and (
        feet := re.fullmatch(rf"{_NUMBER}\s*(?:'|ft)\s*(?:{_NUMBER}\s*(?:\"|''|in)?)?", text)
    ):
        return round(0.3048 * _number(feet[1]) + 0.0254 * _number(feet[2] or "0"), 6)
    match = re.fullmatch(rf"{_NUMBER}\s*([a-z]*)", re.sub(r",(?=\d{3}\s*(lb|kg))", "", text))
    units = _TONNES_PER if size == "weight" else _METRES_PER
    return _number(match[1]) * units.get(match[2], 0) if match else 0


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def seconds(text: str) -> float | None:
    """Minutes, hh:mm, hh:mm:ss, or ISO 8601."""
    if clock := re.fullmatch(r"(?:(\d{1,4}):)?(\d{1,5})(?::(\d\d))?", text.strip()):
        return (3600 * int(clock[1] or 0) + 60 * int(clock[2]) + int(clock[3] or 0)) or None
    iso = re.fullmatch(r"P(?:(\d{1,3})D)?T?(?:(\d{1,4})H)?(?:(\d{1,5})M)?(?:(\d{1,7})S)?", text.strip())
    return iso and (
        sum(int(part or 0) * unit for part, unit in zip(iso.groups(), (86400, 3600, 60, 1), strict=True))
        or None
    )


def values_at_times(text: str, sizes: Mapping[str, float]) -> Iterator[str]:
    """Yield the values of a conditional tag that may hold, at some time, for a vehicle of these sizes."""
    for value, condition in re.findall(r"([^;@]+)@\s*((?:\([^)]*\)|[^;(])+)", text.lower()):
        if all(_may_hold(part.strip(" ()"), sizes) for part in re.split(r"\sand\s", condition)):
            yield value.strip()


def _may_hold(condition: str, sizes: Mapping[str, float]) -> bool:
    """A date, the weather, or a kind of user is taken not to."""
    if comparison := _COMPARISON.fullmatch(condition):
        size, relation, bound = comparison.groups()
        return _RELATIONS[relation](sizes.get(size, 0), _measure(bound, size))
    return bool(_RECURRING.search(condition)) and not _YEAR.search(condition)
