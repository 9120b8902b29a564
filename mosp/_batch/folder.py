"""A batch's answers in its folder: which file answers which query, and the summary of how each ended."""

from __future__ import annotations

import contextlib
import hashlib
import io
import json
import math
import time
import warnings
import zipfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mosp._batch.queries import Query
from mosp._graph.archive import DAMAGE, require
from mosp._graph.arrays import OSM_CREDIT, GraphArrays
from mosp._jobs.store import Layout, Store, identity_of
from mosp._jobs.task import Outcome
from mosp._query.settings import Settings
from mosp._results import saving
from mosp._results.archives import gap_in
from mosp._results.arrays import RouteArrays
from mosp._results.result import gap_to_json
from mosp._results.routes import Routes, load_routes
from mosp._results.table import to_json_text
from mosp_datasets.internal.files import FileError
from mosp_datasets.internal.text import csv_text

# How the queries of a batch ended, one by one and as a table.


LAYOUT = Layout("mosp-batch", 10, "batch.json", "batch", r"\d+-\w+\.mosp|summary\.csv|batch\.json", 8)
_SUMMARY_SHARE = 0.02  # of the time, at most, goes to rewriting the summary
_OTHER_RULES = (
    "holds a batch on another graph. It is from an earlier release, which read extracts with other street "
    "rules and no turn restrictions, so its answers are not mixed with new ones. They still open with "
    "load_routes and `mosp plot`; use another folder"
)


@dataclass(frozen=True)
class BatchItem:
    """How one query of a batch ended. `run_batch` returns one for each."""

    query: Query
    """As it was given."""
    status: str
    """"complete", "incomplete" or "failed"."""
    path: Path | None = None
    """The saved result; None if the query failed."""
    route_count: int = 0
    """The number of routes in it."""
    seconds: float = 0
    """As in `SearchStats.seconds`."""
    message: str = ""
    """The error, or the limit that was reached; or else the result's `notes`."""
    gap: float = math.inf
    """As in `Routes.gap`."""
    least: dict[str, Any] | None = field(default=None, compare=False)
    """By objective, the least cost of any of its routes."""
    snap_distance: float | None = field(default=None, compare=False)
    """The farthest that any of its places is from its street; None if none snapped to one."""
    has_best: bool = field(default=False, compare=False)
    """As in `Routes.has_best`: whether no route at all costs less than `least`."""

    def load(self) -> Routes:
        """Read the result from `path`.

        Returns
        -------
        Routes

        Raises
        ------
        ValueError
            If the query failed, and so has none.
        """
        if self.path is None:
            raise ValueError(f"this query failed: {self.message}")
        return load_routes(self.path)


def summary_csv(items: Iterable[tuple[int, BatchItem]], objectives: Sequence[str]) -> bytes:
    """The items come with their places in the list."""
    rows: list[list[Any]] = [
        ["query", "name", "source", "target", "status", "routes", "seconds", "file", "message", "gap"]
    ]
    listed = list(items)
    has_snaps = any(item.snap_distance is not None for _, item in listed)
    has_doubts = any(item.least and not item.has_best for _, item in listed)
    rows[0] += [f"least_{name}" for name in objectives]
    rows[0] += ["snap_distance"] * has_snaps + ["has_best"] * has_doubts
    for index, item in listed:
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
                *map((item.least or {}).get, objectives),
                *[item.snap_distance] * has_snaps,
                *[item.has_best if item.least else None] * has_doubts,
            ]
        )
    return csv_text(rows).encode()


