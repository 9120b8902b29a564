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
_REPEATS = 3
_IDS: dict[str, Callable[[Any], Any]] = {
    "numbered": lambda nodes: nodes,
    "scattered": lambda nodes: nodes * 2_654_435_761 % 2**34,  # as OpenStreetMap's are
    "named": lambda nodes: "n" + nodes.astype(str),
}


def link_tables(folder: Path) -> Iterator[tuple[str, str]]:
    small, large = folder / "few.csv", folder / "many.csv"
    for kind, rename in _IDS.items():
        _write(small, 100, rename)
        for rows in _ROWS:
            _write(large, rows, rename)
            ours, theirs = (
                [_fresh(read, small, large) for _ in range(_REPEATS)] for read in (_mosp, _pandas)
            )
            (seconds, memory), (their_seconds, _) = np.median(ours, axis=0), np.median(theirs, axis=0)
            yield (
                f"{rows:,} links, {kind} nodes, {large.stat().st_size / 1e6:.0f} MB: "
                "read_graph, its process's peak, pandas.read_csv",
                f"{rounded(seconds)} s, {memory / 1e6:.0f} MB, {rounded(their_seconds)} s",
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
