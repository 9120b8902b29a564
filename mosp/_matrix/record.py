"""What a `Matrix` holds: a part for each end that was searched from, in memory or in a folder."""

import dataclasses
import io
import math
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mosp._graph.archive import Archive, Field, blaming, is_amount, is_flag, read_archive, require
from mosp._jobs.store import Layout
from mosp._reach.ends import NAMES, Ends, restored_ends, saved_ends
from mosp._reach.fronts import rows_of_groups
from mosp._reach.record import ADVICE
from mosp._results.archives import WEIGHTS, MapPart, archive_of, restored
from mosp._results.result import Ending, Record
from mosp._results.table import EXPORT_VERSION, ROWS_PER_PIECE, Piece, ResultTable, places_of, with_costs

LAYOUT = Layout("mosp-matrix", 2, "matrix.json", "matrix", r"\d+\.part\.mosp|matrix\.json")
FORMAT, VERSION = "mosp-whole-matrix", 1
_PART_FORMAT = "mosp-matrix-part"
_FIELDS = {
    "sources": Field(NAMES),
    "targets": Field(NAMES),
    "reverse": Field(is_flag),
    "minimise": Field(WEIGHTS),
}


class Part(NamedTuple):
    """The costs between one end and each distinct node of the other side, in the graph's order."""

    counts: np.ndarray
    fixed: np.ndarray

    def to_bytes(self, header: dict[str, Any]) -> bytes:
        """`header` has end, stopped_by, gap, labels, generated, memory and strategy."""
        header = {"format": _PART_FORMAT, "version": LAYOUT.version, **header}
        Archive(header, {"counts": self.counts, "units": self.fixed}).write(
            data := io.BytesIO(), zipfile.ZIP_STORED
        )
        return data.getvalue()


def read_part(source: Path | bytes, end: int, shape: tuple[int, int]) -> tuple[Part, dict[str, Any]]:
    """Return it with its header. `shape` is the number of other nodes, and of objectives."""
    with blaming("a part" if isinstance(source, bytes) else source, "part"):
        saved = read_archive(source, {_PART_FORMAT: LAYOUT.version}, "part")
        counts, header = saved.indexes("counts", 1, 2**31 - 1), saved.header
        require(header["end"] == end and len(counts) == shape[0], "it is another end's")
        require(is_amount(header["gap"]), "bad gap")
        return Part(counts, saved.costs("units", (int(counts.sum()), shape[1]))), header


def part_name(end: int) -> str:
    return f"{end}.part.mosp"


@dataclasses.dataclass(eq=False)
class MatrixRecord(Record):
    sources: Ends
    targets: Ends
    is_reversed: bool  # whether it was searched from the targets
    parts: Mapping[int, Part | Path]  # by the position of each end that is done; a file takes no memory
    minimise: dict[str, float] | None
    can_resume: bool = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "ending" not in state:  # a pickle of an earlier release
            old, stats = vars(state["parts"]), state.pop("stats")
            gap = math.inf if stats.stopped_by else max(old["gaps"].values(), default=0.0)
            state["ending"] = Ending(stats, gap, state["sources"].notes + state["targets"].notes)
            state["can_resume"] = (folder := old["folder"]) is not None
            state["parts"] = {
                end: folder / part_name(end) if folder else Part(*old["_kept"][end][:2])
                for end in old["gaps"]
            }
        vars(self).update(state)

    @property
    def sides(self) -> tuple[Ends, Ends]:
        """The one that was searched from, and the other."""
        return (self.targets, self.sources) if self.is_reversed else (self.sources, self.targets)

    def part(self, end: int, other_count: int) -> Part:
        kept = self.parts[end]
        return (
            kept
            if isinstance(kept, Part)
            else read_part(kept, end, (other_count, len(self.graph.objectives)))[0]
        )

    def table(self) -> ResultTable:
        about = self.described(format_version=EXPORT_VERSION, minimise=self.minimise)
        return ResultTable(self.graph, self._pieces, about, "matrix")

    def _pieces(self, with_shapes: bool) -> Iterator[Piece]:
        """End by end, joined until they are worth a piece."""
        (near, far), waiting, size = self.sides, list[tuple[np.ndarray, ...]](), 0
        distinct, places = np.unique(far.positions, return_inverse=True)
        labels = [side.labels(self.graph) for side in (self.sources, self.targets)]
        for index, end in enumerate(near.positions.tolist()):
            if end in self.parts:
                waiting.append(_rows(index, self.part(end, len(distinct)), places))
                if (size := size + len(waiting[-1][0])) >= ROWS_PER_PIECE:
                    yield self._piece(waiting, labels, with_shapes)
                    waiting, size = [], 0
        yield self._piece(waiting or [_rows(0, _no_part(self), places[:0])], labels, with_shapes)

    def _piece(
        self, rows: list[tuple[np.ndarray, ...]], labels: list[np.ndarray], with_shapes: bool
    ) -> Piece:
        near, far, fixed, is_missing = map(np.concatenate, zip(*rows, strict=True))
        sources, targets = (far, near) if self.is_reversed else (near, far)
        names = {"source": labels[0][sources], "target": labels[1][targets]}
        ends = np.column_stack([self.sources.positions[sources], self.targets.positions[targets]])
        return Piece(
            with_costs(self.graph, names, fixed, is_missing),
            places_of(self.graph, ends) if with_shapes else None,
        )

    def _why_incomplete(self) -> str:
        ends, side = self.sides[0].positions, "targets" if self.is_reversed else "sources"
        done, again = np.isin(ends, list(self.parts)).sum(), " Run it again to go on." * self.can_resume
        holds = f"It has all the rows of {done:,} of the {len(ends):,} {side}, and none of the others."
        return f"The search {self.ending.stop_in_words}. {holds}{again} {ADVICE}"


