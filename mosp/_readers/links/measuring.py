"""The lengths of lines, in the system of coordinates that their file states."""

import os
import re
import warnings
from typing import NamedTuple

import numpy as np

from mosp._graph.extras import GEO_ADVICE, has_library
from mosp._graph.lines import Lines, lines_of
from mosp._graph.places import distances
from mosp._graph.systems import DEGREES, are_degrees, is_plainly_degrees, known_system, transformed
from mosp_datasets.internal.files import FileError, FilePath

_MERCATOR_RADIUS = 6_378_137
_MERCATOR = re.compile(r'(?i)(EPSG|ESRI)[:", ]+(3857|900913|102100)\b|pseudo.mercator|web.mercator')
_TRUE_TO_SCALE = 0.01  # a surveyors' grid is well within this, and its lengths are those that a GIS shows
_UNITS = {"metre": "m", "meter": "m", "foot": "ft", "us survey foot": "ft", "kilometre": "km"}


class Lengths(NamedTuple):
    values: np.ndarray  # to a thousandth of their unit
    unit: str | None
    note: str


def lengths_of(lines: Lines, shapes: np.ndarray | None, stated: str, path: FilePath) -> Lengths:
    """`shapes` are Shapely's for the same lines. A gap between the parts of one has no length."""
    import shapely

    count, owners = len(lines.sizes), lines.owners()
    is_step = owners[1:] == owners[:-1]
    if shapes is not None and (shapely.get_num_geometries(shapes) > 1).any():
        parts, of_part = shapely.get_parts(shapes, return_index=True)
        lines = lines_of(parts)[0]
        owners, is_step = of_part[lines.owners()], np.diff(lines.owners()) == 0
    steps, unit, note = _steps(lines.points, is_step, stated, path)
    return Lengths(np.bincount(owners[1:], steps * is_step, count).round(3), unit, f"lines measured {note}")


def _steps(points: np.ndarray, is_step: np.ndarray, stated: str, path: FilePath) -> Lengths:
    """From each point to the next."""
    if _MERCATOR.search(stated):  # the one projection that is read without pyproj
        x, y = points.T / _MERCATOR_RADIUS
        degrees = np.degrees(np.column_stack([x, np.arctan(np.sinh(y))]))
        return Lengths(_on_ground(degrees), "m", "in metres, from Web Mercator")
    system = None if not stated or is_plainly_degrees(stated) else known_system(stated)
    flat = Lengths(np.hypot(*np.diff(points, axis=0).T), None, "in the unit of their coordinates")
    if system is None or not (system.is_projected or (system.is_geographic and np.abs(points).max() <= 400)):
        is_round = are_degrees(points, stated)
        found = (
            Lengths(_on_ground(points), "m", "in metres, from longitudes and latitudes") if is_round else flat
        )
        if system is None and stated and not is_plainly_degrees(stated):
            cause = "pyproj does not know it" if has_library("pyproj") else f"for that, {GEO_ADVICE}"
            warnings.warn(
                f"{os.fspath(path)}: lines are measured {found.note}, with no regard to the system of "
                f"coordinates that it states; {cause}",
                stacklevel=6,
            )
        return found
    is_in_degrees = system.is_geographic and system.axis_info[0].unit_name.lower() == "degree"
    degrees = points if is_in_degrees else transformed(points, stated, DEGREES)
    if not (np.isfinite(degrees).all() and np.abs(degrees[:, 1]).max() <= 90):
        raise FileError(path, f"has coordinates that do not fit {system.name}; name their system with --crs")
    ground, axis = _on_ground(degrees), system.axis_info[0]
    errors = np.abs(flat.values * axis.unit_conversion_factor - ground)
    if system.is_projected and (errors <= _TRUE_TO_SCALE * ground + 1e-3)[is_step].all():
        unit = _UNITS.get(axis.unit_name.lower(), axis.unit_name)
        return Lengths(flat.values, unit, f"in {unit}, on the grid of {system.name}")
    return Lengths(ground, "m", f"in metres, from {system.name}")


def _on_ground(degrees: np.ndarray) -> np.ndarray:
    return distances(degrees[1:], degrees[:-1], True)
