"""Read the graph (.gr) and coordinate (.co) files of the 9th DIMACS Implementation Challenge.

All its files have one layout: comments, a `p` header with counts, and records of integers, each after a
letter. `Records` reads that, through a kernel that scans the bytes. Only when the kernel stops early does
Python look at a line, to mend a known fault or to say what is wrong.
"""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mosp_datasets._network import Network
from mosp_datasets.internal.files import MAX_ARCS, MAX_NODES, FileError, FilePath, read_bytes
from mosp_datasets.internal.text import plain_text, plainly
from mosp_filters.kernels.jit import kernel
from mosp_filters.kernels.work import Work, thread_count

UNITS_PER_DEGREE = 1_000_000


_CONTENT_LINE = re.compile(rb"^[ \t]*[^cC \t\n].*", re.MULTILINE)
_INTEGER = re.compile(r"[-+]?[0-9]+")
_RECORD = re.compile(rb"[ \t]*[a-zA-Z][ \t]+[-+]?[0-9]")
_HEADER = re.compile(rb"(?im)^[ \t]*p[ \t]+(sp|aux)[ \t]")
_FLOAT = re.compile(rb"(?<=[ \t])-?[0-9]+[.eE][-+.eE0-9]+(?!\S)")
_MOST_TITLE_BYTES = 1 << 14
_LARGEST = np.iinfo(np.int64).max
_NEWLINE, _SPACE, _TAB, _MINUS, _PLUS, _ZERO, _COMMENT = b"\n \t-+0c"
_LOWER_CASE = 32  # the bit that makes an ASCII letter lower case


class Layout(NamedTuple):
    """One kind of file. Its header and record are written as messages show them."""

    header: str  # with a capital name for each count
    record: str
    noun: str
    most: int  # records
    extra_columns: bool = False
    may_count_pairs: bool = False  # the header may count an arc and its reverse as one


