"""Graphs from SciPy's files of sparse matrices."""

import io
import zipfile
from collections.abc import Sequence
from pathlib import Path

from mosp._graph.graph import Graph
from mosp_datasets.internal.files import MAX_FILE_BYTES, FileError, FilePath, read_bytes


def read_matrices(paths: Sequence[FilePath]) -> Graph:
    """Read one file of `scipy.sparse.save_npz` for each objective."""
    from scipy import sparse

    matrices = []
    for path in paths:
        data = read_bytes(path)
        try:
            if (
                sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist())
                > MAX_FILE_BYTES
            ):
                raise ValueError(f"it unpacks to more than {MAX_FILE_BYTES // 2**30} GiB")
            matrices.append(sparse.load_npz(io.BytesIO(data)))
            getattr(matrices[-1], "check_format", bool)()
        except (zipfile.BadZipFile, LookupError, ValueError, EOFError, OSError, MemoryError) as error:
            raise FileError(path, f"is not a saved SciPy sparse matrix: {error}") from None
    names = [Path(path).stem for path in paths]
    return Graph.from_scipy(matrices, names if len(set(names)) == len(names) else None)
