"""How a table is written: its delimiter, its title and its header, worked out from its first rows.

Arrow reads a table once it is told these. This module does not import it, so that `TableFormat` is cheap.
"""

from __future__ import annotations

import contextlib
import functools
import inspect
import itertools
import os
import re
import traceback
import unicodedata
import warnings
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from mmap import mmap
from typing import NamedTuple

from mosp_datasets.internal.files import FileError, FilePath, read_bytes
from mosp_datasets.internal.text import plain_text, utf8_text

MAX_TABLE_BYTES = 2**30
SAMPLE_ROWS = 200
Text = bytes | mmap  # in UTF-8, with \n at the ends of lines

_SAMPLE_BYTES, _MOST_TITLE_ROWS = 1 << 18, 30
_DELIMITERS = "\t;|, "  # the surest first


@dataclass(frozen=True, kw_only=True)
class TableFormat:
    """What to assume about a table of text. Whatever is left as None is worked out from the file.

    Parameters
    ----------
    delimiter : str, optional
        The one ASCII character between cells. A space stands for any run of spaces and tabs.
    decimal : {".", ","}, optional
        The decimal mark. The other may then mark thousands.
    encoding : str, optional
        The name of one of Python's codecs, such as ``"cp1250"``. Unicode and Windows-1252 need none.
    header : bool, optional
        Whether the first row that is no comment names the columns.
    skip : int, default 0
        The number of lines to ignore at the top. Messages still count them.

    Raises
    ------
    ValueError
        If `delimiter`, `decimal` or `skip` is none of the above.

    Examples
    --------
    >>> import mosp
    >>> mosp.TableFormat(delimiter=";", decimal=",", skip=2)
    TableFormat(delimiter=';', decimal=',', encoding=None, header=None, skip=2)
    """

    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    skip: int = 0

    def __post_init__(self) -> None:
        if self.delimiter is not None and (len(self.delimiter.encode()) != 1 or self.delimiter in '"\n\r'):
            raise ValueError(f"the delimiter is {self.delimiter!r}; use one character, such as ',' or ';'")
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"the decimal mark is {self.decimal!r}; use '.' or ','")
        if not isinstance(self.skip, int) or self.skip < 0:
            raise ValueError(f"skip is {self.skip!r}; use a number of lines from 0 up")


def for_companion(form: TableFormat | None) -> TableFormat | None:
    """Return what also holds for a file from the same place. Its layout is its own."""
    return form and TableFormat(decimal=form.decimal, encoding=form.encoding)


def table_text(data: bytes, path: FilePath, form: TableFormat) -> bytes:
    """Return a file as `Text`, with the skipped lines left blank, so that messages count as editors do."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise FileError(path, "is a workbook but not .xlsx, or a zip file; save it as CSV")
    text = utf8_text(data, path, form.encoding)
    skip = min(form.skip, text.count(b"\n") + 1) if form.skip else int(text[:4].lower() == b"sep=")
    return b"\n" * skip + b"".join(text.split(b"\n", skip)[skip:]) if skip else text


def warn(path: FilePath, problem: str, line: int | None = None) -> None:
    """Warn of something in a file, as from the line of the program that called mosp."""
    callers = (
        frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(inspect.currentframe())
    )
    depth = sum(1 for _ in itertools.takewhile(lambda name: name.startswith("mosp."), callers))
    warnings.warn(str(FileError(path, problem, line)), stacklevel=depth + 1)


# What a cell's text looks like.

_NUMBER = re.compile(r"[-+−]?((\d[\d.,' ’\xa0\u202f]*|[.,]\d+)(e[-+]?\d+)?|inf|infinity)", re.IGNORECASE)
_PLAIN_NUMBER = re.compile(r"[-+−]?(\d*[.,]?\d+(e[-+]?\d+)?|inf)", re.IGNORECASE)
_DATE = re.compile(r"\d\d?\.\d\d?\.(\d\d|\d{4})")
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "?"}
_IDENTIFIER = re.compile(r"|#|id|index|via|row(_\d+)?")  # the last two are in our own output
# As spreadsheets write them, 25:30:00, and as pandas does, 1 days 01:30:00.
DURATION = re.compile(
    r"(?:(?P<days>-?\d{1,9}) days?,? \+?|(?P<minus>-))?(?P<hours>\d{1,16}):(?P<minutes>[0-5]\d)"
    r"(?::(?P<seconds>[0-5]\d)(?:[.,](?P<fraction>\d{1,9}))?)?",
    re.ASCII,
)


def looks_numeric(text: str) -> bool:
    """Whether a cell is meant as a number, even if it cannot be read as one."""
    return bool(_NUMBER.fullmatch(text.strip("$€£¥% \xa0"))) and not _DATE.fullmatch(text)


def is_missing(text: str) -> bool:
    return text.strip().lower() in _MISSING


def is_duration(text: str) -> bool:
    return bool(DURATION.fullmatch(text))


def is_identifier(name: str) -> bool:
    """Whether a column of this name only numbers the rows."""
    return bool(_IDENTIFIER.fullmatch(folded(name)))


def folded(name: str) -> str:
    """Return a name without regard to its letter case, its spacing, or how its accents are encoded."""
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def mostly(test: Callable[[str], bool], texts: Collection[str]) -> bool:
    """Whether at least half of the texts that are not missing pass a test."""
    present = [text for text in texts if not is_missing(text)]
    return bool(present) and 2 * sum(map(test, present)) >= len(present)


# Single rows, which need not be of one width.


class Row(NamedTuple):
    line: int  # on which it starts
    cells: list[str]


class OpenQuoteError(ValueError):
    """A quote that is not closed at the end of a cell. Its argument is the line."""


def split_rows(text: Text, delimiter: str, start: int = 0, line: int = 1) -> Iterator[tuple[Row, int]]:
    """Yield each row from `start` on, blank ones too, with the position after it.

    Beyond RFC 4180, spaces and tabs around a cell are dropped, and text may follow a closing quote.
    """
    cells, first_line = [], line
    for cell in _cell_pattern(delimiter).finditer(text, start):
        quoted, bare, end = cell.groups()
        if quoted is None:
            if bare.startswith(b'"'):
                raise OpenQuoteError(line)
            cells.append(bare.rstrip(b" \t").decode(errors="replace"))
        else:
            if bare and b"\n" in quoted:  # a stray quote has met the next quoted cell
                raise OpenQuoteError(line)
            cells.append((quoted.replace(b'""', b'"') + bare).decode(errors="replace"))
            line += quoted.count(b"\n")
        if end is not None:
            yield Row(first_line, cells), cell.end()
            cells, first_line, line = [], line + 1, line + 1


@functools.cache
def _cell_pattern(delimiter: str) -> re.Pattern[bytes]:
    """Its groups are a cell's quoted part, its bare part, and the end of the row if that follows."""
    quoted, end = r'"([^"]*(?:""[^"]*)*)"(?!")', r"(\n|\Z)"
    if delimiter == " ":
        return re.compile(rf"[ \t]*(?:{quoted})?([^ \t\n]*)[ \t]*{end}?".encode())
    padding, mark = " *" if delimiter == "\t" else r"[ \t]*", re.escape(delimiter)
    return re.compile(rf"{padding}(?:{quoted}{padding})?([^{mark}\n]*)(?:{end}|{mark})".encode())


