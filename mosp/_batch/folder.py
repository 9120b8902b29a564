"""The folder that lets a batch resume. docs/formats.md describes it."""

import contextlib
import hashlib
import io
import json
import math
import time
import zipfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mosp._batch.queries import Query
from mosp._graph.arrays import GraphArrays
from mosp._results.export import gap_to_json, to_json_text
from mosp._results.routes import Routes, load_routes
from mosp._results.saving import gap_in
from mosp_datasets.internal.csv_text import csv_text
from mosp_datasets.internal.files import FileError, atomic_write

FORMAT, VERSION = "mosp-batch", 4
_SUMMARY_SHARE = 0.02  # of the time, at most, goes to rewriting the summary


@dataclass(frozen=True)
class BatchItem:
    """How one query of a batch ended."""

    query: Query
    status: str
    """"complete", "incomplete" or "failed"."""
    path: Path | None = None
    route_count: int = 0
    seconds: float = 0
    message: str = ""
    """The error, or the limit that was reached."""
    gap: float = math.inf
    """As in `Routes.gap`."""

    def load(self) -> Routes:
        """Read the result from `path`."""
        if self.path is None:
            raise ValueError(f"this query failed: {self.message}")
        return load_routes(self.path)


def fingerprint(graph: GraphArrays) -> str:
    ids = graph.nodes if isinstance(graph.nodes, range) else list(graph.nodes)
    digest = hashlib.sha256(repr((ids, graph.objectives, graph.costs.decimals)).encode())
    for array in (
        graph.tails,
        graph.heads,
        graph.costs.units,
        *([] if graph.zones is None else [graph.zones]),
    ):
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


class Folder:
    """A result's name has its query's number and a digest of it, so the list may grow or change."""

    def __init__(self, path: Path, queries: list[Query], context: Callable[[Query], str]) -> None:
        """`context` tells what else decides a query's answer."""
        self._path, self._queries, self._context = path, queries, context
        self.items: dict[int, BatchItem] = {}
        self._next_summary = 0.0

    def open(self, identity: dict[str, Any], limits: list[str]) -> None:
        manifest, earlier = self._path / "batch.json", None
        if manifest.exists():
            earlier = _read_manifest(manifest)
            for key, value in identity.items():
                if earlier.get(key) != value:
                    raise FileError(
                        self._path, f"holds a batch that differs in its {key}; use another folder"
                    )
        else:
            try:
                self._path.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise FileError(self._path, f"cannot be made a folder: {error.strerror}") from None
            if (self._path / "summary.csv").exists():
                raise FileError(self._path, "has a summary.csv that no batch wrote; use another folder")
        self._write(manifest, json.dumps({"format": FORMAT, "version": VERSION, **identity}).encode())
        self._limits = json.dumps(limits).encode()
        by_digest = {path.name.partition("-")[2]: path for path in self._path.glob("*-*.mosp")}
        for index in range(len(self._queries) if earlier else 0):
            with contextlib.suppress(
                OSError, zipfile.BadZipFile, LookupError, ValueError
            ):  # then it is done again
                if not (file := self._file(index)).exists():  # the query may have moved in the list
                    self._write(file, by_digest[file.name.partition("-")[2]].read_bytes())
                item, earlier_limits = self._read_item(index)
                if item.status == "complete" or earlier_limits == self._limits:
                    self.items[index] = item

    def add(self, index: int, saved: bytes | None, error: str | None) -> None:
        if saved is None:
            self.items[index] = BatchItem(self._queries[index], "failed", message=error or "")
        else:
            with (
                atomic_write(self._file(index)) as file,
                zipfile.ZipFile(data := io.BytesIO(saved), "a") as archive,
            ):
                archive.comment = self._limits
                archive.close()
                file.write(data.getbuffer())
            self.items[index] = self._read_item(index)[0]
        if time.monotonic() >= self._next_summary:
            started = time.monotonic()
            self.write_summary()
            self._next_summary = started + max(1, (time.monotonic() - started) / _SUMMARY_SHARE)

    def write_summary(self) -> None:
        rows: list[list[Any]] = [
            ["query", "name", "source", "target", "status", "routes", "seconds", "file", "message", "gap"]
        ]
        for index, item in sorted(self.items.items()):
            query, file = item.query, item.path and item.path.name
            rows.append(
                [
                    index + 1,
                    query.name,
                    query.source,
                    query.target,
                    item.status,
                    item.route_count,
                    round(item.seconds, 4),
                    file,
                    item.message,
                    gap_to_json(item.gap),
                ]
            )
        self._write(self._path / "summary.csv", csv_text(rows).encode())

    def _file(self, index: int) -> Path:
        query = self._queries[index]
        nodes = to_json_text(
            [
                str(query.source),
                str(query.target),
                *(
                    [*map(str, nodes)] if isinstance(nodes, Iterable) else ""
                    for nodes in (query.via, query.via_any)
                ),
            ]
        )
        digest = hashlib.sha256((nodes + self._context(query)).encode()).hexdigest()
        return self._path / f"{index + 1:06}-{digest[:12]}.mosp"

    def _read_item(self, index: int) -> tuple[BatchItem, bytes]:
        with zipfile.ZipFile(path := self._file(index)) as archive:
            header = json.loads(archive.read("header.json"))
            stopped_by, seconds = header["stats"]["stopped_by"], header["stats"]["seconds"]
            status = "incomplete" if stopped_by else "complete"
            figures = header["routes"], seconds, stopped_by or "", gap_in(header)
            return BatchItem(self._queries[index], status, path, *figures), archive.comment

    @staticmethod
    def _write(path: Path, data: bytes) -> None:
        with atomic_write(path) as file:
            file.write(data)


def _read_manifest(path: Path) -> dict[str, Any]:
    try:
        manifest = json.loads(path.read_bytes())
        is_known = manifest["format"] == FORMAT and manifest["version"] <= VERSION
    except (OSError, ValueError, LookupError, TypeError):
        is_known = False
    if not is_known:
        raise FileError(path, f"is damaged, or not a batch of format version {VERSION} or lower")
    return manifest