class Records:
    """A parsed file: the `counts` of its header, the last being that of the rows of `table`."""

    def __init__(self, path: FilePath, layout: Layout, data: bytes | None = None) -> None:
        self.path, self._layout = path, layout
        data = plain_text(read_bytes(path) if data is None else data, path)
        self._data = data = data.replace(b"\xc2\xa0", b" ") if b"\xa0" in data else data
        self.notes: list[str] = []
        header = _CONTENT_LINE.search(data, self._past_title())
        if header is None:
            raise FileError(path, f"has no header line '{layout.header}'")
        self.header_line = self._line_at(header.start())
        self.counts = self._read_header(header.group())

        width = len(layout.record.split()) - 1
        first = _CONTENT_LINE.search(data, header.end())
        if first and layout.extra_columns:
            width = max(width, len(first.group().split()) - 1)
        self._start = header.end()
        count, stopped = self._fill(width, self.counts[-1])
        if stopped < len(data) and count < self.counts[-1] and self._respell_floats(stopped):
            count, stopped = self._fill(width, self.counts[-1])
        if stopped < len(self._data) and count == self.counts[-1] and layout.may_count_pairs:
            self._respell_floats(stopped)
            count, stopped = self._fill_with_pairs(width) or (count, stopped)
        data = self._data
        if stopped < len(data):
            raise FileError(path, self._diagnose(stopped, count), self._line_at(stopped))
        if count < self.counts[-1]:
            raise FileError(
                path,
                f"the file ends after {count:,} {layout.noun}, but the header on line {self.header_line} "
                f"promises {self.counts[-1]:,}; is it truncated?",
                self._line_at(len(data.rstrip())),
            )

    def line_of(self, row: int) -> int:
        """Return a record's line. Only errors need it, so the file is scanned again."""
        return self._line_at(self._scan(np.empty((row, self.table.shape[1]), np.int64))[1])

    def refuse(self, is_bad: np.ndarray, problem: str, first_column: int = 0) -> None:
        """Raise for the first marked cell, if any, with its value in place of {} in `problem`."""
        if is_bad.any():
            row, column = np.unravel_index(np.argmax(is_bad), is_bad.shape)
            raise FileError(
                self.path, problem.format(self.table[row, first_column + column]), self.line_of(int(row))
            )

    def first_id(self, columns: int, usual: int = 1) -> int:
        """Check the nodes in the first columns, and return whether they count from 0 or from 1."""
        nodes, count = self.table[:, :columns], self.counts[0]
        low = min(int(column.min(initial=count + 1)) for column in nodes.T)
        high = max(int(column.max(initial=-1)) for column in nodes.T)
        first = 1 if high >= count else 0 if low <= 0 else usual
        if first <= low and high < count + first:
            return first
        has_zero, has_last = (nodes == 0).any(), (nodes == count).any()
        first = 0 if has_zero and not has_last else 1
        problem = f"node {{}} is not between {first} and {count - 1 + first}"
        if has_zero and has_last:
            problem += f"; ids may count from 0, but then the file cannot have node {count}"
        self.refuse((nodes < first) | (nodes >= count + first), problem)
        return first

    def _past_title(self) -> int:
        """Return where to look for the header: after any lines of text that a person put above it."""
        header = _HEADER.search(self._data, 0, _MOST_TITLE_BYTES)
        title = _CONTENT_LINE.findall(self._data, 0, header.start()) if header else []
        if header is None or not title or any(map(_RECORD.match, title)):
            return 0
        self.notes.append(
            f"what stands above its header, on line {self._line_at(header.start())}, is left out"
        )
        return header.start()

    def _fill(self, width: int, rows: int) -> tuple[int, int]:
        """Scan into a new table. Return the rows read, and the offset at which the scan stopped."""
        # The file's size caps the table, whatever the header claims.
        self.table = np.empty((min(rows, len(self._data) // (2 * width + 1) + 1), width), np.int64)
        return self._scan(self.table)

    def _respell_floats(self, start: int) -> bool:
        """Return whether any whole number was written like 1.0."""
        rest = _FLOAT.sub(lambda match: plainly(match[0].decode()).encode(), self._data[start:])
        if is_changed := rest != self._data[start:]:
            self._data = self._data[:start] + rest
            self.notes.append("numbers such as 1.0 are read as whole ones")
        return is_changed

    def _fill_with_pairs(self, width: int) -> tuple[int, int] | None:
        """Scan again; None unless there are twice the arcs that the header counts, each with its reverse."""
        edges = self.counts[-1]
        count, stopped = self._fill(width, min(2 * edges, self._layout.most))
        ends = self.table[:count, :2]
        forward, backward = (ends[np.lexsort(ends.T[::step])][:, ::step] for step in (1, -1))
        if count != 2 * edges or stopped < len(self._data) or (forward != backward).any():
            return None
        self.counts[-1] = count
        self.notes.append(f"its header counts {edges:,} two-way edges, which it lists as {count:,} arcs")
        return count, stopped

    def _scan(self, table: np.ndarray) -> tuple[int, int]:
        return _scan(np.frombuffer(self._data, np.uint8), self._start, ord(self._layout.record[0]), table)

    def _line_at(self, offset: int) -> int:
        return self._data.count(b"\n", 0, offset) + 1

    def _read_header(self, line: bytes) -> list[int]:
        pattern = r"\s+".join(
            r"([0-9]{1,40})" if word.isupper() else word for word in self._layout.header.split()
        )
        match = re.fullmatch(pattern, line.decode(errors="replace").strip(), re.IGNORECASE)
        if match is None:
            raise FileError(
                self.path,
                f"expected the header '{self._layout.header}', found {_quote(line)}",
                self.header_line,
            )
        counts = [int(count) for count in match.groups()]
        limits = [("nodes", MAX_NODES), (self._layout.noun, self._layout.most)][-len(counts) :]
        for count, (noun, most) in zip(counts, limits, strict=True):
            if count > most:
                raise FileError(
                    self.path, f"the header claims {count:,} {noun}; the limit is {most:,}", self.header_line
                )
        return counts

    def _diagnose(self, offset: int, count: int) -> str:
        """Say what is wrong with the line at which the kernel stopped."""
        line = self._data[offset : offset + 100_000].partition(b"\n")[0]
        letter, *fields = line.decode(errors="replace").split() or [""]
        if letter.lower() != self._layout.record[0]:
            return f"expected '{self._layout.record}' or a comment, found {_quote(line)}"
        if count == self.counts[-1]:
            return f"more {self._layout.noun} than the {count:,} that line {self.header_line} promises"
        for field in fields:
            if not _INTEGER.fullmatch(field):
                return f"{field[:40]!r} is not a whole number; scale the costs, or give the links as a table"
            if len(field) > 40 or abs(int(field)) > _LARGEST:
                return f"{field[:40]} does not fit in 64 bits"
        return f"expected {self.table.shape[1]} numbers as in '{self._layout.record}', found {_quote(line)}"


def _quote(line: bytes) -> str:
    return repr(line.decode(errors="replace").strip()[:60])


@kernel
def _scan(data: np.ndarray, position: int, letter: int, table: np.ndarray) -> tuple[int, int]:
    """Fill `table`; return the rows read, and the offset of the first record that does not fit."""
    end, row = len(data), 0
    while position < end:
        byte = data[np.uint64(position)]
        if byte in (_NEWLINE, _SPACE, _TAB):
            position += 1
            continue
        if byte | _LOWER_CASE == _COMMENT:
            while position < end and data[np.uint64(position)] != _NEWLINE:
                position += 1
            continue
        line, column = position, 0
        if byte | _LOWER_CASE != letter or row == len(table):
            return row, line
        position += 1
        while True:
            previous = position
            while position < end and data[np.uint64(position)] in (_SPACE, _TAB):
                position += 1
            if position == end or data[np.uint64(position)] == _NEWLINE:
                break
            if position == previous or column == table.shape[1]:
                return row, line
            sign = -1 if data[position] == _MINUS else 1
            position += data[position] in (_MINUS, _PLUS)
            digits, value = position, 0
            while position < end and 0 <= data[np.uint64(position)] - _ZERO <= 9:
                digit = data[np.uint64(position)] - _ZERO
                if position - digits >= 18 and value > (_LARGEST - digit) // 10:
                    return row, line
                value, position = value * 10 + digit, position + 1
            if position == digits:
                return row, line
            table[row, column] = sign * value
            column += 1
        if column < table.shape[1]:
            return row, line
        row += 1
    return row, end


# Graph and coordinate files.


_GRAPH = Layout(
    "p sp NODES ARCS", "a TAIL HEAD COST", "arcs", MAX_ARCS, extra_columns=True, may_count_pairs=True
)
_COORDINATES = Layout("p aux sp co NODES", "v NODE X Y", "nodes", MAX_NODES)


class Numbered(NamedTuple):
    network: Network  # with its nodes from 1
    first_id: int  # in the files
    notes: tuple[str, ...]


def read_numbered(
    paths: FilePath | Sequence[FilePath], coordinates: FilePath | None, *, is_signed: bool = False
) -> Numbered:
    """Read files that list the same arcs, each on a thread of its own. Their nodes may count from 0."""
    graph_paths = as_list(paths)
    tasks: list[tuple[Any, ...]] = [(_read_arcs, path, is_signed) for path in graph_paths]
    if coordinates is not None:
        tasks.append((_read_places, coordinates))
    parsed: list[Records] = Work(thread_count(None)).run(tasks)
    first, files = parsed[0], parsed[: len(graph_paths)]
    places = None if coordinates is None else parsed[-1]
    first_id = first.first_id(2, 1 if places is None else places.first_id(1))
    for other in files[1:]:
        _check_same_arcs(first, other)
    network = Network(
        first.counts[0],
        first.table[:, 0].astype(np.int32) + (1 - first_id),
        first.table[:, 1].astype(np.int32) + (1 - first_id),
        np.hstack([file.table[:, 2:] for file in files]),
        _objective_names(files),
        None if places is None else _degrees(places, first, first_id),
    )
    notes = (f"{Path(file.path).name}: {'; '.join(file.notes)}." for file in parsed if file.notes)
    return Numbered(network, first_id, tuple(notes))


def as_list(paths: FilePath | Sequence[FilePath]) -> list[FilePath]:
    listed = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not listed:
        raise ValueError("no .gr file was named; at least one is needed")
    return listed


def _read_arcs(path: FilePath, is_signed: bool) -> Records:
    records = Records(path, _GRAPH)
    if not is_signed:
        records.refuse(records.table[:, 2:] < 0, "the cost {} is negative; costs must be 0 or more", 2)
    return records


def _read_places(path: FilePath) -> Records:
    records = Records(path, _COORDINATES)
    records.first_id(1)
    nodes = records.table[:, 0]
    if np.bincount(nodes).max(initial=0) > 1:
        repeated = np.ones((len(nodes), 1), np.bool_)
        repeated[np.unique(nodes, return_index=True)[1]] = False
        records.refuse(repeated, "node {} is listed twice")
    return records


def _check_same_arcs(first: Records, other: Records) -> None:
    if other.counts != first.counts:
        raise FileError(
            other.path,
            "has {:,} nodes and {:,} arcs, but {} has {:,} and {:,}".format(
                *other.counts, first.path, *first.counts
            ),
            other.header_line,
        )
    differs = (other.table[:, 0] != first.table[:, 0]) | (other.table[:, 1] != first.table[:, 1])
    if differs.any():
        row = int(np.argmax(differs))
        raise FileError(
            other.path,
            f"has the arc {other.table[row, 0]} -> {other.table[row, 1]} where {first.path}, line "
            f"{first.line_of(row)}, has {first.table[row, 0]} -> {first.table[row, 1]}; "
            "cost files must list the same arcs in the same order",
            other.line_of(row),
        )


def _degrees(places: Records, graph: Records, first_id: int) -> np.ndarray:
    if places.counts[0] != graph.counts[0]:
        problem = f"has {places.counts[0]:,} nodes, but {graph.path} has {graph.counts[0]:,}"
        raise FileError(places.path, problem, places.header_line)
    if places.first_id(1) != first_id:
        raise FileError(
            places.path, f"counts its nodes from {1 - first_id}, but {graph.path} from {first_id}"
        )
    degrees = np.empty((len(places.table), 2))
    degrees[places.table[:, 0] - first_id] = places.table[:, 1:] / UNITS_PER_DEGREE
    return degrees


def _objective_names(files: list[Records]) -> tuple[str, ...]:
    names = []
    for file in files:
        stem = re.sub(r"(\.gr)?(\.gz)?$", "", Path(file.path).name, flags=re.IGNORECASE)
        stem = {"USA-road-d": "distance", "USA-road-t": "time"}.get(stem.partition(".")[0], stem)
        columns = file.table.shape[1] - 2
        names += [stem] if columns == 1 else [""] * columns
    return tuple(
        name if name and names.count(name) == 1 else f"cost{index + 1}" for index, name in enumerate(names)
    )
