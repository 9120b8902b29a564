"""What a `Matrix` holds: a part for each end that was searched from, and the table that they make."""

import dataclasses
import functools
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mosp._graph.archive import Archive, Field, is_count, is_flag, is_text, list_of, optional, require
from mosp._graph.frames import unused_name
from mosp._graph.spots import NOWHERE, points_at
from mosp._matrix.keeping import Filed, Part, Spilled, part_name, read_part
from mosp._matrix.weights import EndColumns, Weighed
from mosp._query.islands import NO_EXCEPTIONS
from mosp._reach.ends import Ends, ends_table, fields_of_ends, restored_ends, saved_ends
from mosp._reach.fronts import rows_of_groups
from mosp._reach.record import ADVICE
from mosp._results.archives import WEIGHTS, MapPart, archive_of, restored, restored_positions
from mosp._results.result import Ending, Record
from mosp._results.table import EXPORT_VERSION, ROWS_PER_PIECE, Piece, ResultTable, with_costs

FORMAT, VERSION = "mosp-whole-matrix", 4
_SIDES = "sources", "targets"
_FIELDS = {
    **fields_of_ends(*_SIDES),
    "reverse": Field(is_flag),
    "minimise": Field(WEIGHTS),
    "bounds": Field(optional(list_of(lambda bound: type(bound) is int and abs(bound) < 2**63)), 4),
    "rounded": Field(list_of(is_count), 4),
    **{f"{side}_columns": Field(list_of(is_text), 4) for side in _SIDES},
    **{f"{side}_index": Field(optional(is_count), 4) for side in _SIDES},
}


def searched_positions(sources: Ends, targets: Ends, exceptions: np.ndarray) -> list[np.ndarray]:
    """Return each side's distinct nodes and spots, rising."""
    sides = zip((sources, targets), exceptions[:, 2:].T, strict=True)
    return [np.setdiff1d(np.append(ends.positions, more), NOWHERE) for ends, more in sides]


