"""Time the route search beside the published programs, with the answers compared."""

import functools
import multiprocessing
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import mosp
from experiments.benchmarks.search_peers import PEERS, Answer, run_peer
from experiments.reporting import (
    machine,
    machine_line,
    markdown_table,
    peak_memory,
    rounded,
    write_csv,
    write_text,
)
from experiments.sampling import by_dijkstra_rank
from mosp_datasets.internal.random import SplitMix64
from mosp_filters import NDPlusTree

PUBLISHED = -1  # New York as the published queries use it: distance, time and hops, without parallel arcs
_LARGE_CITY = 2_643_460


class Case(NamedTuple):
    group: str
    width: int
    source: int
    target: int
    epsilon: float = 0
    city: int = 0  # the size of a generated city, 0 for New York, or PUBLISHED


TABLE = [
    Case("table", 2, 40851, 4310),
    Case("table", 2, 175312, 118708),
    Case("table", 3, 35044, 5537),
    Case("table", 3, 220444, 112320),
    Case("table", 5, 22660, 16133),
    Case("table", 5, 44994, 37058),
    Case("table", 5, 15430, 13102),
    Case("table", 5, 36255, 28938),
    Case("table", 5, 36255, 28938, 0.01),
    Case("table", 5, 35044, 5537, 0.05),
]
RANKS = {2: (10, 13, 16), 3: (9, 12, 15), 5: (8, 10, 12)}
_PATIENCE = 1.2  # a peer is stopped at this many times the quickest one's time


@functools.lru_cache(maxsize=1)
def load(width: int, city: int) -> mosp.Graph:
    if city == PUBLISHED:
        graph = mosp.load_nyc(["distance", "time", "hops"][:width])
        firsts = np.sort(np.unique(graph.tails << 32 | graph.heads, return_index=True)[1])
        places = dict(zip(graph.nodes, np.asarray(graph.coordinates).tolist(), strict=True))
        arcs = graph.tails[firsts], graph.heads[firsts], graph.costs[firsts]
        return mosp.Graph.from_arcs(*arcs, nodes=graph.nodes, coordinates=places)
    return mosp.sample_city(width, nodes=city) if city else mosp.load_nyc(width)


def ranked_cases(sources: int, seed: int, city: int) -> Iterator[Case]:
    graph = load(2, city)
    starts = [1 + int(word) % graph.node_count for word in SplitMix64(seed).words(sources)]
    orders = [by_dijkstra_rank(graph, source) for source in starts]
    for width, ranks in RANKS.items():
        for rank in ranks:
            for source, order in zip(starts, orders, strict=True):
                if 2**rank < len(order):
                    yield Case(f"rank 2^{rank}", width, source, int(order[2**rank]), city=city)


def cases_of(sets: list[str], sources: int, seed: int) -> list[Case]:
    cases = TABLE * ("table" in sets)
    if "ranked" in sets:
        cases += ranked_cases(sources, seed, 0)
    if "hardest" in sets:
        cases.append(Case("hardest", 3, 208360, 99990, city=PUBLISHED))
    if "large" in sets:
        source = _LARGE_CITY // 2
        order = by_dijkstra_rank(load(2, _LARGE_CITY), source)
        for width, rank, epsilon in (2, 10, 0), (2, 21, 0), (3, 17, 0), (5, 13, 0), (5, 17, 0.05):
            cases.append(
                Case(f"large city, rank 2^{rank}", width, source, int(order[2**rank]), epsilon, _LARGE_CITY)
            )
    return cases


def run_ours(case: Case, repeats: int, timeout: float) -> tuple[Answer | None, float]:
    """Return our answer and the graph's preprocessing time. Meant for a fresh process."""
    mosp.find_routes(mosp.sample_city(case.width, nodes=500), 1, 500, epsilon=case.epsilon)
    graph = load(case.width, case.city)
    started = time.perf_counter()
    graph.prepare()
    preparation, times = time.perf_counter() - started, []
    for _ in range(repeats):
        started = time.perf_counter()
        routes = mosp.find_routes(
            graph, case.source, case.target, epsilon=case.epsilon, time_limit=timeout, threads=1
        )
        times.append(time.perf_counter() - started)
        if not routes.complete:
            return None, preparation
        if sum(times) > 10:
            break
    return Answer(
        statistics.median(times), len(routes), routes.stats.labels, peak_memory(), routes.costs
    ), preparation


def agrees(ours: Answer, theirs: Answer, epsilon: float) -> bool:
    if theirs.costs is None or ours.costs is None:
        return ours.routes == theirs.routes
    if epsilon == 0:
        return np.array_equal(ours.costs, np.unique(theirs.costs, axis=0))
    # Each set holds real routes, so each has to cover the other.
    return covers(ours.costs, theirs.costs, epsilon) and covers(theirs.costs, ours.costs, epsilon)


