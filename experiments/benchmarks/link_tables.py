"""The time and memory that a large table of links takes to read."""

import multiprocessing
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import mosp
from experiments.reporting import peak_memory, rounded

_ROWS = (1_000_000, 10_000_000)
_REPEATS = 5
_IDS: dict[str, Callable[[Any], Any]] = {
    "numbered": lambda nodes: nodes,
    "scattered": lambda nodes: nodes * 2_654_435_761 % 2**34,  # as OpenStreetMap's are
    "named": lambda nodes: "n" + nodes.astype(str),
}


def link_tables(folder: Path) -> Iterator[tuple[str, str]]:
    small, large = folder / "few.csv", {rows: folder / f"{rows}.csv" for rows in _ROWS}
    for kind, rename in _IDS.items():
        for rows, path in (100, small), *large.items():
            _write(path, rows, rename)
        # The sizes take turns, so that a slow spell of the host falls on both.
        rounds = [
            [[_fresh(read, small, path) for read in (_mosp, _pandas)] for path in large.values()]
            for _ in range(_REPEATS)
        ]
        for (rows, path), (ours, theirs) in zip(large.items(), np.median(rounds, axis=0), strict=True):
            yield (
                f"{rows:,} links, {kind} nodes, {path.stat().st_size / 1e6:.0f} MB: "
                "read_graph, its process's peak, pandas.read_csv",
                f"{rounded(ours[0])} s, {ours[1] / 1e6:.0f} MB, {rounded(theirs[0])} s",
            )


def _write(path: Path, rows: int, rename: Callable[[Any], Any]) -> None:
    """A grid in GMNS's columns, in a random order, with half of its links one-way."""
    import pandas

    draw = np.random.default_rng(0)
    links = pandas.Series(draw.permutation(rows))
    tails = links // 2 + 1
    columns = {
        "from_node_id": rename(tails),
        "to_node_id": rename(tails + np.where(links % 2, 1, int((rows / 2) ** 0.5))),
        "directed": draw.integers(2, size=rows),
        "length": draw.uniform(10, 500, rows).round(2),
        "free_speed": draw.choice([30, 50, 80], rows),
        "travel_time": draw.uniform(1, 60, rows).round(2),
    }
    pandas.DataFrame(columns).to_csv(path, index_label="link_id")


def _mosp(path: Path) -> object:
    return mosp.read_graph(path)


def _pandas(path: Path) -> object:
    import pandas

    return pandas.read_csv(path)


def _fresh(read: Callable[[Path], object], small: Path, large: Path) -> tuple[float, int]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_timed, read, small, large).result()


def _timed(read: Callable[[Path], object], small: Path, large: Path) -> tuple[float, int]:
    read(small)
    started = time.perf_counter()
    read(large)
    return time.perf_counter() - started, peak_memory() or 0