@dataclasses.dataclass(eq=False)
class MatrixRecord(Record):
    sources: Ends
    targets: Ends
    is_reversed: bool  # whether it was searched from the targets
    parts: Mapping[int, Part | Spilled | Filed | Path]  # by the position of each end that is done
    minimise: dict[str, float] | None
    can_resume: bool = False
    exceptions: np.ndarray = dataclasses.field(default_factory=NO_EXCEPTIONS.copy)  # as in `Pairing`
    bounds: np.ndarray | None = None  # of the search; None if it is from a release that did not keep them
    columns: tuple[EndColumns, EndColumns] = (EndColumns(), EndColumns())  # of the sources and the targets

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
        vars(self).update({"exceptions": NO_EXCEPTIONS} | state)

    @property
    def sides(self) -> tuple[Ends, Ends]:
        """The one that was searched from, and the other."""
        return (self.targets, self.sources) if self.is_reversed else (self.sources, self.targets)

    @functools.cached_property
    def others(self) -> np.ndarray:
        """The positions that each part has the costs for."""
        return searched_positions(self.sources, self.targets, self.exceptions)[not self.is_reversed]

    def part(self, end: int) -> Part:
        kept, shape = self.parts[end], (len(self.others), len(self.graph.objectives))
        if isinstance(kept, Path):  # in a pickle of an earlier release
            return read_part(kept, end, shape)[0]
        if isinstance(kept, Filed):
            return kept.read(end, shape)[0]
        return kept.spill.read(kept) if isinstance(kept, Spilled) else kept

    def table(self) -> ResultTable:
        about = self.described(format_version=EXPORT_VERSION, minimise=self.minimise)
        return ResultTable(self.graph, self._pieces, about, "matrix")

    def ends_table(self) -> ResultTable:
        return ends_table(self, self.sources, self.targets)

    def labels(self, role: str) -> dict[str, np.ndarray]:
        """Return the columns that tell the sources apart, or the targets, with a value for each."""
        ends = self.sources if role == "source" else self.targets
        ids = {f"{role}_id": ends.own_ids()} if ends.are_ambiguous(self.graph) else {}
        return {role: ends.labels(self.graph), **ids}

    def weighed(self, role: str) -> Weighed:
        ends, columns = (
            (self.sources, self.columns[0]) if role == "source" else (self.targets, self.columns[1])
        )
        return Weighed.of(self.graph, ends, role, columns)

    def parts_by_end(self) -> Iterator[tuple[int, np.ndarray, np.ndarray, np.ndarray, Part]]:
        """For each end that is done, yield its number, its `_positions`, the far ends' places, and its part.

        That has a further place with no route, for those that were skipped.
        """
        usual_places = self._places(usual := self.sides[1].positions)
        for index, (starts, stops) in enumerate(self._positions()):
            if not self._is_done(starts):
                continue
            distinct, places = starts, usual_places if stops is usual else self._places(stops)
            if len(starts) > 1:  # its parts are put end to end, each with a place for the skipped
                distinct, owners = np.unique(starts, return_inverse=True)
                places = places + owners * (len(self.others) + 1)
            parts = [self._no_routes if start == NOWHERE else self.part(start) for start in distinct.tolist()]
            sizes = np.concatenate([counts for part in parts for counts in (part.counts, [0])])
            rows = parts[0].fixed if len(parts) == 1 else np.vstack([part.fixed for part in parts])
            yield index, starts, stops, places, Part(sizes, rows)

    def _positions(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each end that was searched from, yield where it lies for its pairs, and where the others do.

        Unless some of its pairs are exceptions, the first is one position, and the second always the same
        array.
        """
        (near, far), (own, other) = self.sides, (1, 0) if self.is_reversed else (0, 1)
        exceptions = self.exceptions[np.argsort(self.exceptions[:, own], kind="stable")]
        borders = exceptions[:, own].searchsorted(np.arange(len(near.positions) + 1))
        for index in range(len(near.positions)):
            starts, stops = near.positions[index : index + 1], far.positions
            if len(rows := exceptions[borders[index] : borders[index + 1]]):
                starts, stops = starts.repeat(len(stops)), stops.copy()
                starts[rows[:, other]], stops[rows[:, other]] = rows[:, 2 + own], rows[:, 2 + other]
            yield starts, stops

    def _is_done(self, starts: np.ndarray) -> bool:
        return all(start == NOWHERE or start in self.parts for start in set(starts.tolist()))

    def _pieces(self, with_shapes: bool) -> Iterator[Piece]:
        """End by end, joined until they are worth a piece."""
        waiting, size, roles = list[_Rows](), 0, enumerate(["source", "target"])
        labels = {name: (side, own) for side, role in roles for name, own in self.labels(role).items()}
        for done in self.parts_by_end():
            waiting.append(_rows(*done))
            if (size := size + len(waiting[-1].near)) >= ROWS_PER_PIECE:
                yield self._piece(waiting, labels, with_shapes)
                waiting, size = [], 0
        none = np.empty(0, np.int64)
        yield self._piece(
            waiting or [_rows(0, np.array([NOWHERE]), none, none, self._no_routes)], labels, with_shapes
        )

    def _places(self, positions: np.ndarray) -> np.ndarray:
        """Return each one's place in a part. One that is skipped has the place after the last."""
        return np.where(positions == NOWHERE, len(self.others), self.others.searchsorted(positions))

    @functools.cached_property
    def _no_routes(self) -> Part:
        return Part(np.zeros(len(self.others), np.int32), np.empty((0, len(self.graph.objectives)), np.int64))

    def _piece(
        self, rows: list["_Rows"], labels: dict[str, tuple[int, np.ndarray]], with_shapes: bool
    ) -> Piece:
        """Each of `labels` is a column's side, and its value for each end of that."""
        whole, order = _Rows(*map(np.concatenate, zip(*rows, strict=True))), -1 if self.is_reversed else 1
        values = {name: own[whole[:2][::order][side]] for name, (side, own) in labels.items()}
        names = {role: values.pop(role) for role in ("source", "target")}
        columns = with_costs(self.graph, names, whole.fixed, whole.is_missing)
        for name, ids in values.items():
            columns[unused_name(name, columns)] = ids
        ends = np.column_stack(whole[2:4][::order]) if with_shapes else None
        return Piece(columns, None if ends is None else points_at(self.graph, ends.ravel()).reshape(-1, 2, 2))

    def _why_incomplete(self) -> str:
        ends, side = self.sides[0].positions, "targets" if self.is_reversed else "sources"
        done = sum(self._is_done(near) for near, _ in self._positions() if near[0] != NOWHERE)
        ends, again = ends[ends != NOWHERE], " Run it again to go on." * self.can_resume
        holds = f"It has all the rows of {done:,} of the {len(ends):,} {side}, and none of the others."
        return f"The search {self.ending.stop_in_words}. {holds}{again} {ADVICE}"


class _Rows(NamedTuple):
    """Some rows of the table."""

    near: np.ndarray  # the number of the end that was searched from
    far: np.ndarray
    starts: np.ndarray  # their positions
    stops: np.ndarray
    fixed: np.ndarray
    is_missing: np.ndarray  # whether it stands for no route


def _rows(index: int, starts: np.ndarray, stops: np.ndarray, places: np.ndarray, part: Part) -> _Rows:
    counts = part.counts[places]
    far = np.arange(len(places)).repeat(np.maximum(counts, 1))
    is_missing, fixed = counts[far] == 0, np.zeros((len(far), part.fixed.shape[1]), np.int64)
    fixed[~is_missing] = part.fixed[rows_of_groups(part.counts, places)]
    starts = starts[far] if len(starts) > 1 else starts.repeat(len(far))
    return _Rows(np.full(len(far), index), far, starts, stops[far], fixed, is_missing)


def matrix_archive(matrix: MatrixRecord) -> Archive:
    ends = np.concatenate(searched_positions(matrix.sources, matrix.targets, matrix.exceptions))
    held = MapPart.of(matrix.graph, ends, np.empty(0, np.int64), with_streets=False)
    done = sorted(matrix.parts)
    nothing = Part(np.empty(0, np.int32), np.empty((0, len(matrix.graph.objectives)), np.int64))
    counts, fixed = map(np.concatenate, zip(nothing, *map(matrix.part, done), strict=True))
    header = {
        "format": FORMAT,
        "version": VERSION,
        "reverse": matrix.is_reversed,
        "minimise": matrix.minimise,
        "bounds": None if matrix.bounds is None else matrix.bounds.tolist(),
        "rounded": sorted(matrix.graph.costs.rounded),  # which further bounds allow for
    }
    arrays = {
        "done": held.numbers(done),
        "counts": counts.reshape(len(done), len(matrix.others)),
        "units": fixed,
        "exceptions": np.hstack([matrix.exceptions[:, :2], held.numbers(matrix.exceptions[:, 2:])]),
    }
    for name, side, columns in zip(_SIDES, (matrix.sources, matrix.targets), matrix.columns, strict=True):
        saved, numbers = saved_ends(side, name, held), columns.all_numbers()
        values = np.array(list(numbers.values()), np.float64).reshape(len(numbers), len(side.positions))
        header |= saved.header | {f"{name}_columns": list(numbers), f"{name}_index": columns.index}
        arrays |= saved.arrays | {f"{name}_values": values}
    return archive_of(matrix, held, Archive(header, arrays))


def restored_matrix(saved: Archive) -> MatrixRecord:
    (graph, ending), header = restored(saved, _FIELDS), saved.header
    sources, targets = (restored_ends(saved, name, graph) for name in _SIDES)
    exceptions = saved.arrays["exceptions"] if header["version"] > 1 else NO_EXCEPTIONS
    require(exceptions.ndim == 2 and exceptions.shape[1] == 4, "bad exceptions")
    restored_positions(exceptions[:, 2:], "exceptions", 2, graph)
    sizes = len(sources.positions), len(targets.positions)
    require(((exceptions[:, :2] >= 0) & (exceptions[:, :2] < sizes)).all(), "bad exceptions")
    near, far = searched_positions(sources, targets, exceptions)[:: -1 if header["reverse"] else 1]
    done = restored_positions(saved.arrays["done"], "done", 1, graph)
    counts = saved.indexes("counts", 2, 2**31 - 1)
    require(np.array_equal(done, near if ending.is_complete else np.intersect1d(done, near)), "bad done")
    require(counts.shape == (len(done), len(far)), "bad counts")
    fixed = saved.costs("units", (int(counts.sum()), len(graph.objectives)))
    of_each = np.split(fixed, np.cumsum(counts.sum(axis=1)))[:-1]
    parts = dict(zip(done.tolist(), map(Part, counts, of_each), strict=True))
    bounds = None if header.get("bounds") is None else np.array(header["bounds"], np.int64)
    require(bounds is None or len(bounds) == len(graph.objectives), "bad bounds")
    columns = _restored_columns(saved, "sources", sizes[0]), _restored_columns(saved, "targets", sizes[1])
    question = header["minimise"], False, exceptions, bounds, columns
    return MatrixRecord(graph, ending, sources, targets, header["reverse"], parts, *question)


def _restored_columns(saved: Archive, side: str, count: int) -> EndColumns:
    if saved.header["version"] < 4:
        return EndColumns()
    names, values = saved.header[f"{side}_columns"], saved.arrays[f"{side}_values"]
    require(values.dtype == np.float64 and values.shape == (len(names), count), f"bad {side}_values")
    return EndColumns(dict(zip(names, values, strict=True)), saved.header[f"{side}_index"])
