"""Areas as frames and files have them: valid, wound one way, and cut at the 180th meridian."""

from collections.abc import Callable
from typing import Any

import numpy as np
import shapely
from shapely.affinity import translate


def unwrapped(points: np.ndarray, longitude: float) -> np.ndarray:
    """Return points in degrees, each within half the world of a longitude."""
    return points - np.outer(np.rint((points[:, 0] - longitude) / 360), (360, 0))


def as_one_area(areas: Any) -> Any:
    """Return a valid MultiPolygon of some areas that do not overlap. It winds as RFC 7946 asks."""
    parts = shapely.get_parts(areas)
    area = shapely.MultiPolygon(list(parts[shapely.area(parts) > 0]))
    if not area.is_valid:  # a change of system can push a corner across an edge that it all but touched
        return as_one_area(shapely.make_valid(area, method="structure", keep_collapsed=False))
    return shapely.orient_polygons(area)


def areas_in_degrees(areas: np.ndarray, convert: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Convert areas to degrees, and cut them at the 180th meridian."""

    def in_one_piece(points: np.ndarray) -> np.ndarray:
        points = convert(points)
        return unwrapped(points, np.angle(np.exp(1j * np.radians(points[:, 0])).sum(), deg=True))

    def cut(area: Any) -> Any:
        area, world = as_one_area(area), shapely.box(-180, -90, 180, 90)
        if area.is_empty or world.covers(area.envelope):
            return area
        return as_one_area([translate(area, turn) & world for turn in (-360, 0, 360)])

    return np.fromiter(map(cut, shapely.transform(areas, in_one_piece)), object)
