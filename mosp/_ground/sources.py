"""What all layers have in common: their files, their systems, and the map that they must lie on."""

import glob
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mosp._graph.coordinates import DEGREES, is_geographic, system_of
from mosp_datasets.internal.files import MissingFileError


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def local_files(source: Any) -> list[Path]:
    """A name may be a pattern. It has to exist here, since GDAL would also fetch an address."""
    found: list[Path] = []
    for name in map(os.fspath, [source] if is_path(source) else source):
        matches = [name] if os.path.exists(name) else sorted(glob.glob(name))
        if not matches:
            raise MissingFileError(name, "no such file")
        found += map(Path, matches)
    return found


def layer_system(title: str, stated: Any, crs: Any, bounds: Sequence[float] | np.ndarray) -> Any:
    """`crs` comes before what the layer states."""
    system = None if crs is None and not is_placed(stated) else system_of(stated if crs is None else crs)
    if system is None and not is_geographic(np.reshape(bounds, (2, 2))):
        raise ValueError(
            f"{title} states no system of coordinates, and {extent_text(bounds)} are no degrees; "
            "name its system with crs, such as crs=3879 for EPSG:3879"
        )
    return system or system_of(DEGREES)


def is_placed(stated: Any) -> bool:
    """Files have ways to say that their system is undefined, or a local one."""
    try:
        return bool(stated) and "undefined" not in system_of(stated).name.lower()
    except ValueError:
        return False


def missing_the_map(
    title: str, system: Any, own: Any, of_map: Any, advice: str = "if its system is another, give crs"
) -> ValueError:
    is_swapped = overlap(np.array(own)[[1, 0, 3, 2]], of_map)
    return ValueError(
        f"{title} misses the map: {f'in {system.name} ' if system else ''}it spans {extent_text(own)}, "
        f"and the map {extent_text(of_map)}; "
        + ("x must be the longitude or the easting" if is_swapped else advice)
    )


def overlap(bounds: np.ndarray, others: Any) -> np.ndarray:
    return (bounds[..., :2] <= others[2:]).all(axis=-1) & (bounds[..., 2:] >= others[:2]).all(axis=-1)


def extent_text(bounds: Any) -> str:
    left, bottom, right, top = (f"{value:.{4 if abs(value) < 1000 else 0}f}" for value in bounds)
    return f"x {left} to {right} and y {bottom} to {top}"
