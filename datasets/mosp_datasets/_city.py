"""A generated city: a bent street grid with avenues, highways, parks and a river.

The city is the part of a large lattice that is quickest to reach from the centre, so it sprawls along its
main roads. The roads of that shortest-path tree are all built and two-way, which keeps the city strongly
connected.
"""

from __future__ import annotations

import numbers
from collections.abc import Sequence

import numpy as np

from mosp_datasets._costs import objective_names, with_objectives
from mosp_datasets._network import Network
from mosp_datasets.internal.random import SplitMix64

MAX_CITY_NODES = 10_000_000
STREET, AVENUE, HIGHWAY = range(3)

_BLOCK_METRES = 110
_METRES_PER_DEGREE = 111_195
_AVENUE_EVERY, _HIGHWAY_EVERY = 7, 42
_SLOWNESS = np.array([2.5, 1.6, 1.0])  # time per distance, in the range of New York's
_SPRAWL = np.array([1.0, 0.8, 0.65])


def sample_city(
    objectives: int | Sequence[str] = 3, *, variant: str = "random", seed: int = 0, nodes: int = 10_000
) -> Network:
    """Generate a road network in which every node reaches every other.

    It has streets, avenues, highways, one-way streets, parks and a river, and needs no download.

    Parameters
    ----------
    objectives : int or sequence of str, default 3
        Names from "distance", "time", "hazmat", "extra4", "extra5" and "hops", or a count, which means the
        first 1 to 5 of those.
    variant : {"random", "plateau", "correlated"}, default "random"
        How "extra4" and "extra5" are drawn: independently, as rare tolls of 0 or 1, or with the second
        inversely proportional to the first.
    seed : int, default 0
        From 0 to 2**64 - 1. A seed gives the same numbers under every version of NumPy.
    nodes : int, default 10_000
        The exact number of nodes, from 2 to 10,000,000.

    Returns
    -------
    Network
        With the objectives of `load_nyc`, coordinates and road classes. Distances are in tenths of a metre.

    Raises
    ------
    ValueError
        If an option is not valid.

    Notes
    -----
    The city is the part of a lattice that Dijkstra's algorithm reaches first from the centre. The time is O(n
    log n).

    Examples
    --------
    >>> city = sample_city(2, nodes=100)
    >>> city.node_count, city.objectives, city.coordinates.shape
    (100, ('distance', 'time'), (100, 2))
    """
    names = objective_names(objectives, variant, seed)
    if not isinstance(nodes, numbers.Integral) or not 2 <= int(nodes) <= MAX_CITY_NODES:
        raise ValueError(f"nodes is {nodes!r}; use a whole number from 2 to {MAX_CITY_NODES:,}")
    random = SplitMix64(int(seed) ^ 0xC17F)  # apart from the stream of the random costs
    lattice = _Lattice(int(np.sqrt(nodes) * 0.8) + 4, random)
    ends, classes = lattice.roads()
    cells, is_in_tree = _settle(lattice, ends, classes, int(nodes))

    ids = np.zeros(len(lattice.column), np.int32)
    ids[cells] = np.arange(1, len(cells) + 1)
    remoteness = np.hypot(lattice.column, lattice.row)[ends[:, 0]] / np.sqrt(nodes / np.pi)
    is_minor = (classes == STREET) & ~is_in_tree
    # Blocks are whole downtown, and give way to dead ends in the suburbs.
    is_built = ids[ends].all(axis=1) & ~(
        is_minor & (random.uniform(len(ends)) < np.minimum(0.75, remoteness**2))
    )
    ends, classes, is_minor = ends[is_built], classes[is_built], is_minor[is_built]

    places = np.round(lattice.places() * _BLOCK_METRES / _METRES_PER_DEGREE, 6)
    metres = np.hypot(*(places[ends[:, 0]] - places[ends[:, 1]]).T) * _METRES_PER_DEGREE
    distance = np.ceil(10 * metres)
    time = np.ceil(distance * _SLOWNESS[classes] * (1 + 0.2 * random.uniform(len(ends))))
    one_way = is_minor & (random.uniform(len(ends)) < 0.2)
    backwards = (lattice.column + lattice.row)[ends[:, 0]] % 2 == 1
    road, direction = np.nonzero(np.column_stack([~(one_way & backwards), ~(one_way & ~backwards)]))
    costs = np.column_stack([distance, time]).astype(np.int64)[road]
    tails, heads = ids[ends[road, direction]], ids[ends[road, 1 - direction]]
    roads = Network(len(cells), tails, heads, costs, ("distance", "time"), places[cells], classes[road])
    return with_objectives(roads, names, variant, seed)


