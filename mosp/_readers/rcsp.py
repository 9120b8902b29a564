"""OR-Library's resource-constrained shortest path problems.

They are from Beasley and Christofides, "An algorithm for the resource constrained shortest path problem",
Networks, 1989. A file becomes a graph whose objectives are its cost and resources.
"""

import dataclasses
import re
from pathlib import Path

import numpy as np

from mosp._graph.arrays import GraphArrays
from mosp._graph.building import assemble
from mosp._graph.nodes import NodeIds
from mosp_datasets.internal.files import FileError, FilePath, read_bytes
from mosp_datasets.internal.text import plain_text

_MOST_BYTES = 2**28


def read_rcsp(path: FilePath) -> GraphArrays:
    """After its counts come the resources' lower and upper limits, their use at each node, and the arcs."""
    words = plain_text(read_bytes(path, _MOST_BYTES), path).split()
    for word in (word for word in words if not re.fullmatch(rb"[0-9]{1,18}", word)):
        raise FileError(
            path, f"is an OR-Library problem, but has {word[:40].decode('latin-1')!r} for a count"
        )
    numbers = np.array(list(map(int, words)), np.int64)
    node_count, arc_count, width = numbers[:3].tolist()
    start = 3 + (2 + node_count) * width
    if len(numbers) != (expected := start + arc_count * (3 + width)):
        raise FileError(
            path,
            f"is an OR-Library problem that calls for {expected:,} numbers, but it has {len(numbers):,}",
        )
    least, most, *at_nodes = numbers[3:start].reshape(-1, width)
    arcs = numbers[start:].reshape(-1, 3 + width)
    if least.any() or np.any(at_nodes):
        raise FileError(
            path,
            "is an OR-Library problem with lower limits or with resources at nodes, which are not supported",
        )
    for node in arcs[:, :2][(arcs[:, :2] < 1) | (arcs[:, :2] > node_count)][:1]:
        raise FileError(path, f"has an arc at node {node}, which is not between 1 and {node_count}")
    names = ["cost", *(f"resource{index + 1}" for index in range(width))]
    tails, heads = (arcs[:, side].astype(np.int32) - 1 for side in (0, 1))
    # The manual promises that this note can be pasted into a command, so it has flags.
    bounds = " ".join(f"--bound {name}={limit}" for name, limit in zip(names[1:], most, strict=True))
    note = (
        f"{Path(path).name}: a constrained path problem of OR-Library. Its limits are not applied; "
        f"it asks for the route from 1 to {node_count} with --minimise cost {bounds}"
    )
    graph = assemble(NodeIds(range(1, node_count + 1)), tails, heads, list(arcs.T[2:]), names)
    return dataclasses.replace(graph, notes=(note,))
