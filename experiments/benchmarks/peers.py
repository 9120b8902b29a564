"""Run the published search programs, given their paths, and read and compare their answers."""

import json
import re
import subprocess
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

import mosp
from experiments.timing import digest, peak_memory
from mosp_filters import NDPlusTree

PATIENCE = 1.2  # a peer is stopped at this many times the quickest one's time
_LOADING_SECONDS = 6
_DIALECTS = {"one": ("", "a "), "from-zero": ("p sp {} {}", "a "), "bare": ("{} {}", "")}  # header, prefix


class Peer(NamedTuple):
    program: str
    name: str  # of the algorithm
    argument: str  # that chooses it
    widths: tuple[int, ...]  # the numbers of objectives that it takes
    is_approximate: bool = False


# The quickest come first, so that the others can be cut short.
PEERS = [
    Peer("roadhog", "enhanced BOA*", "BOA_enh", (2,)),
    Peer("mohs", "BOA* (buckets)", "BOA", (2,)),
    Peer("boa", "BOA*", "", (2,)),
    Peer("tmda3", "T-MDA", "MDA", (3,)),
    Peer("mohs", "LTMOA*-R", "LTMOAR", (3, 5)),
    Peer("mohs", "LTMOA*", "LTMOA", (3, 5)),
    Peer("tmda3", "NAMOA*dr-lazy", "NAMOA", (3,)),
    Peer("tmda5", "T-MDA", "MDA", (5,)),
    Peer("moastarv", "LTMOA*v", "3", (3,)),
    Peer("mohs", "A*pex", "Apex", (2, 3, 5), is_approximate=True),
]
WC_A = Peer("roadhog", "WC-A*", "WC_A", (2,))
WC_APEX = Peer("mohs", "WC-A*pex", "WCApex", (2,), is_approximate=True)
PROGRAMS = tuple(dict.fromkeys(peer.program for peer in PEERS))


class Answer(NamedTuple):
    seconds: float
    routes: int
    labels: int
    memory: int | None
    costs: np.ndarray | None = None

    def agrees_with(self, costs: np.ndarray, epsilon: float = 0) -> bool:
        """By costs where the peer gives them, and otherwise by their number."""
        if self.costs is None:
            return self.routes == len(costs)
        if epsilon == 0:
            return np.array_equal(costs, np.unique(self.costs, axis=0))
        # Each set holds real routes, so each has to cover the other.
        return covers(costs, self.costs, epsilon) and covers(self.costs, costs, epsilon)


def covers(costs: np.ndarray, others: np.ndarray, gap: float) -> bool:
    """Whether each of `others` has a cost that is at most 1 + `gap` times as much in every objective."""
    if gap == np.inf or np.array_equal(costs, others):
        return True
    if len(costs) == 0 or len(others) == 0:
        return len(others) == 0
    # Costs are whole, so with a half more every cost that is no greater dominates.
    return bool(NDPlusTree(costs.astype(float)).dominated(np.floor((1 + gap) * others) + 0.5).all())


def run_peer(
    peer: Peer,
    path: Path,
    graph: mosp.Graph,
    ends: tuple[int, int],
    epsilon: float,
    timeout: float,
    folder: Path,
    tightness: int = 0,
) -> Answer | None:
    """Return the answer with the time that the program reports, or None if it needs over `timeout`.

    `tightness` is a limit on time, in percent of the way from the least to that of the shortest route.
    """
    source, target = ends
    arguments = _arguments(peer, graph, ends, timeout, folder)
    if peer.program == "mohs":
        arguments += [
            "-e",
            epsilon,
            *(["--bound", tightness] if peer == WC_APEX else ["--logsolutions", "."]),
        ]
    if peer == WC_A:
        arguments += ["--constraint", tightness]
    finished = _run([str(path.resolve()), *map(str, arguments)], folder, timeout + _LOADING_SECONDS)
    if finished is None:
        return None
    if peer.program == "roadhog":
        *_, first, last, seconds, _ = finished[0].split()
        if peer == WC_A:
            return Answer(float(seconds), 1, 0, finished[1], np.array([[int(first), int(last)]]))
        return Answer(float(seconds), int(last), 0, finished[1])
    fields, memory = finished[0].strip().splitlines()[-1].replace(":", ";").split(";"), finished[1]
    if peer.program == "mohs":
        fields = (folder / "stats").read_text().split("\t")
        if peer == WC_APEX:
            return Answer(float(fields[-1]), 1, int(fields[4]), memory, np.array([fields[-3:-1]], np.int64))
        lines = (folder / f"{source}_{target}.txt").read_text().splitlines()
        costs = np.array([json.loads(line[line.rindex("[") : line.rindex("]") + 1]) for line in lines])
        return Answer(float(fields[-1]), len(costs), int(fields[4]), memory, costs)
    if peer.program.startswith("tmda"):
        return Answer(float(fields[7]), int(fields[6]), int(fields[4]), memory)
    return Answer(float(fields[3]) / 1000, int(fields[2]), int(fields[5]), memory)


