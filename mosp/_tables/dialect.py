"""Work out how a table is written: its encoding, its delimiter, and where its header and data are."""

import itertools
import re
import warnings
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass

from mosp._tables.cells import Cells, split
from mosp._tables.durations import is_duration
from mosp_datasets.internal.files import FileError, FilePath, plain_text

_DELIMITERS = "\t;|, "
_SAMPLE_BYTES, _SAMPLE_ROWS, _MOST_TITLE_ROWS = 1 << 18, 200, 30
_HEADINGS = ("name", "id", "label", "item")
_YEAR = re.compile(r"(19|20)\d\d")
_NUMBER = re.compile(r"[-+−]?((\d[\d.,' ’\xa0\u202f]*|[.,]\d+)(e[-+]?\d+)?|inf|infinity)", re.IGNORECASE)
_PLAIN_NUMBER = re.compile(r"[-+−]?(\d*[.,]?\d+(e[-+]?\d+)?|inf)", re.IGNORECASE)
_DATE = re.compile(r"\d\d?\.\d\d?\.(\d\d|\d{4})")
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "?"}


@dataclass(frozen=True, kw_only=True)
class TableFormat:
    """What to assume about a table. Whatever is None is worked out from the file."""

    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    skip: int = 0
    """Lines to ignore at the top."""

    def __post_init__(self) -> None:
        if self.delimiter is not None and (len(self.delimiter.encode()) != 1 or self.delimiter in '"\n\r'):
            raise ValueError(f"the delimiter is {self.delimiter!r}; use one character, such as ',' or ';'")
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"the decimal mark is {self.decimal!r}; use '.' or ','")
        if not isinstance(self.skip, int) or self.skip < 0:
            raise ValueError(f"skip is {self.skip!r}; use a number of lines from 0 up")


def looks_numeric(text: str) -> bool:
    """Whether a cell is meant as a number, even if it cannot be read as one."""
    return bool(_NUMBER.fullmatch(text.strip("$€£¥% \xa0"))) and not _DATE.fullmatch(text)


def is_missing(text: str) -> bool:
    return text.strip().lower() in _MISSING


def mostly(test: Callable[[str], bool], texts: Collection[str]) -> bool:
    present = [text for text in texts if not is_missing(text)]
    return bool(present) and 2 * sum(map(test, present)) >= len(present)


def to_utf8(data: bytes, path: FilePath, form: TableFormat) -> bytes:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise FileError(path, "is a workbook but not .xlsx, or a zip file; save it as CSV")
    if form.encoding is not None:
        try:
            data = data.decode(form.encoding).encode()
        except (LookupError, UnicodeError) as error:
            raise FileError(path, f"cannot be read as {form.encoding}: {error}") from None
    data = plain_text(data, path)
    try:
        if not data.isascii():
            data.decode()
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        try:
            data = data.decode("cp1252").encode()
        except UnicodeDecodeError:
            raise FileError(
                path, "is neither UTF-8 nor Windows-1252; name its encoding with --encoding", line
            ) from None
        warnings.warn(
            str(
                FileError(
                    path, "is not UTF-8, so it was read as Windows-1252; --encoding names another", line
                )
            ),
            stacklevel=2,
        )
    # Skipped lines stay as blank ones, so that messages count lines as an editor does.
    skip = min(form.skip or data[:4].lower() == b"sep=", data.count(b"\n") + 1 if form.skip else 1)
    return b"\n" * skip + b"".join(data.split(b"\n", skip)[skip:]) if skip else data


def find_delimiter(text: bytes | memoryview) -> str:
    """Choose the one that gives most rows the same length, and then most numbers."""
    end = re.compile(b"\n").search(text, _SAMPLE_BYTES)
    sample = bytes(text[: end.start()] if end else text)

    def score(delimiter: str) -> tuple[float, ...]:
        cells, _ = split(sample, delimiter)
        rows = [cells.row(row) for row in range(min(len(cells.lines), _SAMPLE_ROWS))]
        width = common_width(rows)
        if width < 2:
            return (0.0,)
        full = [row for row in rows if len(row) == width]
        numbers = sum(bool(_PLAIN_NUMBER.fullmatch(cell)) for row in full for cell in row) / (
            len(full) * width
        )
        evenness = len(full) / len(rows)
        # Names and titles hold spaces, and decimals commas, so the other delimiters are surer.
        return evenness + numbers + (
            0.7 if delimiter in "\t;|" else 0.3 if delimiter == "," else 0
        ), -_DELIMITERS.index(delimiter)

    return max(",\t;| ", key=score)


def common_width(rows: list[list[str]]) -> int:
    """The usual number of cells, with later rows counting more, since titles come first."""
    votes: Counter[int] = Counter()
    for index, row in enumerate(rows):
        votes[len(row)] += (len(rows) + index) * (1 + any(map(looks_numeric, row)))
    return max(votes, key=votes.__getitem__, default=0)


def find_header(
    cells: Cells, path: FilePath, form: TableFormat, known: Collection[str], is_spaced: bool = False
) -> tuple[list[str] | None, int, int]:
    """Return the column names if there are any, the first row of data, and the number of columns."""
    rows = [cells.row(row) for row in range(min(len(cells.lines), _SAMPLE_ROWS))]
    if not rows:
        raise FileError(path, "is empty")
    width = common_width(rows)
    comments = next(
        (index for index, row in enumerate(rows) if not row[0].startswith("#") or _is_data(row, width)),
        len(rows),
    )
    if form.header is False:
        return None, comments, width
    written = rows
    if not known and not any(looks_numeric(cell) for row in rows[len(rows) // 2 :] for cell in row):
        # Where there are no numbers, durations show where the data starts.
        rows = [["0.5" if is_duration(cell) else cell for cell in row] for row in rows]
    numeric = [
        column
        for column in range(width)
        if mostly(looks_numeric, [row[column] for row in rows[len(rows) // 2 :] if len(row) == width])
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
            return _as_names(written[index], width, is_comment), index + 1, width
        elif _could_be_header(names, numeric):
            # A title leaves cells empty. In a lone column, the line nearest to the data is its name.
            is_doubtful = not all(names[1:]) or index + 1 < comments
            candidates.append(((is_doubtful, is_comment, -index if width == 1 else index), index))
        elif not is_comment and _starts_data(names, numeric, bool(candidates)):
            break
    if candidates:
        _, index = min(candidates)
        return _as_names(written[index], width, index < comments), max(index + 1, comments), width
    if not numeric and len(rows) == 1 and not known:
        return rows[0], 1, width
    if len(rows) > comments + 1 and _may_be_numbered_header(rows[comments], rows[comments + 1], known):
        line, later = int(cells.lines[comments]), [*rows[comments + 1 :], cells.row(len(cells.lines) - 1)]
        # Many published fronts start at (0, 1). Unlike pandas, they write whole numbers without a point.
        if not (is_spaced and rows[comments] == ["0", "1"]):
            problem = "could be the columns' names or a row of data; pass --header or --no-header"
            raise FileError(path, problem, line)
        if not any(cell.isdigit() for row in later for cell in row):
            problem = "was read as the point (0, 1); if it names the columns, pass --header"
            warnings.warn(str(FileError(path, problem, line)), stacklevel=2)
    return None, comments, width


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
