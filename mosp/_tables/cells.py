"""Kernels that cut text into cells and join cells into CSV. A cell is a span of one byte buffer."""

from typing import NamedTuple

import numpy as np

from mosp_filters.kernels.jit import inline, int64, kernel

NEWLINE, SPACE, TAB, QUOTE, COMMA, APOSTROPHE = b"\n \t\",'"
_FORMULA_STARTS = tuple(b"=+-@\t\r")
_NUMBER_SIGNS = tuple(b".+-eE")
_ZERO, _NINE, _RETURN = b"09\r"
_INF = tuple(b"inf")


class Cells(NamedTuple):
    data: np.ndarray
    spans: np.ndarray  # per cell: start, stop
    firsts: np.ndarray  # per row, and one more: its first cell
    lines: np.ndarray  # per row: the line that it starts on

    def text(self, cell: int) -> str:
        return self.data[self.spans[cell, 0] : self.spans[cell, 1]].tobytes().decode(errors="replace")

    def row(self, row: int) -> list[str]:
        return [self.text(cell) for cell in range(self.firsts[row], self.firsts[row + 1])]


def split(text: bytes, delimiter: str) -> tuple[Cells, int]:
    """Return the rows that are not blank, and the line of a quote that is not properly closed, or 0.

    A space as the delimiter stands for any run of spaces and tabs.
    """
    data = np.empty(len(text) + 1, np.uint8)
    data[:-1], data[-1] = np.frombuffer(text, np.uint8), NEWLINE
    rows, separators = _count(data, ord(delimiter))
    cells = Cells(
        data,
        np.empty((rows + separators, 2), np.int32),
        np.zeros(rows + 1, np.int32),
        np.empty(rows, np.int32),
    )
    rows, open_quote = _split(cells, ord(delimiter))
    return Cells(
        data, cells.spans[: cells.firsts[rows]], cells.firsts[: rows + 1], cells.lines[:rows]
    ), open_quote


@kernel
def _count(data: np.ndarray, delimiter: int) -> tuple[int, int]:
    rows = separators = 0
    for position in range(len(data)):
        rows += data[position] == NEWLINE
        separators += (data[position] == delimiter) | (data[position] == TAB)
    return rows, separators


@kernel
def _split(cells: Cells, delimiter: int) -> tuple[int, int]:
    data = cells.data
    other_delimiter = TAB if delimiter == SPACE else delimiter
    padding = SPACE if delimiter == TAB else TAB
    position = row = cell = 0
    line, row_line, is_blank = 1, 1, True
    while position < len(data):
        position = _skip(data, position, padding)
        start = stop = position
        newlines = 0
        if data[position] == QUOTE:
            stop, position, newlines = _unquote(data, position)
            if position == len(data):
                return row, line
            line += newlines
            position = position if delimiter == SPACE else _skip(data, position, padding)
        is_moved, rest = stop != position, position
        while data[np.uint64(position)] not in (delimiter, NEWLINE, other_delimiter):
            position += 1
        if newlines and position > rest:  # a stray quote met the next quoted cell
            return row, line - newlines
        if is_moved:  # text after a closing quote
            for index in range(rest, position):
                data[stop], stop = data[index], stop + 1
        else:
            stop = position
            while stop > start and data[np.uint64(stop - 1)] in (SPACE, TAB):
                stop -= 1
        cells.spans[cell, 0], cells.spans[cell, 1] = start, stop
        cell, is_blank = cell + 1, is_blank and start == stop
        position = _skip(data, position, padding) if delimiter == SPACE else position
        if data[position] == NEWLINE:
            if not is_blank:
                cells.lines[row], cells.firsts[row + 1] = row_line, cell
                row += 1
            cell, line, row_line, is_blank = cells.firsts[row], line + 1, line + 1, True
            position += 1
        elif delimiter != SPACE:
            position += 1
    return row, 0


@inline
def _skip(data: np.ndarray, position: int, padding: int) -> int:
    while data[np.uint64(position)] == SPACE or data[np.uint64(position)] == padding:
        position += 1
    return position


@inline
def _unquote(data: np.ndarray, position: int) -> tuple[int, int, int]:
    """Move quoted text back over its opening quote; return its end, the next position and its newlines."""
    stop, position, newlines = position, position + 1, 0
    while position < len(data):
        if data[position] == QUOTE:
            position += 1
            if data[position] != QUOTE:
                break
        newlines += data[position] == NEWLINE
        data[stop], stop, position = data[position], stop + 1, position + 1
    return stop, position, newlines


def join(data: np.ndarray, spans: np.ndarray) -> bytes:
    """Return CSV for spans of shape (rows, columns, 2). Text that looks like a formula gets an apostrophe."""
    output = np.empty(2 * int((spans[..., 1] - spans[..., 0]).sum()) + 2 * spans.size, np.uint8)
    return output[: _join(data, np.ascontiguousarray(spans, np.int64), output)].tobytes()


@kernel
def _join(data: np.ndarray, spans: np.ndarray, output: np.ndarray) -> int:
    size = 0
    for row in range(len(spans)):
        for column in range(spans.shape[1]):
            start, stop = spans[row, column, 0], spans[row, column, 1]
            needs_quotes = False
            for position in range(np.uint64(start), np.uint64(stop)):
                byte = output[np.uint64(size + int64(position) - start)] = data[position]
                needs_quotes |= (byte == COMMA) | (byte == QUOTE) | (byte == NEWLINE) | (byte == _RETURN)
            is_formula = start < stop and data[start] in _FORMULA_STARTS and not _is_number(data, start, stop)
            size = (
                _write_quoted(data, start, stop, is_formula, output, size)
                if needs_quotes or is_formula
                else size + stop - start
            )
            output[size] = COMMA if column + 1 < spans.shape[1] else NEWLINE
            size += 1
    return size


@inline
def _is_number(data: np.ndarray, start: int, stop: int) -> bool:
    if stop - start == 4 and (data[start + 1] | 32, data[start + 2] | 32, data[start + 3] | 32) == _INF:
        return data[start] in _NUMBER_SIGNS
    for position in range(start, stop):
        if not _ZERO <= data[position] <= _NINE and data[position] not in _NUMBER_SIGNS:
            return False
    return stop - start == 1 or data[start + 1] <= _NINE


@inline
def _write_quoted(
    data: np.ndarray, start: int, stop: int, is_formula: bool, output: np.ndarray, size: int
) -> int:
    output[size], output[size + 1] = QUOTE, APOSTROPHE
    size += 1 + is_formula
    for position in range(start, stop):
        output[size] = output[size + 1] = data[position]
        size += 1 + (data[position] == QUOTE)
    output[size] = QUOTE
    return size + 1