def _no_part(matrix: MatrixRecord) -> Part:
    return Part(np.empty(0, np.int32), np.empty((0, len(matrix.graph.objectives)), np.int64))


def _rows(index: int, part: Part, places: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return each row's two ends, its costs, and whether it stands for no route."""
    counts = part.counts[places]
    others = np.arange(len(places)).repeat(np.maximum(counts, 1))
    is_missing, fixed = counts[others] == 0, np.zeros((len(others), part.fixed.shape[1]), np.int64)
    fixed[~is_missing] = part.fixed[rows_of_groups(part.counts, places)]
    return np.full(len(others), index), others, fixed, is_missing


def matrix_archive(matrix: MatrixRecord) -> Archive:
    nodes = np.concatenate([matrix.sources.positions, matrix.targets.positions])
    held = MapPart.of(matrix.graph, nodes, np.empty(0, np.int64), with_streets=False)
    done, other_count = sorted(matrix.parts), len(np.unique(matrix.sides[1].positions))
    parts = [_no_part(matrix), *(matrix.part(end, other_count) for end in done)]
    counts, fixed = map(np.concatenate, zip(*parts, strict=True))
    header = {
        "format": FORMAT,
        "version": VERSION,
        "reverse": matrix.is_reversed,
        "minimise": matrix.minimise,
    }
    arrays = {"done": held.numbers(done), "counts": counts.reshape(len(done), other_count), "units": fixed}
    for name, ends in ("sources", matrix.sources), ("targets", matrix.targets):
        header[name], arrays[name] = saved_ends(ends, held)
    return archive_of(matrix, held, Archive(header, arrays))


def restored_matrix(saved: Archive) -> MatrixRecord:
    (graph, ending), header = restored(saved, _FIELDS), saved.header
    sources, targets = (restored_ends(saved, name, len(graph.nodes)) for name in ("sources", "targets"))
    near, far = (
        np.unique(side.positions)
        for side in ((targets, sources) if header["reverse"] else (sources, targets))
    )
    done, counts = saved.indexes("done", 1, len(graph.nodes)), saved.indexes("counts", 2, 2**31 - 1)
    require(np.array_equal(done, near if ending.is_complete else np.intersect1d(done, near)), "bad done")
    require(counts.shape == (len(done), len(far)), "bad counts")
    fixed = saved.costs("units", (int(counts.sum()), len(graph.objectives)))
    of_each = np.split(fixed, np.cumsum(counts.sum(axis=1)))[:-1]
    parts = dict(zip(done.tolist(), map(Part, counts, of_each), strict=True))
    return MatrixRecord(graph, ending, sources, targets, header["reverse"], parts, header["minimise"])
