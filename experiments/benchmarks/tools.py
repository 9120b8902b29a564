"""`bench-tools`: what surrounds the kernels. Start-up, maps, batches, large tables and figures."""

import io
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import mosp
import mosp_datasets
from experiments.inputs import by_dijkstra_rank, drawn_nodes, yardstick
from experiments.reporting import Jobs, rounded
from experiments.timing import in_fresh_process, in_turns, on_two_cores, peak_memory, seconds_of
from mosp_datasets.internal.random import SplitMix64

_BATCH_RANKS = (10, 15, 16)
_medians = partial(in_turns, seconds=0, repeats=5)
_LINKS = (1_000_000, 10_000_000)
_REPEATS = 5
_IDS: dict[str, Callable[[Any], Any]] = {
    "numbered": lambda nodes: nodes,
    "scattered": lambda nodes: nodes * 2_654_435_761 % 2**34,  # as OpenStreetMap's are
    "named": lambda nodes: "n" + nodes.astype(str),
}


def _command(*arguments: Any, **variables: str) -> Callable[[], object]:
    command = [sys.executable, "-m", "mosp", *map(str, arguments)]
    return partial(subprocess.run, command, check=True, capture_output=True, env=os.environ | variables)


def start_up(folder: Path) -> Jobs:
    (seconds,) = _medians(_command("--help"))
    yield "mosp --help", f"{rounded(seconds)} s"
    for width in (3, 5):
        demo = _command("demo", "-d", width, "--plot", folder / "d.png", NUMBA_CACHE_DIR=f"{folder}/{width}")
        cold, warm = seconds_of(demo), seconds_of(demo)
        yield f"mosp demo -d {width}: first run, later runs", f"{rounded(cold)} s, {rounded(warm)} s"


def maps(folder: Path) -> Jobs:
    graph, saved, ends = mosp.load_nyc(3), folder / "nyc.mospgraph", (22660, 22760)
    graph.save(saved)
    plain, opened = _medians(_command("route", *ends), _command("route", *ends, "-g", saved), repeats=21)
    megabytes = saved.stat().st_size / 1e6
    yield (
        f"mosp route {ends[0]} {ends[1]}: from the DIMACS files, from a saved graph",
        f"{rounded(plain)} s, {rounded(opened)} s ({opened / plain:.2f}×; {megabytes:.0f} MB)",
    )


def closures(folder: Path) -> Jobs:
    """Each arc of a short route is closed in turn."""
    ends = 22660, 22760
    for objectives in 2, 3, 5:
        graph = mosp.load_nyc(objectives)
        arcs = mosp.find_routes(graph, *ends)[0].arcs
        times = [
            seconds_of(partial(mosp.find_routes, graph, *ends, avoid_arcs=[arc], threads=1)) for arc in arcs
        ]
        middle, most = np.percentile(times[1:], [50, 100]) / yardstick(0)
        yield (
            f"a short query with a new closure, {objectives} objectives",
            f"median {middle:.2f} yardsticks, most {most:.2f}",
        )


def link_tables(folder: Path) -> Jobs:
    """The time and memory that a large table of links takes to read."""
    small, large = folder / "few.csv", {rows: folder / f"{rows}.csv" for rows in _LINKS}
    for kind, rename in _IDS.items():
        for rows, path in (100, small), *large.items():
            _write_links(path, rows, rename)
        # The sizes take turns, so that a slow spell of the host falls on both.
        rounds = [
            [
                [in_fresh_process(_timed, read, small, path) for read in (_mosp, _pandas)]
                for path in large.values()
            ]
            for _ in range(_REPEATS)
        ]
        for (rows, path), (ours, theirs) in zip(large.items(), np.median(rounds, axis=0), strict=True):
            yield (
                f"{rows:,} links, {kind} nodes, {path.stat().st_size / 1e6:.0f} MB: "
                "read_graph, its process's peak, pandas.read_csv",
                f"{rounded(ours[0])} s, {ours[1] / 1e6:.0f} MB, {rounded(theirs[0])} s",
            )


def _write_links(path: Path, rows: int, rename: Callable[[Any], Any]) -> None:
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


def _timed(read: Callable[[Path], object], small: Path, large: Path) -> tuple[float, int]:
    """Read a small file to load the code, and then measure a large one."""
    read(small)
    return seconds_of(partial(read, large)), peak_memory() or 0


def batch(folder: Path) -> Jobs:
    graph = mosp.load_nyc(3)
    sources = drawn_nodes(graph, 100)
    orders = [by_dijkstra_rank(graph, source)[[2**rank for rank in _BATCH_RANKS]] for source in sources]
    for column, rank in enumerate(_BATCH_RANKS):
        queries = [(source, int(order[column])) for source, order in zip(sources, orders, strict=True)]

        def answer(threads: int, queries: list[tuple[int, int]] = queries) -> None:
            mosp.run_batch(graph, queries, tempfile.mkdtemp(dir=folder), threads=threads)

        one, two, gain = on_two_cores(partial(answer, 1), partial(answer, 2), seconds=20)
        name = f"batch of 100 at rank 2^{rank}, 3 objectives: 1 core, 2 cores"
        yield name, f"{rounded(one)} s, {rounded(two)} s ({one / two:.2f}×; two processes {gain:.2f}×)"


def tables(folder: Path) -> Jobs:
    import pandas

    count, path, small = 1_000_000, folder / "large.csv", folder / "small.csv"
    clouds = {"few optimal": SplitMix64(0).uniform(count, 4), "all optimal": mosp_datasets.urs(count, 4)}
    for name, points in clouds.items():
        frame = pandas.DataFrame(points, columns=list("abcd")).rename(index="item {}".format)
        frame.to_csv(path, index_label="name")
        frame[:10].to_csv(small, index_label="name")
        ours, start, theirs = _medians(
            _command("front", path, "-o", os.devnull),
            _command("front", small, "-o", os.devnull),
            partial(pandas.read_csv, path),
        )
        yield (
            f"mosp front, 1,000,000 rows of a name and 4 floats, {name}: whole, start-up, pandas.read_csv",
            f"{rounded(ours)} s, {rounded(start)} s, {rounded(theirs)} s ({(ours - start) / theirs:.2f}×)",
        )


def figures(folder: Path) -> Jobs:
    from matplotlib.figure import Figure

    points = mosp_datasets.urs(100_000, 5)

    def draw(plot: Any) -> None:
        ax = Figure((8, 7)).add_subplot(projection="3d" if plot is mosp.plot_frontier_3d else None)
        plot(points, ax).figure.savefig(io.BytesIO(), format="png")

    for name in ("plot_frontier", "plot_frontier_3d", "plot_scatter_matrix", "plot_parallel"):
        (seconds,) = _medians(partial(draw, getattr(mosp, name)), repeats=3)
        yield f"{name}, 100,000 points, to PNG", f"{rounded(seconds)} s"


SECTIONS = {
    "start-up": start_up,
    "maps": maps,
    "closures": closures,
    "links": link_tables,
    "batch": batch,
    "tables": tables,
    "figures": figures,
}
