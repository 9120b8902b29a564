"""The system of coordinates that a text table states."""

from pathlib import Path

import numpy as np

from mosp._graph.lines import stated_system
from mosp_datasets.internal.files import FileError, FilePath, plain_text, read_bytes

_MOST_DEFINITION_BYTES = 1 << 20


def table_system(path: FilePath, shapes: np.ndarray | None) -> str:
    """That is in its shapes, as PostGIS writes them, or in the .prj file that GDAL leaves beside it."""
    try:
        stated = "" if shapes is None else stated_system(shapes)
    except ValueError as error:
        raise FileError(path, str(error)) from None
    if stated or not (file := Path(path).with_suffix(".prj")).is_file():
        return stated
    return plain_text(read_bytes(file, _MOST_DEFINITION_BYTES), file).decode(errors="replace").strip()