def run_anytime(
    path: Path, form: str, graph: mosp.Graph, ends: tuple[int, int], timeout: float, folder: Path
) -> list[tuple[float, float]]:
    """Return each epsilon that a form of anytime A*pex reaches within `timeout`, and when."""
    arguments = [*_mohs_arguments(graph, ends, form, timeout, folder), "--verbal", 1]
    _run([str(path.resolve()), *map(str, arguments)], folder, timeout + _LOADING_SECONDS)
    rounds = re.findall(r"eps:(\S+).*?elapse time: (\S+)", (folder / "output").read_text(), re.DOTALL)
    return [(float(epsilon), float(seconds)) for epsilon, seconds in rounds if float(seconds) <= timeout]


def unreported_seconds(peer: Peer, path: Path, graph: mosp.Graph, folder: Path) -> float:
    """Measure the heuristics of a program that leaves them out of its time. They cover the whole graph.

    That is a run from a node to its neighbour, less a run that the program refuses once it has loaded.
    """
    if peer == WC_APEX:  # its program also builds heuristics that it never uses
        peer = peer._replace(argument="BOA")
    if peer.program == "mohs":
        refused = peer._replace(argument="none"), (1, 1)
    elif peer.program.startswith("tmda"):
        refused = peer, (graph.node_count + 2, 1)
    else:
        return 0.0

    def seconds(peer: Peer, ends: tuple[int, int]) -> float:
        command = [str(path.resolve()), *map(str, _arguments(peer, graph, ends, 1, folder))]
        started = time.perf_counter()
        subprocess.run(command, cwd=folder, capture_output=True, check=False)
        return time.perf_counter() - started

    arc = int(np.argmin(np.where(graph.tails != graph.heads, graph.costs.sum(axis=1), np.inf)))
    ends = int(graph.tails[arc]), int(graph.heads[arc])
    whole, loading = np.min([(seconds(peer, ends), seconds(*refused)) for _ in range(3)], axis=0)
    return max(0.0, float(whole - loading))


# The programs' arguments and files.


def _arguments(
    peer: Peer, graph: mosp.Graph, ends: tuple[int, int], timeout: float, folder: Path
) -> list[object]:
    source, target = ends
    if peer.program == "mohs":
        return _mohs_arguments(graph, ends, peer.argument, timeout, folder)
    if peer.program == "roadhog":
        file = _map(graph, folder)
        return ["--noheader", "--alg", peer.argument, "--input", file, "--start", source, "--goal", target]
    if peer.program.startswith("tmda"):
        return [_input(graph, folder, "from-zero"), source - 1, target - 1, peer.argument]
    return [_input(graph, folder, "bare"), source, target, *peer.argument]


def _mohs_arguments(
    graph: mosp.Graph, ends: tuple[int, int], algorithm: str, timeout: float, folder: Path
) -> list[object]:
    """Its own limit is past ours, since at that limit it reports a part as if it were the whole."""
    files = [_input(graph, folder, "one", column) for column in range(len(graph.objectives))]
    (folder / "stats").unlink(missing_ok=True)
    limit = int(timeout) + 2 * _LOADING_SECONDS
    return ["-m", *files, "-s", ends[0], "-g", ends[1], "-a", algorithm, "-t", limit, "-o", "stats"]


def _input(graph: mosp.Graph, folder: Path, dialect: str, column: int | None = None) -> str:
    """Write the graph as a program reads it, once, and return the file's name."""
    costs = graph.costs if column is None else graph.costs[:, column]
    name = f"{dialect}-{digest(graph.tails, graph.heads, costs)}.gr"
    if not (folder / name).exists():
        shift = dialect == "from-zero"
        table = np.column_stack([graph.tails - shift, graph.heads - shift, costs])
        header, letter = _DIALECTS[dialect]
        line = letter + " ".join(["%d"] * table.shape[1])
        np.savetxt(
            folder / name, table, line, header=header.format(graph.node_count, graph.arc_count), comments=""
        )
    return name


def _map(graph: mosp.Graph, folder: Path) -> str:
    """Write the graph with its coordinates, which that program's heuristics use."""
    name = f"{digest(graph.tails, graph.heads, graph.costs)}.xy"
    if not (folder / name).exists():
        places = np.rint(np.asarray(graph.coordinates) * 1e6)
        with open(folder / name, "w") as file:
            file.write(f"nodes {graph.node_count} edges {graph.arc_count}\n")
            np.savetxt(file, np.column_stack([np.arange(graph.node_count), places]), "v %d %d %d")
            np.savetxt(
                file, np.column_stack([graph.tails - 1, graph.heads - 1, graph.costs]), "e %d %d %d %d"
            )
    return name


def _run(command: list[str], folder: Path, timeout: float) -> tuple[str, int | None] | None:
    """Return a program's output and peak memory, or None if it times out."""
    deadline, memory = time.monotonic() + timeout, None
    with (
        open(folder / "output", "w") as output,
        subprocess.Popen(command, cwd=folder, stdout=output, stderr=output) as process,
    ):
        try:
            while process.poll() is None:
                if time.monotonic() > deadline:
                    return None
                time.sleep(0.02)
                memory = peak_memory(process.pid) or memory
        finally:
            process.kill()
    text = (folder / "output").read_text()
    if process.returncode:
        raise ValueError(f"{' '.join(command)} failed with code {process.returncode}: {text[-300:]}")
    return text, memory
