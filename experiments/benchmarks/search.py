"""`bench-search`: single queries beside every published program, with the answers compared."""

import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import mosp
from experiments.benchmarks.peers import PATIENCE, PEERS, Answer, run_peer
from experiments.inputs import PUBLISHED, by_dijkstra_rank, drawn_nodes, load
from experiments.reporting import (
    Row,
    machine,
    machine_line,
    markdown_table,
    megabytes,
    rounded,
    tables_with_rows,
    verdict,
    write_csv,
    write_text,
)
from experiments.timing import in_fresh_process, peak_memory

SETS = ("table", "ranked", "hardest", "large")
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


def ranked_cases(sources: int, seed: int, city: int) -> Iterator[Case]:
    graph = load(2, city)
    starts = drawn_nodes(graph, sources, seed)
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
    seconds = statistics.median(times)
    return Answer(seconds, len(routes), routes.stats.labels, peak_memory(), routes.costs), preparation


def run(
    cases: list[Case],
    programs: dict[str, Path],
    out: Path,
    repeats: int,
    timeout: float,
    say: Callable[[str], object],
) -> str:
    rows: list[Row] = []

    def record(case: Case, solver: str, answer: Answer | None, **more: Any) -> None:
        figures = {key: value for key, value in answer._asdict().items() if key != "costs"} if answer else {}
        status = "ok" if answer else "timeout"
        rows.append({**case._asdict(), "solver": solver, "status": status, **figures, **more, **machine()})
        write_csv(out / "search.csv", rows)
        outcome = f"{rounded(answer.seconds)} s" if answer else "timed out"
        say(f"{case.width} objectives, {case.source} -> {case.target}, {solver}: {outcome}")

    with tempfile.TemporaryDirectory() as folder:
        for case in cases:
            ours, preparation = in_fresh_process(run_ours, case, repeats, timeout)
            record(case, "mosp", ours, preparation=preparation)
            patience = timeout
            for peer in PEERS:
                suits = case.width in peer.widths and peer.is_approximate == (case.epsilon > 0)
                if suits and peer.program in programs:
                    query = load(case.width, case.city), (case.source, case.target), case.epsilon
                    theirs = run_peer(peer, programs[peer.program], *query, patience, Path(folder))
                    agrees = ours and theirs and theirs.agrees_with(ours.costs, case.epsilon)
                    record(case, peer.name, theirs, limit=patience, agrees=agrees)
                    if theirs and agrees:
                        patience = min(patience, PATIENCE * theirs.seconds)
    write_text(out / "search.md", text := report(rows))
    return text


def report(rows: list[Row]) -> str:
    lines, wrong = [], []
    ratios: dict[tuple[str, str], list[float]] = {}
    for ours in (row for row in rows if row["solver"] == "mosp"):
        query = f"{ours['source']} → {ours['target']}"
        kind = f"{ours['width']}" + (f", ε = {ours['epsilon']}" if ours["epsilon"] else "")
        peers = [
            row for row in rows if row is not ours and all(row[key] == ours[key] for key in Case._fields)
        ]
        wrong += [
            f"{row['solver']} on {query} ({row['routes']:,} routes)"
            for row in peers
            if row["agrees"] is False
        ]
        line = [ours["group"], kind, query]
        best = min((row for row in peers if row["agrees"]), key=lambda row: row["seconds"], default=None)
        if ours["status"] != "ok":
            line += ["", "timed out", *[""] * 7]
        elif best is None:
            line += [f"{ours['routes']:,}", *_figures(ours), "none finished" if peers else "", *[""] * 4]
        else:
            ratio = max(best["seconds"], 1e-5) / ours["seconds"]
            group = "ranked" if ours["group"].startswith("rank") else ours["group"].split(",")[0]
            width = f"{ours['width']}{', approximate' if ours['epsilon'] else ''}"
            ratios.setdefault((group, width), []).append(ratio)
            line += [f"{ours['routes']:,}", *_figures(ours), best["solver"], *_figures(best), f"{ratio:.1f}×"]
        lines.append(line)
    header = ["set", "objectives", "query", "routes", "mosp, s", "labels", "MB"]
    header += ["fastest peer", "s", "labels", "MB", "speed-up"]
    means = [[*key, len(each), f"{statistics.geometric_mean(each):.1f}×"] for key, each in ratios.items()]
    parts = [machine_line() + "\n", markdown_table(header, lines)]
    parts += tables_with_rows({"set, objectives, queries, geometric mean": means})
    if seconds := [row["preparation"] for row in rows if row["solver"] == "mosp"]:
        parts.append(f"Preprocessing, once per graph: {min(seconds):.2f} to {max(seconds):.2f} s.\n")
    return "\n".join([*parts, *verdict(wrong)])


def _figures(row: Row) -> list[str]:
    return [rounded(row["seconds"]), f"{row['labels']:,}", megabytes(row.get("memory"))]
