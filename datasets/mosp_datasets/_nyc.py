"""The New York road network of the 9th DIMACS Implementation Challenge: where it is, and its costs."""

import os
from collections.abc import Sequence
from pathlib import Path

from mosp_datasets._costs import objective_names, with_objectives
from mosp_datasets._dimacs import read_dimacs
from mosp_datasets._network import Network
from mosp_datasets.internal.files import MissingFileError

DISTANCES, TIMES, COORDINATES = "USA-road-d.NY.gr.gz", "USA-road-t.NY.gr.gz", "USA-road-d.NY.co.gz"


def data_folder() -> Path:
    """Return the folder named by MOSP_DATA_DIR, or else the user's cache folder."""
    if folder := os.environ.get("MOSP_DATA_DIR"):
        return Path(folder).expanduser()
    import platformdirs

    return platformdirs.user_cache_path("mosp", appauthor=False)


def has_nyc() -> bool:
    """Whether `load_nyc` would find its files."""
    return all(map(_find, (DISTANCES, TIMES, COORDINATES)))


def load_nyc(objectives: int | Sequence[str] = 3, *, variant: str = "random", seed: int = 0) -> Network:
    """Read New York from `data_folder()`, with the first few objectives or the named ones."""
    names = objective_names(objectives, variant, seed)
    distances, times = _find(DISTANCES), _find(TIMES)
    if distances is None or times is None:
        raise MissingFileError(
            data_folder() / (TIMES if distances else DISTANCES),
            "no such file. Run `mosp download nyc`, or set MOSP_DATA_DIR to the folder that has the "
            "New York files. The sample city needs no download.",
        )
    return with_objectives(read_dimacs([distances, times], _find(COORDINATES)), names, variant, seed)


def _find(name: str) -> Path | None:
    """Browsers unzip what they download, so a file may have lost its .gz."""
    candidates = (data_folder() / name, data_folder() / name.removesuffix(".gz"))
    return next((path for path in candidates if path.is_file()), None)
