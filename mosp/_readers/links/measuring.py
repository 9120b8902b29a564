"""The lengths of lines, in the coordinate system that their file declares."""

import enum
import re

import numpy as np

from mosp._graph.lines import Lines
from mosp._graph.places import distances, is_geographic

_MERCATOR_RADIUS = 6_378_137
_MERCATOR = re.compile(
    r'(EPSG|ESRI)[:", ]+(3857|900913|102100)\b|pseudo.mercator|web.mercator', re.IGNORECASE
)
# No EPSG code from 2000 to 3799, or from 21000 to 39999, is in degrees. The others are mixed.
_PROJECTED = re.compile(
    r"(PROJ(CS|CRS)|LOCAL_CS|ENGCRS)\[|EPSG:+(2\d{3}|3[0-7]\d\d|2[1-9]\d{3}|3\d{4})\b", re.IGNORECASE
)


class System(enum.Enum):
    """The value says how lengths are measured."""

    DEGREES = "in metres, from longitudes and latitudes"
    MERCATOR = "in metres, from Web Mercator"
    PLANE = "in the unit of their coordinates"


def system_of(lines: Lines, declared: str) -> System:
    """`declared` is a WKT definition or an EPSG code, if the file has one."""
    if _MERCATOR.search(declared):
        return System.MERCATOR
    return System.PLANE if _PROJECTED.search(declared) or not is_geographic(lines.points) else System.DEGREES


def lengths_of(lines: Lines, system: System) -> np.ndarray:
    """To a thousandth of a metre, or of the coordinates' unit."""
    owners, points = lines.owners(), lines.points
    if system == System.MERCATOR:
        x, y = points.T / _MERCATOR_RADIUS
        points = np.degrees(np.column_stack([x, np.arctan(np.sinh(y))]))
    steps = distances(points[1:], points[:-1], system != System.PLANE) * (owners[1:] == owners[:-1])
    return np.bincount(owners[1:], steps, len(lines.sizes)).round(3)