def first_rows(text: Text, delimiter: str) -> list[list[str]]:
    """Return some rows from the top, without blank ones, and up to any open quote."""
    end = text.find(b"\n", _SAMPLE_BYTES)
    sample, rows = text[: end if end > 0 else None], list[list[str]]()
    with contextlib.suppress(OpenQuoteError):
        filled = (row.cells for row, _ in split_rows(sample, delimiter) if any(row.cells))
        rows += itertools.islice(filled, SAMPLE_ROWS)
    return rows


# The delimiter.


def find_delimiter(text: Text) -> str:
    """Choose the one that gives most rows the same length, and then most numbers."""

    def score(delimiter: str) -> tuple[float, ...]:
        rows = first_rows(text, delimiter)
        width = common_width(rows)
        if width < 2:
            return (0.0,)
        full = [row for row in rows if len(row) == width]
        numbers = sum(bool(_PLAIN_NUMBER.fullmatch(cell)) for row in full for cell in row)
        # Names and titles hold spaces, and decimals commas, so the other delimiters are surer.
        sureness = {" ": 0, ",": 0.3}.get(delimiter, 0.7)
        return len(full) / len(rows) + numbers / (len(full) * width) + sureness, -_DELIMITERS.index(delimiter)

    return max(",\t;| ", key=score)


def common_width(rows: list[list[str]]) -> int:
    """Return the usual number of cells, with later rows counting more, since titles come first."""
    votes: Counter[int] = Counter()
    for index, row in enumerate(rows):
        votes[len(row)] += (len(rows) + index) * (1 + any(map(looks_numeric, row)))
    return max(votes, key=votes.__getitem__, default=0)


# The title and the header.

_HEADINGS = ("name", "id", "label", "item")
_YEAR = re.compile(r"(19|20)\d\d")
_DIMACS_MARKS = ("c", "p")
_LINES_BELOW_TITLE = 50


class Header(NamedTuple):
    names: list[str] | None  # None if there is no header
    rows: int  # above the data, with titles and comments
    width: int


