"""The folder that lets a batch resume. docs/formats.md describes it."""

import contextlib
import hashlib
import io
import json
import math
import time
import warnings
import zipfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from mosp._batch.manifest import Manifest
from mosp._batch.queries import Query
from mosp._batch.summary import BatchItem, summary_csv
from mosp._graph.archive import DAMAGE, require
from mosp._results import saving
from mosp._results.arrays import RouteArrays
from mosp._results.tabular import to_json_text
from mosp_datasets.internal.files import FileError, atomic_write

_MANIFEST = Manifest("mosp-batch", 7, "batch.json", "batch", r"\d+-\w+\.mosp|summary\.csv|batch\.json")
_SUMMARY_SHARE = 0.02  # of the time, at most, goes to rewriting the summary
_OTHER_RULES = (
    "holds a batch on another graph. It is from an earlier release, which read extracts with other street "
    "rules and no turn restrictions, so its answers are not mixed with new ones. They still open with "
    "load_routes and `mosp plot`; use another folder"
)


class Folder:
    """A result's name has its query's number and a digest of it, so the list may grow or change."""

    def __init__(
        self, path: Path, queries: list[Query], context: Callable[[Query], str], objectives: tuple[str, ...]
    ) -> None:
        """`context` tells what else decides a query's answer."""
        self._path, self._queries, self._context, self._objectives = path, queries, context, objectives
        self.items: dict[int, BatchItem] = {}
        self._to_better: dict[int, BatchItem] = {}  # incomplete under smaller limits
        self._next_summary = 0.0

    def open(
        self,
        identity: dict[str, Any],
        limits: list[str],
        is_osm: bool,
        answers: Callable[[RouteArrays, Query], bool],
    ) -> None:
        """`answers` judges the results that have no seal."""

        def migrate(earlier: dict[str, Any]) -> None:
            if is_osm and earlier["version"] < 5 and earlier.get("graph") != identity["graph"]:
                raise FileError(self._path, _OTHER_RULES)
            if earlier["version"] == 5 and earlier.get("search") == str(identity["search"]).partition(" ")[0]:
                earlier["search"] = identity["search"]  # that version knew a search only by its name

        if (self._path / "summary.csv").exists() and not (self._path / _MANIFEST.file).exists():
            raise FileError(self._path, "has a summary.csv that no batch wrote; use another folder")
        self._seals = _MANIFEST.open(self._path, identity, migrate)
        self._limits = json.dumps(limits).encode()
        by_digest: dict[str, list[Path]] = {}
        for path in sorted(self._path.glob("*-*.mosp")):
            by_digest.setdefault(_digest_in(path), []).append(path)
        for index in range(len(self._queries) if by_digest else 0):
            file = self._file(index)
            # The query may have moved in the list.
            for source in sorted(by_digest.get(_digest_in(file), ()), key=lambda path: path != file):
                with contextlib.suppress(*DAMAGE):  # then it is done again
                    self._resume(index, source, answers)
                    break

    def _resume(self, index: int, source: Path, answers: Callable[[RouteArrays, Query], bool]) -> None:
        routes = saving.load(source)
        limits, is_sealed = self._seals.opened(source, _digest_in(source))
        require(is_sealed or answers(routes, self._queries[index]), "it answers another query")
        if source != self._file(index):
            self._write(self._file(index), source.read_bytes())
        item = self._read_item(index, source)
        is_final = item.status == "complete" or _covers(limits, self._limits)
        (self.items if is_final else self._to_better)[index] = item

    def add(self, index: int, saved: bytes | None, error: str | None) -> None:
        earlier, item = (
            self._to_better.get(index),
            BatchItem(self._queries[index], "failed", message=error or ""),
        )
        if saved is not None:
            item = self._read_item(index, io.BytesIO(saved))
            if earlier is not None and _merit(earlier) > _merit(item):
                item, saved = earlier, self._file(index).read_bytes()
            file = self._file(index)
            self._write(file, self._seals.sealed(saved, _digest_in(file), self._limits))
        self.items[index] = item
        if time.monotonic() >= self._next_summary:
            started = time.monotonic()
            with contextlib.suppress(FileError):  # it may be open in a spreadsheet
                self._write_summary()
            self._next_summary = started + max(1, (time.monotonic() - started) / _SUMMARY_SHARE)

    def close(self) -> None:
        try:
            self._write_summary()
        except FileError as error:
            warnings.warn(f"{error}. The answers are saved; run the batch again to update it", stacklevel=4)

    def _write_summary(self) -> None:
        self._write(
            self._path / "summary.csv",
            summary_csv(sorted((self._to_better | self.items).items()), self._objectives),
        )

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

    def _read_item(self, index: int, source: Path | io.BytesIO) -> BatchItem:
        with zipfile.ZipFile(source) as archive:
            header = json.loads(archive.read("header.json"))
            stopped_by, seconds = header["stats"]["stopped_by"], header["stats"]["seconds"]
            status = "incomplete" if stopped_by else "complete"
            message = stopped_by or " ".join(header.get("notes", ()))
            figures = (
                header["routes"],
                seconds,
                message,
                saving.gap_in(header),
                saving.least_in(archive, header),
            )
            return BatchItem(self._queries[index], status, self._file(index), *figures)

    @staticmethod
    def _write(path: Path, data: bytes) -> None:
        with atomic_write(path) as file:
            file.write(data)


def _digest_in(file: Path) -> str:
    return file.stem.partition("-")[2]


def _merit(item: BatchItem) -> tuple[bool, float, int]:
    return item.status == "complete", -item.gap, item.route_count


def _covers(earlier: bytes, now: bytes) -> bool:
    """Whether no limit has grown. "None" is no time limit, or the default memory limit, which varies."""
    if earlier == now:
        return True
    try:
        (old_time, old_memory), (time_limit, memory) = (
            [math.nan if limit == "None" else float(limit) for limit in json.loads(text)]
            for text in (earlier, now)
        )
    except (ValueError, TypeError):
        return False
    same_memory = math.isnan(memory) and math.isnan(old_memory)
    return (time_limit <= old_time or math.isnan(old_time)) and (memory <= old_memory or same_memory)
