"""What the experiments write: tables, figures, CSV files and the description of the machine."""

import csv
import io
import os
import platform
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mosp_datasets.internal.files import FileError, atomic_write
from mosp_datasets.internal.text import csv_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
Row = dict[str, Any]
Jobs = Iterator[tuple[str, str]]  # what was measured, and the result in words
DIFFER = "ANSWERS DIFFER"  # a report with these words makes its command fail


def machine(*packages: str) -> dict[str, str]:
    """The CPU and the versions that a measurement depends on."""
    cpu = platform.processor() or platform.machine()
    if (info := Path("/proc/cpuinfo")).exists():
        models = (line for line in info.read_text().splitlines() if line.startswith("model name"))
        cpu = next((line.split(":")[1].strip() for line in models), cpu)
    versions = {name: version(name) for name in ("mosp", "numpy", "numba", *packages)}
    return {"cpu": cpu, "cores": str(os.cpu_count()), "python": platform.python_version(), **versions}


def machine_line(*packages: str) -> str:
    return ", ".join(f"{key} {value}" for key, value in machine(*packages).items())


# Text.


def rounded(value: float) -> str:
    """Three significant digits, without an exponent."""
    return f"{value:,.0f}" if value >= 100 else f"{float(f'{value:.3g}'):.9f}".rstrip("0").rstrip(".")


def megabytes(memory: float | None) -> str:
    return rounded(memory / 1e6) if memory else ""


def markdown_table(header: Sequence[Any], rows: Iterable[Sequence[Any]]) -> str:
    def line(cells: Sequence[Any]) -> str:
        escaped = (
            "".join(f"\\{letter}" if letter in "\\|*_<[`" else letter for letter in str(cell))
            for cell in cells
        )
        return f"| {' | '.join(escaped)} |\n"

    return line(header) + "|" + "---|" * len(header) + "\n" + "".join(map(line, rows))


def tables_with_rows(tables: Mapping[str, Sequence[Sequence[Any]]]) -> list[str]:
    """Each key is a table's header, with commas between the columns."""
    return [markdown_table(header.split(", "), rows) for header, rows in tables.items() if rows]


def verdict(wrong: Sequence[str], otherwise: str = "") -> list[str]:
    """The last paragraph of a report, if it has one."""
    text = f"{DIFFER}: {'; '.join(wrong)}." if wrong else otherwise
    return [f"{text}\n"] if text else []


def disagreement(agrees: object) -> str:
    """What to add to a job's result, if its answer is wrong."""
    return "" if agrees else f"; {DIFFER}"


# Files.


def write_text(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_write(path) as file:
        file.write(text.encode())


def write_figure(figure: "Figure", path: Path, formats: Sequence[str] = ("png",)) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    for extension in formats:
        with atomic_write(path.with_suffix(f".{extension}")) as file:
            figure.savefig(file, format=extension, dpi=130)


def write_csv(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    text = io.StringIO()
    columns = dict.fromkeys(["format_version", *(key for row in rows for key in row)])
    writer = csv.DictWriter(text, list(columns), lineterminator="\n")
    writer.writeheader()
    writer.writerows({"format_version": FORMAT_VERSION, **row} for row in rows)
    write_text(path, text.getvalue())


def read_rows(path: Path) -> list[dict[str, str]]:
    """Return the complete lines of a journal, or nothing if there is none."""
    if not path.exists():
        return []
    data = path.read_bytes()
    rows = list(csv.DictReader(data[: data.rfind(b"\n") + 1].decode("utf-8-sig", "replace").splitlines()))
    for line, row in enumerate(rows, 2):
        if row.get("format_version") != str(FORMAT_VERSION) or None in row or None in row.values():
            raise FileError(path, f"is not a row of results in format version {FORMAT_VERSION}", line)
    return rows


class Journal:
    """A CSV file that grows by whole cells, so that a killed run loses nothing that had finished.

    `common` has the values that all its rows share, and that a run which resumes it must have too.
    """

    def __init__(self, path: Path, columns: Sequence[str], common: dict[str, Any]) -> None:
        self._path, self._common = path, {"format_version": FORMAT_VERSION, **common}
        self._columns = [*columns, *self._common]
        self.rows = read_rows(path)
        for key, value in self._common.items():
            if self.rows and self.rows[0].get(key) != str(value):
                raise FileError(
                    path, f"was measured with {key} {self.rows[0].get(key)}, not {value}; use another --out"
                )
        path.parent.mkdir(parents=True, exist_ok=True)
        whole = path.read_bytes().rfind(b"\n") + 1 if self.rows else 0
        with open(path, "ab") as file:
            file.truncate(whole)  # drops a line that a kill cut short
        if not whole:
            self._write([self._columns])

    def add(self, rows: Sequence[dict[str, Any]]) -> None:
        filled = [
            {column: " ".join(str((self._common | row).get(column, "")).split()) for column in self._columns}
            for row in rows
        ]
        self._write([list(row.values()) for row in filled])
        self.rows += filled

    def _write(self, lines: list[list[str]]) -> None:
        with open(self._path, "ab") as file:
            file.write(csv_text(lines).encode())
            file.flush()
            os.fsync(file.fileno())
