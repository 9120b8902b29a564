"""The maps of the 9th DIMACS Implementation Challenge, by the names of their files."""

import re
from pathlib import Path

from mosp_datasets import data_folder
from mosp_datasets.internal.files import FilePath

_NAME = re.compile(r"USA-road-[dt]\.(\w+)\.gr(?:\.gz)?")


def file_of_map(name: str) -> Path | None:
    """Return the distances of a map such as BAY, if the data folder has them."""
    return _present(data_folder() / f"USA-road-d.{name.upper()}.gr") if name.isalnum() else None


def map_files(paths: list[FilePath]) -> tuple[list[FilePath], Path | None]:
    """Given one or both cost files of such a map, return its distances and times, and its coordinates.

    Any other files stay as they are.
    """
    names = [_NAME.fullmatch(Path(path).name) for path in paths]
    if len(paths) > 2 or not all(names) or len({name[1] for name in names if name}) > 1:
        return paths, None
    first, name = Path(paths[0]), next(filter(None, names))[1]
    beside = [_present(first.with_name(f"USA-road-{kind}.{name}.gr")) for kind in "dt"]
    both: list[FilePath] = [*filter(None, beside)]
    both = sorted(paths, key=lambda path: Path(path).name) if len(paths) == 2 else both
    return both if len(both) == 2 else paths, _present(first.with_name(f"USA-road-d.{name}.co"))


def _present(path: Path) -> Path | None:
    return next((each for each in (path.with_name(f"{path.name}.gz"), path) if each.is_file()), None)
