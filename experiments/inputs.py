"""The graphs, seeded nodes and samples that the experiments share. Nodes are numbered from 1."""

import csv
import functools
import statistics
from pathlib import Path
from typing import Any

import numpy as np

import mosp
from experiments.timing import seconds_of
from mosp_datasets.internal.random import SplitMix64

PUBLISHED = -1  # New York as the published queries use it: distance, time and hops, without parallel arcs
Ends = tuple[int, int]


@functools.lru_cache(maxsize=1)
def load(width: int, city: int) -> mosp.Graph:
    """Return a generated city of so many nodes; or New York, if `city` is 0 or PUBLISHED."""
    if city == PUBLISHED:
        graph = mosp.load_nyc(["distance", "time", "hops"][:width])
        firsts = np.sort(np.unique(graph.tails << 32 | graph.heads, return_index=True)[1])
        places = dict(zip(graph.nodes, np.asarray(graph.coordinates).tolist(), strict=True))
        arcs = graph.tails[firsts], graph.heads[firsts], graph.costs[firsts]
        return mosp.Graph.from_arcs(*arcs, nodes=graph.nodes, coordinates=places)
    return mosp.sample_city(width, nodes=city) if city else mosp.load_nyc(width)


def drawn_nodes(graph: mosp.Graph, count: int, seed: int = 0) -> list[int]:
    return [1 + int(word) % graph.node_count for word in SplitMix64(seed).words(count)]


def drawn_pairs(count: int, city: int) -> list[Ends]:
    nodes = drawn_nodes(load(2, city), 2 * count)
    return list(zip(nodes[::2], nodes[1::2], strict=True))


def by_dijkstra_rank(graph: mosp.Graph, source: int) -> np.ndarray:
    """Return the nodes that `source` reaches, nearest first in the first objective."""
    from scipy.sparse.csgraph import dijkstra

    distances = dijkstra(first_cost_matrix(graph), indices=source - 1)
    return np.argsort(distances, kind="stable")[: np.isfinite(distances).sum()] + 1


def first_cost_matrix(graph: mosp.Graph) -> Any:
    """Return the first objective for SciPy, which would add up parallel arcs."""
    from scipy.sparse import csr_array

    tails, heads, lengths = graph.tails - 1, graph.heads - 1, graph.costs[:, 0]
    shortest_first = np.argsort(lengths, kind="stable")
    kept = shortest_first[np.unique((tails * graph.node_count + heads)[shortest_first], return_index=True)[1]]
    ends = tails[kept].astype(np.int32), heads[kept].astype(np.int32)
    return csr_array((lengths[kept].astype(np.float64), ends), shape=(graph.node_count,) * 2)


def yardstick(city: int) -> float:
    """A unit of time that follows the machine: SciPy's median Dijkstra search of the whole graph."""
    from scipy.sparse.csgraph import dijkstra

    search = functools.partial(dijkstra, first_cost_matrix(load(2, city)))
    sources = [source - 1 for source, _ in drawn_pairs(21, city)]
    return statistics.median(seconds_of(functools.partial(search, indices=source)) for source in sources)


def sample(points: np.ndarray, count: int, seed: int = 0) -> np.ndarray:
    """A seeded choice of rows, in their order."""
    return points[np.sort(SplitMix64(seed).permutation(len(points))[:count])]


def read_columns(path: Path, *columns: str) -> list[list[Any]]:
    """Return these columns of a CSV file, row by row, with whole numbers as such."""
    try:
        with open(path, newline="", encoding="utf-8-sig") as file:
            rows = [[row[column] for column in columns] for row in csv.DictReader(file)]
    except (OSError, KeyError) as error:
        raise ValueError(f"{path} is needed, with the columns {', '.join(columns)} ({error})") from None
    return [[int(cell) if cell.isdecimal() else cell for cell in row] for row in rows]