class BatchFolder:
    """A result's name has its query's number and a digest of it, so the list may grow or change."""

    def __init__(
        self,
        path: Path,
        graph: GraphArrays,
        settings: Settings,
        queries: list[Query],
        context: Callable[[Query], str],
    ) -> None:
        """`context` tells what else decides a query's answer."""
        identity = identity_of(graph, settings)

        def migrate(earlier: dict[str, Any]) -> None:
            if (
                graph.credit == OSM_CREDIT
                and earlier["version"] < 5
                and earlier.get("graph") != identity["graph"]
            ):
                raise FileError(path, _OTHER_RULES)
            if earlier["version"] == 5 and earlier.get("search") == str(identity["search"]).partition(" ")[0]:
                earlier["search"] = identity["search"]  # that version knew a search only by its name

        if (path / "summary.csv").exists() and not (path / LAYOUT.manifest).exists():
            raise FileError(path, "has a summary.csv that no batch wrote; use another folder")
        self._store = Store(LAYOUT, path, identity, migrate)
        self._queries, self._context, self._objectives = queries, context, graph.objectives
        self._limits = json.dumps([str(settings.time_limit), str(settings.memory_limit)]).encode()
        self.items: dict[int, BatchItem] = {}
        self._to_better: dict[int, BatchItem] = {}  # incomplete under smaller limits
        self._next_summary = 0.0

    def resume(self, is_answer: Callable[[RouteArrays, Query], bool]) -> None:
        """Take over what earlier runs left. `is_answer` judges the results that are in doubt."""
        by_digest: dict[str, list[Path]] = {}
        for path in sorted(self._store.folder.glob("*-*.mosp")):
            by_digest.setdefault(_digest_in(path), []).append(path)
        for index in range(len(self._queries) if by_digest else 0):
            file = self._file(index)
            # The query may have moved in the list.
            for source in sorted(by_digest.get(_digest_in(file), ()), key=lambda path: path != file):
                with contextlib.suppress(*DAMAGE):  # then it is done again
                    self._resume(index, source, is_answer)
                    break

    def _resume(self, index: int, source: Path, is_answer: Callable[[RouteArrays, Query], bool]) -> None:
        routes = saving.read_routes(source)
        limits, has_checksum = self._store.verify(source.name, _digest_in(source))
        # An earlier release moved places to get round closures, and said so in a note.
        is_trusted = has_checksum and (
            routes.landings or "The place moved" not in "".join(routes.ending.notes)
        )
        require(is_trusted or is_answer(routes, self._queries[index]), "it answers another query")
        if source != self._file(index):
            self._store.write(self._file(index).name, source.read_bytes())
        item = self._read_item(index, source)
        is_final = item.status == "complete" or _covers(limits, self._limits)
        (self.items if is_final else self._to_better)[index] = item

    def add(self, index: int, outcome: Outcome) -> None:
        earlier, saved = self._to_better.get(index), outcome.answer
        item = BatchItem(self._queries[index], "failed", message=outcome.error or "")
        if saved is not None:
            item = self._read_item(index, io.BytesIO(saved))
            if earlier is not None and _merit(earlier) > _merit(item):
                item, saved = earlier, self._file(index).read_bytes()
            file = self._file(index)
            self._store.add(file.name, _digest_in(file), saved, self._limits)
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
        items = sorted((self._to_better | self.items).items())
        self._store.write("summary.csv", summary_csv(items, self._objectives))

    def _file(self, index: int) -> Path:
        query = self._queries[index]
        stops = (
            [*map(str, some)] if isinstance(some, Iterable) else "" for some in (query.via, query.via_any)
        )
        nodes = to_json_text([str(query.source), str(query.target), *stops])
        digest = hashlib.sha256((nodes + self._context(query)).encode()).hexdigest()
        return self._store.folder / f"{index + 1:06}-{digest[:12]}.mosp"

    def _read_item(self, index: int, source: Path | io.BytesIO) -> BatchItem:
        with zipfile.ZipFile(source) as archive:
            header = json.loads(archive.read("header.json"))
            stopped_by, seconds = header["stats"]["stopped_by"], header["stats"]["seconds"]
            status = "incomplete" if stopped_by else "complete"
            message = stopped_by or " ".join(header.get("notes", ()))
            figures = header["routes"], seconds, message, gap_in(header), saving.least_in(archive, header)
            has_best = header.get("has_best", gap_in(header) == 0 and not header.get("minimise"))
            return BatchItem(
                self._queries[index],
                status,
                self._file(index),
                *figures,
                header.get("snap_distance"),
                has_best,
            )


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