def find_header(
    top: Sequence[Row], last: Row, path: FilePath, form: TableFormat, known: Collection[str], delimiter: str
) -> Header:
    """`top` has the first rows that are not blank. One with a `known` name is the header."""
    rows = [row.cells for row in top]
    width = common_width(rows)
    comments = next(
        (index for index, row in enumerate(rows) if not row[0].startswith("#") or _is_data(row, width)),
        len(rows),
    )
    if form.header is False:
        return Header(None, comments, width)
    written = rows
    if not known and not any(looks_numeric(cell) for row in rows[len(rows) // 2 :] for cell in row):
        # Where there are no numbers, durations show where the data starts.
        rows = [["0.5" if is_duration(cell) else cell for cell in row] for row in rows]
    lower_half = [row for row in rows[len(rows) // 2 :] if len(row) == width]
    numeric = [
        column for column in range(width) if mostly(looks_numeric, [row[column] for row in lower_half])
    ]
    candidates = []
    for index, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        is_comment = index < comments
        names = _as_names(row, width, is_comment)
        if len(names) != width:
            if not is_comment and len(row) > 1 and all(map(looks_numeric, row)):
                break  # data of the wrong length, not a title
        elif (form.header and not is_comment) or (
            _has_known_name(names, known) and not any(map(looks_numeric, names))
        ):
            return Header(_as_names(written[index], width, is_comment), index + 1, width)
        elif _could_be_header(names, numeric):
            # A title leaves cells empty. In a lone column, the line nearest to the data is its name.
            is_doubtful = not all(names[1:]) or index + 1 < comments
            candidates.append(((is_doubtful, is_comment, -index if width == 1 else index), index))
        elif not is_comment and _starts_data(names, numeric, bool(candidates)):
            break
    if candidates:
        _, index = min(candidates)
        return Header(_as_names(written[index], width, index < comments), max(index + 1, comments), width)
    if not numeric and len(rows) == 1 and not known:
        return Header(rows[0], 1, width)
    if len(rows) > comments + 1 and _may_be_numbered_header(rows[comments], rows[comments + 1], known):
        # Many published fronts start at (0, 1). Unlike pandas, they write whole numbers without a point.
        if not (delimiter.isspace() and not known and rows[comments] == ["0", "1"]):
            problem = "could be the columns' names or a row of data; pass `header=True` or `header=False`"
            raise FileError(path, problem, top[comments].line)
        if not any(cell.isdigit() for row in (*rows[comments + 1 :], last.cells) for cell in row):
            problem = "was read as the point (0, 1); if it names the columns, pass `header=True`"
            warn(path, problem, top[comments].line)
    return Header(None, comments, width)


def _has_known_name(row: list[str], known: Collection[str]) -> bool:
    """A known "a,b" stands for two names that tell only when side by side."""
    names = [name.casefold() for name in row]
    return any(name in known for name in (*names, *map(",".join, itertools.pairwise(names))))


def _as_names(row: list[str], width: int, is_comment: bool) -> list[str]:
    """Drop a comment's mark, and empty cells past the last column."""
    if is_comment and row != ["#"]:
        first = row[0].lstrip("#").strip()
        row = [first, *row[1:]] if first or len(row) == width else row[1:]
    return row if any(row[width:]) else row[:width]


def _could_be_header(names: list[str], numeric: list[int]) -> bool:
    """Columns of numbers need words above them, except a first one that numbers the rows."""
    above = [names[column] for column in numeric if column or len(names) == 1]
    return bool(numeric) and all(above) and not any(map(looks_numeric, [names[0], *above]))


def _starts_data(row: list[str], numeric: list[int], follows_header: bool) -> bool:
    """A title block may hold a stray number, such as a year, but leaves most cells empty."""
    values = [row[column] for column in numeric]
    is_filled = all(values) or 2 * sum(map(bool, row)) > len(row)
    if not numeric:
        return 2 * sum(map(bool, row)) > len(row)
    return any(map(looks_numeric, values)) and (is_filled or follows_header)


def _is_data(row: list[str], width: int) -> bool:
    """A name such as "#1 pick" does not make its row a comment."""
    return len(row) == width > 1 and row[0] != "#" and all(map(looks_numeric, row[-1:]))


def _may_be_numbered_header(row: list[str], following: list[str], known: Collection[str]) -> bool:
    """Names that would pass for a point: pandas' 0, 1, 2, years, or numbers beside a usual heading."""
    if any(cell.casefold() in known or cell.casefold() in _HEADINGS for cell in row):
        return True
    names = row[row[0] == "" :]
    if len(names) > 1 and names == list(map(str, range(len(names)))):
        return row[0] == "" or not any(map(str.isdigit, following))
    years = [cell for cell in row if looks_numeric(cell)]
    return (
        len(years) > 1
        and years == sorted(set(years))
        and all(map(_YEAR.fullmatch, years))
        and not any(map(_YEAR.fullmatch, following))
    )


def has_title(path: FilePath, lines: int) -> bool:
    """Whether so many lines at the top are a title, for a count of lines that two files share.

    None of a title's lines has the cells of a row. A pipe cannot be looked at, and has no title.
    """
    try:
        text = plain_text(read_bytes(path), path) if os.path.isfile(path) else b""
    except FileError:
        return False
    parts = text.split(b"\n", lines + _LINES_BELOW_TITLE)[: lines + _LINES_BELOW_TITLE]
    top, rest = b"\n".join(parts[:lines]), b"\n".join(parts[lines:])
    if not rest.strip():
        return False
    delimiter = find_delimiter(rest)
    title, width = first_rows(top, delimiter), common_width(first_rows(rest, delimiter))
    return not any(row[0] in _DIMACS_MARKS or (len(row) == width and all(row[:2])) for row in title)
