"""Answer pickled queries from standard input. It uses the public API only, so it runs on any release."""

import contextlib
import functools
import pickle
import sys
import time
from typing import Any

import mosp


@functools.lru_cache(maxsize=1)
def load(objectives: int, variant: str, city: int) -> mosp.Graph:
    graph = mosp.sample_city(objectives, variant, nodes=city) if city else mosp.load_nyc(objectives, variant)
    graph.prepare()
    return graph


def answer(
    network: tuple[int, str, int], source: int, target: int, options: dict[str, Any]
) -> tuple[Any, ...]:
    graph = load(*network)
    started = time.perf_counter()
    routes = mosp.find_routes(graph, source, target, **{"threads": 1, **options})
    seconds = time.perf_counter() - started
    return seconds, routes.complete, getattr(routes, "gap", None), routes.stats.labels, routes.costs


if __name__ == "__main__":
    with contextlib.suppress(EOFError):
        while True:
            pickle.dump(answer(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
            sys.stdout.buffer.flush()
