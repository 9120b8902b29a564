"""The turns that follow from streets and nodes: barriers, roads for residents, and corners."""

from typing import Any

import numpy as np

from mosp._graph import turns
from mosp._graph.nodes import adjacency
from mosp._readers.osm.access import CLOSED, LOCAL
from mosp._readers.osm.streets import Streets

_CORNER_DEGREES = 45
_MAIN_FROM_NODES = 1000  # besides the largest part, since an extract may hold several towns


def past_barriers(streets: Streets) -> np.ndarray:
    """Return each pair of arcs that passes a closed node. One may still turn round there."""
    pairs = _pairs(streets, streets.passing == CLOSED)
    return pairs[streets.tails[pairs[:, 0]] != streets.heads[pairs[:, 1]]]


def corners(streets: Streets) -> np.ndarray:
    """Return each pair of arcs that changes course at a junction, or turns round. A mere bend is none."""
    tails, heads, count = streets.tails, streets.heads, len(streets.ids)
    links = np.unique(np.minimum(tails, heads).astype(np.int64) * count + np.maximum(tails, heads))
    is_junction = np.bincount(np.concatenate(np.divmod(links, count)), minlength=count) > 2
    east, north = (streets.places[heads] - streets.places[tails]).T
    courses = ((east + 180) % 360 - 180) * np.cos(np.radians(streets.places[tails, 1])) + 1j * north
    early, late = (pairs := _pairs(streets, np.ones(count, np.bool_))).T
    is_sharp = np.abs(np.angle(courses[late] * courses[early].conj(), deg=True)) > _CORNER_DEGREES
    # Otherwise a step past a junction and back would make a corner for nothing.
    return pairs[(is_sharp & is_junction[heads[early]]) | (tails[early] == heads[late])]


def local_access(streets: Streets) -> np.ndarray | None:
    """Return `Turns.access`. A street that only local roads lead to, or from, is theirs on that side."""
    from scipy.sparse.csgraph import connected_components, dijkstra

    is_local = (streets.verdicts == LOCAL) | (streets.passing[streets.heads] == LOCAL)
    if not is_local.any():
        return None
    access, count = np.where(is_local, turns.START | turns.END | turns.LOCAL, 0), len(streets.ids)
    is_public, is_open = ~is_local, streets.passing != CLOSED

    def matrix(arcs: np.ndarray) -> Any:
        return adjacency(streets.tails[arcs], streets.heads[arcs], count)

    parts = connected_components(matrix(is_public & is_open[streets.tails]), connection="strong")[1]
    sizes = np.bincount(parts)
    if sizes.max() > 1:
        main = np.flatnonzero((sizes[parts] >= _MAIN_FROM_NODES) | (parts == sizes.argmax()))
        onward, back = (
            matrix(is_public & is_open[streets.tails]),
            matrix(is_public & is_open[streets.heads]).T,
        )
        access[np.isinf(dijkstra(onward, indices=main, min_only=True))[streets.heads]] |= turns.END
        access[np.isinf(dijkstra(back, indices=main, min_only=True))[streets.tails]] |= turns.START
    return access.astype(np.int8)


def _pairs(streets: Streets, is_wanted: np.ndarray) -> np.ndarray:
    """Return each arc into one of some nodes, beside each arc out of it."""
    inward = np.flatnonzero(is_wanted[streets.heads])
    owners, outward = turns.leaving(streets.tails, streets.heads[inward], len(streets.ids))
    return np.column_stack([inward[owners], outward])