class _Lattice:
    """A square of cells that extends `reach` blocks from the centre."""

    def __init__(self, reach: int, random: SplitMix64) -> None:
        self.side, self.random, self._reach = 2 * reach + 1, random, reach
        self.row, self.column = (axis - reach for axis in np.divmod(np.arange(self.side**2), self.side))
        self._east_bank = self.column > reach // 5

    def field(self, wavelength: float) -> np.ndarray:
        """A smooth random value for each cell, mostly between -1 and 1."""
        steps, total = np.arange(self.side) * 2 * np.pi / wavelength, np.zeros((self.side, self.side))
        for angle, phase, pitch in self.random.uniform(6, 3):
            down = np.sin(angle * np.pi) * (0.6 + pitch) * steps + phase * 2 * np.pi
            across = np.cos(angle * np.pi) * (0.6 + pitch) * steps
            total += np.outer(np.sin(down), np.cos(across)) + np.outer(np.cos(down), np.sin(across))
        return total.reshape(-1) / 3

    def roads(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the two end cells and the class of every road that could be built."""
        cells = np.arange(self.side**2)
        east, north = cells[self.column < self._reach], cells[self.row < self._reach]
        slanted = (self.column - self.row) % (2 * _HIGHWAY_EVERY) == _AVENUE_EVERY
        diagonal = cells[slanted & (self.column < self._reach) & (self.row < self._reach)]
        ends = np.concatenate(
            [
                np.column_stack([start, start + step])
                for start, step in ((east, 1), (north, self.side), (diagonal, self.side + 1))
            ]
        )
        line = np.concatenate([self.row[east], self.column[north], np.zeros_like(diagonal)])
        classes = (line % _AVENUE_EVERY == 0).astype(np.int8) + (line % _HIGHWAY_EVERY == 3 * _AVENUE_EVERY)
        in_park = (self.field(30) > 0.95) & (np.hypot(self.row, self.column) > 12)
        crosses_river = self._east_bank[ends[:, 0]] != self._east_bank[ends[:, 1]]
        is_bridge = line % (3 * _AVENUE_EVERY) == 0
        possible = np.where(crosses_river, is_bridge, (classes != STREET) | ~in_park[ends].any(axis=1))
        return ends[possible], classes[possible]

    def places(self) -> np.ndarray:
        """Each cell's position, in blocks."""
        plain = np.column_stack([self.column + 3.0 * self._east_bank, self.row])
        bends = [3.2 * self.field(75) + 0.5 * self.field(17) for _ in range(2)]
        return plain + np.column_stack(bends) + 0.22 * self.random.uniform(len(plain), 2)


def _settle(
    lattice: _Lattice, ends: np.ndarray, classes: np.ndarray, nodes: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the cells nearest to the centre, and which roads are in its shortest-path tree."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    size = lattice.side**2
    terrain = np.exp(0.5 * lattice.field(lattice.side / 2))[ends[:, 0]]
    effort = _SPRAWL[classes] * terrain * (0.5 + lattice.random.uniform(len(ends)))
    graph = csr_array((effort, ends.T.astype(np.int32)), shape=(size, size))
    reach, previous = dijkstra(graph, directed=False, indices=size // 2, return_predecessors=True)
    is_in_tree = (previous[ends[:, 0]] == ends[:, 1]) | (previous[ends[:, 1]] == ends[:, 0])
    return np.sort(np.argsort(reach, kind="stable")[:nodes]), is_in_tree
