"""`bench-service`: clients mix short and hopeless routes and reaches, and the answers are checked."""

import contextlib
import functools
import http.client
import json
import multiprocessing
import re
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from itertools import starmap
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil

import mosp
from experiments.inputs import by_dijkstra_rank, drawn_nodes
from experiments.reporting import machine_line, markdown_table, rounded, verdict, write_text
from experiments.timing import peak_memory

_START_SECONDS = 300
_HOPELESS_SHARE = 0.1
_SHORT_QUERIES = 64
_REACHED_NODES = 300
_MEMORY = "300MB"  # for each search, and for the results that are kept
_PROBE_SECONDS = 0.02
_PROOF_SECONDS = 60


# The server, which tests start too.


class Server(NamedTuple):
    process: "subprocess.Popen[bytes]"
    port: int
    log: Path

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.port}"

    def connect(self) -> http.client.HTTPConnection:
        return http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)

    def ask(self, path: str, body: Any = None) -> tuple[int, Any]:
        """GET, or POST if there is a body. Return the status and the decoded reply."""
        with contextlib.closing(self.connect()) as connection:
            text = None if body is None else json.dumps(body)
            connection.request("POST" if text else "GET", path, text, {"Content-Type": "application/json"})
            reply = connection.getresponse()
            return reply.status, json.loads(reply.read())


@contextlib.contextmanager
def running_server(*options: Any, module: str = "mosp") -> Iterator[Server]:
    """Start `mosp serve` on loopback, on a free port, and kill it afterwards."""
    command = [sys.executable, "-m", module, "serve", "--port", "0", *map(str, options)]
    with tempfile.TemporaryDirectory() as folder:
        log, deadline = Path(folder, "log"), time.monotonic() + _START_SECONDS
        with log.open("wb") as file, subprocess.Popen(command, stdout=file, stderr=file) as process:
            try:
                while not (port := re.search(r"http://127\.0\.0\.1:(\d+)/", log.read_text())):
                    if process.poll() is not None or time.monotonic() > deadline:
                        raise ValueError(f"the server did not start: {log.read_text()}")
                    time.sleep(0.05)
                yield Server(process, int(port[1]), log)
            finally:
                process.kill()


# The load.


class Reply(NamedTuple):
    kind: str
    status: int
    seconds: float
    is_right: bool


class Query(NamedTuple):
    kind: str
    path: str
    body: dict[str, Any]
    expected: dict[str, Any]  # some fields of the right reply


def run(clients: int, seconds: float, smoke: bool, out: Path) -> str:
    graph, name = (mosp.sample_city(5), "city") if smoke else (mosp.load_nyc(5), "nyc")
    short, time_limit = _short_queries(graph), 0.5 if smoke else 2
    hopeless = [
        Query("hopeless route", "/routes", {"source": 1, "target": int(by_dijkstra_rank(graph, 1)[-1])}, {}),
        Query("hopeless reach", "/reach?nodes=false", {"source": 1}, {"source": 1}),
    ]
    flags = "--time-limit", time_limit, "--memory-limit", _MEMORY, "--keep", _MEMORY
    with (
        running_server("--graph", name, "--objectives", 5, *flags) as server,
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as prober,
        ThreadPoolExecutor(clients) as pool,
    ):
        prober.submit(_probe, server.port, 0).result()
        memory = psutil.Process(server.process.pid).memory_info
        idle, limits = memory().rss, server.ask("/graph")[1]["limits"]
        probing, until = prober.submit(_probe, server.port, seconds), time.monotonic() + seconds
        runs = pool.map(lambda seed: _client(server, short, hopeless, seed, until), range(clients))
        answers = [reply for replies in runs for reply in replies]
        elapsed, probes = time.monotonic() - until + seconds, probing.result()
        peak, after = peak_memory(server.process.pid), memory().rss
    replies = [reply for reply in answers if isinstance(reply, Reply)] + probes
    replies += _checked(
        graph, hopeless[0], time_limit, [row for row in answers if not isinstance(row, Reply)]
    )
    wrong = [reply for reply in replies if not reply.is_right and reply.status not in (429, 503)]
    parts = [
        machine_line("fastapi", "uvicorn") + "\n",
        f"{clients} clients for {seconds:g} s ({elapsed:.0f} s until the last reply) on {name}: {limits}\n",
        _table(replies, seconds),
        f"The server's memory: {idle / 1e6:,.0f} MB before, {(peak or 0) / 1e6:,.0f} MB at its peak, "
        f"and {after / 1e6:,.0f} MB after.\n",
        *verdict([f"{len(wrong)} replies, such as {first}" for first in wrong[:1]], "Every answer is right."),
    ]
    write_text(out / "service.md", text := "\n".join(parts))
    return text


