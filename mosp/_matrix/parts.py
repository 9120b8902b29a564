"""A matrix is searched end by end. Each gives a part, which is kept in memory or in a folder."""

import contextlib
import io
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mosp._batch.manifest import Manifest
from mosp._graph.archive import DAMAGE, Archive, blaming, read_archive, require
from mosp._graph.headers import is_amount
from mosp_datasets.internal.files import atomic_write

MANIFEST = Manifest("mosp-matrix", 2, "matrix.json", "matrix", r"\d+\.part\.mosp|matrix\.json")
_FORMAT = "mosp-matrix-part"


class Part(NamedTuple):
    counts: np.ndarray  # for each of the other side's distinct nodes
    units: np.ndarray
    header: dict[str, Any]  # end, stopped_by, gap, labels, generated, memory and strategy

    def to_bytes(self) -> bytes:
        header = {"format": _FORMAT, "version": MANIFEST.version, **self.header}
        Archive(header, {"counts": self.counts, "units": self.units}).write(
            data := io.BytesIO(), zipfile.ZIP_STORED
        )
        return data.getvalue()

    @staticmethod
    def of(source: Path | bytes, end: int, shape: tuple[int, int]) -> "Part":
        """`shape` is the number of other nodes, and of objectives."""
        with blaming("a part" if isinstance(source, bytes) else source, "part"):
            saved = read_archive(source, _FORMAT, MANIFEST.version, "part")
            counts, header = saved.indexes("counts", 1, 2**31 - 1), saved.header
            require(header["end"] == end and len(counts) == shape[0], "it is another end's")
            require(is_amount(header["gap"]), "bad gap")
            return Part(counts, saved.costs("units", (int(counts.sum()), shape[1])), header)


class Parts:
    """By the position of each one's end. In a folder they take no memory, and outlast the run."""

    def __init__(self, shape: tuple[int, int], folder: Path | None) -> None:
        self._shape, self.folder = shape, folder
        self._kept: dict[int, Part] = {}
        self.gaps: dict[int, float] = {}  # of those that are there

    def resume(self, identity: dict[str, Any], ends: np.ndarray) -> None:
        if self.folder is None:
            return
        self._seals = MANIFEST.open(self.folder, identity)
        for end in ends.tolist():
            with contextlib.suppress(*DAMAGE):  # then it is done again
                self._seals.opened(self._file(end), end)
                if (header := self[end].header)["stopped_by"] is None:
                    self.gaps[end] = header["gap"]

    def add(self, end: int, data: bytes) -> dict[str, Any]:
        """Return its header. One that a limit cut short is not kept."""
        part = Part.of(data, end, self._shape)
        if part.header["stopped_by"] is None:
            if self.folder is None:
                self._kept[end] = part
            else:
                with atomic_write(self._file(end)) as file:
                    file.write(self._seals.sealed(data, end))
            self.gaps[end] = part.header["gap"]
        return part.header

    def __getitem__(self, end: int) -> Part:
        return self._kept[end] if self.folder is None else Part.of(self._file(end), end, self._shape)

    def _file(self, end: int) -> Path:
        return Path(self.folder or "", f"{end}.part.mosp")
