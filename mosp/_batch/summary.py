"""How the queries of a batch ended, one by one and as a table."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mosp._batch.queries import Query
from mosp._results.routes import Routes, load_routes
from mosp._results.tabular import gap_to_json
from mosp_datasets.internal.files import csv_text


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
    """The error, or the limit that was reached; or else the result's `notes`."""
    gap: float = math.inf
    """As in `Routes.gap`."""
    least: dict[str, Any] | None = field(default=None, compare=False)
    """By objective, the least cost of any of its routes."""

    def load(self) -> Routes:
        """Read the result from `path`."""
        if self.path is None:
            raise ValueError(f"this query failed: {self.message}")
        return load_routes(self.path)


def summary_csv(items: Iterable[tuple[int, BatchItem]], objectives: Sequence[str]) -> bytes:
    """The items come with their places in the list."""
    rows: list[list[Any]] = [
        ["query", "name", "source", "target", "status", "routes", "seconds", "file", "message", "gap"]
    ]
    rows[0] += [f"least_{name}" for name in objectives]
    for index, item in items:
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
            ]
        )
    return csv_text(rows).encode()
