"""Tidy CSV that grows by whole cells, so that a killed run loses nothing that had finished."""

import csv
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from experiments.reporting import FORMAT_VERSION
from mosp_datasets.internal.files import FileError, csv_text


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
