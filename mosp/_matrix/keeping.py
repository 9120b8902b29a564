"""A matrix has a part for each end that was searched from: in memory, in a temporary file or in a folder."""

import io
import math
import tempfile
import threading
import weakref
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mosp._graph.archive import DAMAGE, Archive, blaming, is_amount, read_archive, require
from mosp._jobs.store import Layout, Store
from mosp_datasets.internal.files import FileError

LAYOUT = Layout("mosp-matrix", 4, "matrix.json", "matrix", r"\d+\.part\.mosp|matrix\.json", 3)
_PART_FORMAT = "mosp-matrix-part"


class Part(NamedTuple):
    """The costs between one end and each distinct node or spot of the other side, in rising order."""

    counts: np.ndarray
    fixed: np.ndarray  # either may have any type of integer that holds it

    def to_bytes(self, header: dict[str, Any]) -> bytes:
        """`header` has end, gap and signed."""
        header = {"format": _PART_FORMAT, "version": LAYOUT.version, **header}
        Archive(header, {"counts": self.counts, "units": self.fixed}).write(
            data := io.BytesIO(), zipfile.ZIP_STORED
        )
        return data.getvalue()


def read_part(source: Path, end: int, shape: tuple[int, int]) -> tuple[Part, float]:
    """Return it with its gap. `shape` is the number of other nodes, and of objectives."""
    with blaming(source, "part"):
        saved = read_archive(source, {_PART_FORMAT: LAYOUT.version}, "part")
        counts, header = saved.indexes("counts", 1, 2**31 - 1), saved.header
        require(header["end"] == end and len(counts) == shape[0], "it is another end's")
        require(is_amount(header["gap"]), "bad gap")
        return Part(counts, saved.costs("units", (int(counts.sum()), shape[1]))), header["gap"]


def part_name(end: int) -> str:
    return f"{end}.part.mosp"


class Filed(NamedTuple):
    """Stands for a part in a folder."""

    store: Store

    def read(self, end: int, shape: tuple[int, int]) -> tuple[Part, float]:
        """Another matrix may have taken the folder's place since."""
        try:
            self.store.verify(part_name(end), end)
        except DAMAGE:
            problem = (
                "has lost parts of this matrix, which needs them for as long as it is used; find it again"
            )
            raise FileError(self.store.folder, problem) from None
        return read_part(self.store.folder / part_name(end), end, shape)


class Spill:
    """Keeps the first parts in memory, and the others in a file that has no name and goes with them."""

    def __init__(self, most_bytes: int) -> None:
        self._room, self._lock = most_bytes, threading.Lock()
        self._file: Any = None

    def kept(self, part: Part) -> "Part | Spilled":
        self._room -= part.counts.nbytes + part.fixed.nbytes
        if self._room >= 0:
            return part
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            start = self._file.tell()
            for array in part:
                array.tofile(self._file)
        except OSError as error:
            problem = f"cannot hold the rest of this large matrix ({error}); set TMPDIR to a folder with room"
            raise FileError(tempfile.gettempdir(), problem) from None
        return Spilled(self, start, tuple((array.shape, array.dtype) for array in part))

    def read(self, spilled: "Spilled") -> Part:
        with self._lock:
            self._file.seek(spilled.start)
            return Part(
                *(
                    np.fromfile(self._file, kind, math.prod(shape)).reshape(shape)
                    for shape, kind in spilled.arrays
                )
            )


class Spilled(NamedTuple):
    spill: Spill
    start: int
    arrays: tuple[tuple[tuple[int, ...], np.dtype], ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return Part, tuple(self.spill.read(self))
