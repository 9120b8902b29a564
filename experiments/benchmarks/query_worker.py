"""Do pickled jobs from standard input. It uses the public API only, so it runs on any release."""

import contextlib
import functools
import os
import pickle
import statistics
import sys
import tempfile
import time
import warnings
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

import mosp

_REPEATED_SECONDS = 1


@functools.lru_cache(maxsize=1)
def load(objectives: int, variant: str, city: int, file: str) -> mosp.Graph:
    if file.endswith(".pbf"):
        graph = mosp.read_graph(file)
    elif file:
        with np.load(file) as arrays:
            graph = mosp.Graph.from_arcs(arrays["tails"], arrays["heads"], arrays["costs"])
    else:
        graph = (
            mosp.sample_city(objectives, variant, nodes=city) if city else mosp.load_nyc(objectives, variant)
        )
    graph.prepare()
    return graph


@functools.cache
def _search_named(text: str) -> Any:
    from mosp.internal.commands import search_in  # no earlier release is asked for one

    return search_in(text)


def answer(
    network: tuple[Any, ...], source: int, target: int, repeats: int, options: dict[str, Any]
) -> tuple[Any, ...]:
    graph, times = load(*network), [0.0]
    if "search" in options:
        options["search"] = _search_named(options["search"])
    while len(times) <= repeats and times[-1] < _REPEATED_SECONDS:
        started = time.perf_counter()
        routes = mosp.find_routes(graph, source, target, **{"threads": 1, **options})
        times.append(time.perf_counter() - started)
    seconds = statistics.median(times[1:])
    return seconds, routes.complete, getattr(routes, "gap", None), routes.stats.labels, routes.costs


def afresh(network: tuple[Any, ...], *query: Any) -> tuple[Any, ...]:
    """Answer with the time of building and preparing the graph added. A first round loads the kernels."""
    for _ in range(2):
        load.cache_clear()
        started = time.perf_counter()
        _, *found = answer(network, *query)
    return time.perf_counter() - started, *found


@functools.lru_cache(maxsize=1)
def _extract(path: str, mode: str, objectives: int) -> mosp.Graph:
    return mosp.read_graph(path, objectives, mode=mode)


def between(extract: tuple[str, str, int], ends: list[list[float]], repeats: int) -> float:
    """Return the median seconds of a query between two places, after one that is not timed."""
    graph, (source, target), times = _extract(*extract), (mosp.Place(*end) for end in ends), []
    with warnings.catch_warnings(action="ignore"):
        for _ in range(1 + repeats):
            started = time.perf_counter()
            mosp.find_routes(graph, source, target, threads=1)
            times.append(time.perf_counter() - started)
    return statistics.median(times[1:])


def extremes(network: tuple[Any, ...], source: int, target: int) -> np.ndarray:
    graph = load(*network)
    return np.concatenate(
        [mosp.find_routes(graph, source, target, minimise=name).costs for name in graph.objectives]
    )


def add(sets: list[np.ndarray]) -> tuple[float, int, int]:
    from mosp_filters import pareto_sum

    started = time.perf_counter()
    front = pareto_sum(*sets, threads=1)
    return time.perf_counter() - started, len(front), zlib.crc32(front.origin.tobytes())


def read(path: str, mode: str | None) -> float:
    with tempfile.TemporaryDirectory() as tempfile.tempdir:  # where an earlier release caches what it read
        started = time.perf_counter()
        mosp.read_graph(path, mode=mode)
        seconds = time.perf_counter() - started
    tempfile.tempdir = None
    return seconds


def use(path: str, mode: str, trips: list[Any], prepares: bool) -> tuple[int, float, float]:
    """Each end of a trip is a node's id, or a list of its coordinates."""
    ends = [[mosp.Place(*end) if isinstance(end, list) else end for end in trip] for trip in trips]
    with tempfile.TemporaryDirectory() as tempfile.tempdir, warnings.catch_warnings(action="ignore"):
        started = time.perf_counter()
        graph = mosp.read_graph(path, mode=mode)
        read_at = time.perf_counter()
        if prepares:  # or else the first query does
            graph.prepare()
        for source, target in ends:
            mosp.find_routes(graph, source, target, threads=1)
        ended = time.perf_counter()
    tempfile.tempdir = None
    return graph.node_count, read_at - started, ended - read_at


_JOBS: dict[str, Callable[..., Any]] = {
    "add": add,
    "afresh": afresh,
    "answer": answer,
    "between": between,
    "extremes": extremes,
    "read": read,
    "use": use,
}

if __name__ == "__main__":
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a user's search prints is no reply
    with contextlib.suppress(EOFError):
        while True:
            job, *arguments = pickle.load(sys.stdin.buffer)
            pickle.dump(_JOBS[job](*arguments), replies)
            replies.flush()