def _short_queries(graph: mosp.Graph) -> list[Query]:
    """Routes from Dijkstra rank 64 to 512, and for every fourth a reach of a few hundred nodes."""
    queries = []
    for index, source in enumerate(drawn_nodes(graph, _SHORT_QUERIES)):
        ranked = by_dijkstra_rank(graph, source)
        trip = {"source": source, "target": int(ranked[64 << index % 4])}
        costs = mosp.find_routes(graph, trip["source"], trip["target"]).costs.tolist()
        queries.append(Query("short route", "/routes", trip, {"complete": True, "costs": costs}))
        if index % 4 == 0:
            (edge,) = mosp.find_routes(graph, source, int(ranked[_REACHED_NODES]), minimise="distance")
            near: Any = {"source": source, "bounds": {"distance": edge.cost[0]}, "reverse": index % 8 == 0}
            reach = mosp.find_reach(graph, **near)
            expected = {name: getattr(reach, name).tolist() for name in ("nodes", "counts", "least")}
            queries.append(Query("small reach", "/reach", near, {"complete": True, **expected}))
    return queries


def _client(server: Server, short: list[Query], hopeless: list[Query], seed: int, until: float) -> list[Any]:
    """Ask again as soon as there is an answer, even a refusal."""
    random = np.random.default_rng(seed)
    replies: list[Any] = []
    while (started := time.monotonic()) < until or not replies:
        queries = hopeless if random.random() < _HOPELESS_SHARE else short
        status, reply = server.ask((query := queries[random.integers(len(queries))]).path, query.body)
        seconds = time.monotonic() - started
        if query is hopeless[0]:
            replies.append((status, seconds, np.array(reply["costs"]) if status == 200 else None))
        else:
            replies.append(Reply(query.kind, status, seconds, query.expected.items() <= reply.items()))
    return replies


def _probe(port: int, seconds: float) -> list[Reply]:
    """Runs in a process of its own, so that the clients' threads do not delay it."""
    server, until, replies = Server(None, port, Path()), time.monotonic() + seconds, []  # type: ignore[arg-type]
    while (started := time.monotonic()) < until:
        status, _ = server.ask("/health")
        replies.append(Reply("/health", status, time.monotonic() - started, status == 200))
        time.sleep(_PROBE_SECONDS)
    return replies


def _checked(graph: mosp.Graph, hopeless: Query, time_limit: float, partial: list[Any]) -> list[Reply]:
    """A stopped search has only optimal routes. A longer one finds most of them, and each other is proven."""
    longer = mosp.find_routes(graph, **hopeless.body, time_limit=2 * time_limit)
    known = set(map(tuple, longer.costs.tolist()))

    @functools.cache
    def is_optimal(*cost: int) -> bool:
        if cost in known:
            return True
        bounds = dict(zip(graph.objectives, cost, strict=True))
        within = mosp.find_routes(graph, **hopeless.body, bounds=bounds, time_limit=_PROOF_SECONDS)
        return within.complete and within.costs.tolist() == [list(cost)]

    return [
        Reply(hopeless.kind, status, seconds, costs is not None and all(starmap(is_optimal, costs.tolist())))
        for status, seconds, costs in partial
    ]


def _table(replies: list[Reply], seconds: float) -> str:
    rows = []
    for key, count in sorted(Counter(reply[:2] for reply in replies).items()):
        times = np.percentile([1000 * reply.seconds for reply in replies if reply[:2] == key], [50, 99, 100])
        rows.append([*key, f"{count:,}", rounded(count / seconds), *map(rounded, times)])
    return markdown_table(["request", "status", "replies", "per s", "median, ms", "99%", "slowest"], rows)