def covers(costs: np.ndarray, others: np.ndarray, gap: float) -> bool:
    if gap == np.inf or np.array_equal(costs, others):
        return True
    if len(costs) == 0 or len(others) == 0:
        return len(others) == 0
    # Costs are whole, so with a half more every cost that is no greater dominates.
    return bool(NDPlusTree(costs.astype(float)).dominated(np.floor((1 + gap) * others) + 0.5).all())


def run(
    cases: list[Case],
    programs: dict[str, Path],
    out: Path,
    repeats: int,
    timeout: float,
    say: Callable[[str], object],
) -> str:
    rows: list[dict[str, Any]] = []

    def record(case: Case, solver: str, answer: Answer | None, **more: Any) -> None:
        figures = (
            {}
            if answer is None
            else {key: value for key, value in answer._asdict().items() if key != "costs"}
        )
        rows.append(
            {
                **case._asdict(),
                "solver": solver,
                "status": "ok" if answer else "timeout",
                **figures,
                **more,
                **machine(),
            }
        )
        write_csv(out / "search.csv", rows)
        say(
            f"{case.width} objectives, {case.source} -> {case.target}, {solver}: "
            f"{rounded(answer.seconds) + ' s' if answer else 'timed out'}"
        )

    with tempfile.TemporaryDirectory() as folder:
        for case in cases:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                ours, preparation = process.submit(run_ours, case, repeats, timeout).result()
            record(case, "mosp", ours, preparation=preparation)
            patience = timeout
            for peer in PEERS:
                if (
                    peer.program in programs
                    and case.width in peer.widths
                    and peer.is_approximate == (case.epsilon > 0)
                ):
                    graph, ends = load(case.width, case.city), (case.source, case.target)
                    theirs = run_peer(
                        peer, programs[peer.program], graph, ends, case.epsilon, patience, Path(folder)
                    )
                    record(
                        case,
                        peer.name,
                        theirs,
                        limit=patience,
                        agrees=ours and theirs and agrees(ours, theirs, case.epsilon),
                    )
                    if theirs and rows[-1]["agrees"]:
                        patience = min(patience, _PATIENCE * theirs.seconds)
    write_text(out / "search.md", text := report(rows))
    return text


def report(rows: list[dict[str, Any]]) -> str:
    def megabytes(row: dict[str, Any]) -> str:
        return rounded(row["memory"] / 1e6) if row.get("memory") else ""

    lines, ratios, disagreements = [], {}, []  # type: ignore[var-annotated]
    for ours in (row for row in rows if row["solver"] == "mosp"):
        query = f"{ours['source']} → {ours['target']}"
        kind = f"{ours['width']}" + (f", ε = {ours['epsilon']}" if ours["epsilon"] else "")
        peers = [
            row for row in rows if row is not ours and all(row[key] == ours[key] for key in Case._fields)
        ]
        disagreements += [
            f"{row['solver']} on {query} ({row['routes']:,} routes)"
            for row in peers
            if row["agrees"] is False
        ]
        if ours["status"] != "ok":
            lines.append([ours["group"], kind, query, "", "timed out", *[""] * 7])
            continue
        line = [
            ours["group"],
            kind,
            query,
            f"{ours['routes']:,}",
            rounded(ours["seconds"]),
            f"{ours['labels']:,}",
            megabytes(ours),
        ]
        best = min((row for row in peers if row["agrees"]), key=lambda row: row["seconds"], default=None)
        if best is None:
            lines.append([*line, "none finished" if peers else "", *[""] * 4])
            continue
        ratio = max(best["seconds"], 1e-5) / ours["seconds"]
        group = "ranked" if ours["group"].startswith("rank") else ours["group"].split(",")[0]
        ratios.setdefault((group, f"{ours['width']}{', approximate' if ours['epsilon'] else ''}"), []).append(
            ratio
        )
        lines.append(
            [
                *line,
                best["solver"],
                rounded(best["seconds"]),
                f"{best['labels']:,}",
                megabytes(best),
                f"{ratio:.1f}×",
            ]
        )
    header = [
        "set",
        "objectives",
        "query",
        "routes",
        "mosp, s",
        "labels",
        "MB",
        "fastest peer",
        "s",
        "labels",
        "MB",
        "speed-up",
    ]
    means = [
        [*key, len(values), f"{statistics.geometric_mean(values):.1f}×"] for key, values in ratios.items()
    ]
    preparations = [row["preparation"] for row in rows if row["solver"] == "mosp"]
    parts = [machine_line() + "\n", markdown_table(header, lines)]
    if means:
        parts.append(markdown_table(["set", "objectives", "queries", "geometric mean"], means))
    if preparations:
        parts.append(
            f"Preprocessing, once per graph: {min(preparations):.2f} to {max(preparations):.2f} s.\n"
        )
    if disagreements:
        parts.append(f"ANSWERS DIFFER: {'; '.join(disagreements)}.\n")
    return "\n".join(parts)
