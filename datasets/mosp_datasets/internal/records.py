"""The line format that DIMACS files share: comments, one `p` header, and records of integers."""

import re
from typing import NamedTuple

import numpy as np

from mosp_datasets.internal.files import MAX_NODES, FileError, FilePath, plain_text, plainly, read_bytes
from mosp_filters.kernels.jit import kernel

_CONTENT_LINE = re.compile(rb"^[ \t]*[^cC \t\n].*", re.MULTILINE)
_INTEGER = re.compile(r"[-+]?[0-9]+")
_RECORD = re.compile(rb"[ \t]*[a-zA-Z][ \t]+[-+]?[0-9]")
_HEADER = re.compile(rb"(?im)^[ \t]*p[ \t]+(sp|aux)[ \t]")
_FLOAT = re.compile(rb"(?<=[ \t])-?[0-9]+[.eE][-+.eE0-9]+(?!\S)")
_MOST_TITLE_BYTES = 1 << 14
_LARGEST = np.iinfo(np.int64).max
_NEWLINE, _SPACE, _TAB, _MINUS, _PLUS, _ZERO, _COMMENT = b"\n \t-+0c"
_LOWER_CASE = 32


class Layout(NamedTuple):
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
        header = _HEADER.search(self._data, 0, _MOST_TITLE_BYTES)
        title = _CONTENT_LINE.findall(self._data, 0, header.start()) if header else []
        if header is None or not title or any(map(_RECORD.match, title)):
            return 0
        self.notes.append(
            f"what stands above its header, on line {self._line_at(header.start())}, is left out"
        )
        return header.start()

    def _fill(self, width: int, rows: int) -> tuple[int, int]:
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
        """None unless there are twice the arcs that the header counts, and each has its reverse."""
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
