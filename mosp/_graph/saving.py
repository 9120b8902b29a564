"""The saved graph: an archive of its record and its preprocessing. docs/formats.md describes it."""

import json
import math
import zipfile
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from mosp._graph.archive import (
    Archive,
    Field,
    are_ids,
    blaming,
    check_fields,
    distinct_ids,
    encoded_ids,
    grid_arrays,
    is_count,
    is_flag,
    is_text,
    list_of,
    map_fields,
    map_of,
    narrowed,
    one_of,
    read_archive,
    require,
    restored_map,
    restored_scale,
)
from mosp._graph.arrays import OSM_CREDIT, GraphArrays
from mosp._graph.fixed_point import FixedPoint
from mosp._graph.nodes import NodeIds
from mosp._graph.potentials import with_potentials
from mosp._graph.preparing import ordered_core, ordered_cores, searched_of
from mosp._graph.turns import END, LOCAL, Turns
from mosp._search.preprocessing import storing
from mosp._search.preprocessing.prepared import Prepared, core_in_order
from mosp._search.searched_graph import MAX_TOTAL_COST, Searched
from mosp._search.tuning import IN_ONE_ORDER
from mosp_datasets.internal.files import (
    MAX_ARCS,
    MAX_FILE_BYTES,
    MAX_NODES,
    FileError,
    FilePath,
    atomic_write,
    check_writable,
)

FORMAT, VERSION = "mosp-graph", 6
_HEADERS_BYTES = 1 << 16  # of all the arrays, at most
_FIELDS = {
    **map_fields(units_since=1, attributes_since=3, rules_since=5),
    "nodes": Field(lambda nodes: nodes is None or type(nodes) is dict or are_ids(nodes)),
    "rounded": Field(list_of(is_count)),
    "notes": Field(list_of(is_text)),
    "checksums": Field(lambda checksums: type(checksums) is dict),
    "turns": Field(lambda turns: type(turns) is dict, math.inf),
    "snap": Field(one_of("node", "street"), 4),
    "orders": Field(list_of(list_of(is_count)), 6),
}
_RANGE_FIELDS = {"first": Field(lambda first: type(first) is int), "count": Field(is_count)}
_TURN_FIELDS = {"u_turns": Field(is_flag), "searched": Field(is_count)}
_TURN_ARRAYS = {"turn_first", "turn_arcs", "turn_costs", "turn_is_banned", "access"}
_NO_TURN_RULES = (
    "This graph was saved without turn rules, so routes may break them; convert its extract again."
)


def save(graph: GraphArrays, prepared: Callable[[], Prepared], path: FilePath) -> None:
    """`prepared` is called only once the file is known to be writable, and the graph not too large."""
    check_writable(path)
    saved = map_of(graph, np.arange(len(graph.nodes)), np.arange(len(graph.tails)), graph.attributes)
    costs = graph.costs
    saved.arrays.update(
        tails=graph.tails, heads=graph.heads, units=narrowed(costs.fixed), **grid_arrays(graph.grid)
    )
    if graph.zones is not None:
        saved.arrays["zones"] = graph.zones
    saved.header.update(
        format=FORMAT,
        version=VERSION,
        objectives=graph.objectives,
        decimals=costs.decimals,
        rounded=sorted(costs.rounded),
        notes=graph.notes,
        snap=graph.snap,
        nodes=_stored_ids(graph.ids, saved.arrays),
    )
    _check_size(saved, path)
    if (turns := graph.turns) is not None:
        saved.header["turns"] = {"u_turns": turns.u_turns, "searched": _checksum(prepared().searched)}
        saved.arrays.update(turn_first=turns.first, turn_arcs=turns.arcs, turn_costs=turns.costs)
        saved.arrays["turn_is_banned"] = turns.is_banned.astype(np.int8)
        if turns.access is not None:
            saved.arrays["access"] = turns.access
    orders = ordered_cores(prepared())
    saved.header["orders"] = list(orders)
    for prefix, each in zip(_prefixes(len(orders)), [prepared(), *orders.values()], strict=True):
        saved.arrays.update({prefix + name: array for name, array in storing.to_arrays(each).items()})
        saved.arrays[f"{prefix}core_costs"] = narrowed(saved.arrays[f"{prefix}core_costs"])
    _check_size(saved, path)
    with atomic_write(path) as file:
        saved.write(file, zipfile.ZIP_STORED, with_checksums=True)


def _stored_ids(ids: NodeIds, arrays: dict[str, np.ndarray]) -> Any:
    """Return the header's `nodes`: a range, a list, or None if they were added to `arrays`."""
    if isinstance(ids.ids, range):
        return {"first": ids.ids.start, "count": len(ids.ids)}
    if ids.array.dtype != np.int64:
        return encoded_ids(ids.ids, np.arange(len(ids.ids)))
    arrays["nodes"] = ids.array
    return None


def _check_size(saved: Archive, path: FilePath) -> None:
    size = sum(array.nbytes for array in saved.arrays.values()) + len(json.dumps(saved.header))
    if size + _HEADERS_BYTES > MAX_FILE_BYTES:
        raise FileError(
            path, f"would hold over {MAX_FILE_BYTES // 2**30} GiB, which is the limit; save fewer objectives"
        )


def _checksum(searched: Searched) -> int:
    """Of the turn-expanded graph, which is not saved, but which the saved preprocessing has to fit."""
    return zlib.crc32(searched.heads.tobytes(), zlib.crc32(searched.tails.tobytes()))


def load(path: FilePath) -> tuple[GraphArrays, Prepared | None]:
    """Return the graph, and its preprocessing unless that has to be done again."""
    saved = read_archive(path, {FORMAT: VERSION}, "graph")
    with blaming(path, "graph"):
        _check_header(saved.header)
        ids, header = _restored_ids(saved), saved.header
        node_count = len(ids.ids)
        tails, heads = saved.indexes("tails", 1, node_count), saved.indexes("heads", 1, node_count)
        require(node_count <= MAX_NODES and len(tails) == len(heads) <= MAX_ARCS, "bad arcs")
        objectives = tuple(header["objectives"])
        costs = _restored_costs(saved, (len(tails), len(objectives)))
        zones = saved.indexes("zones", 1, node_count) if "zones" in saved.arrays else None
        require(zones is None or (len(zones) and (np.diff(zones) > 0).all()), "bad zones")
        described = restored_map(saved, node_count, len(tails))
        notes, described["snap"] = tuple(header["notes"]), header.get("snap", "node")
        if header["version"] < 2 and described["credit"] == OSM_CREDIT:
            notes += (_NO_TURN_RULES,)
        turns = _restored_turns(saved, tails, heads, len(objectives)) if "turns" in header else None
        require(turns is not None or _TURN_ARRAYS.isdisjoint(saved.arrays), "bad turns")
        graph = GraphArrays(
            ids, tails, heads, costs, objectives, zones=zones, notes=notes, turns=turns, **described
        )
        graph = with_potentials(graph)
        require(graph.grid is None or np.array_equal(graph.grid.open_ids(), ids.array), "bad grid")
        searched = searched_of(graph)
        if turns is not None or costs.signed:
            require(
                searched.totals(np.float64).max() <= MAX_TOTAL_COST,
                "bad turn_costs" if turns else "bad costs",
            )
        if turns is not None and header["turns"]["searched"] != _checksum(searched):
            return graph, None  # another release expanded it otherwise
        prepared, orders = _restored_contraction(saved, "", searched), header.get("orders", [])
        for prefix, weights in zip(_prefixes(len(orders))[1:], map(tuple, orders), strict=True):
            require(
                len(weights) == len(objectives) and any(weights) and prepared.can_weigh(weights), "bad orders"
            )
            core = core_in_order(prepared.contraction.forward, weights)
            ordered_core(prepared, weights).result = _restored_contraction(
                saved, prefix, core, IN_ONE_ORDER.most_rounds
            )
        return graph, prepared


def _prefixes(orders: int) -> list[str]:
    """Of the arrays of the graph's contraction, and of those of its core in each order."""
    return ["", *(f"order{number}_" for number in range(orders))]


def _restored_contraction(saved: Archive, prefix: str, searched: Searched, *most_depth: int) -> Prepared:
    costs = saved.costs(
        f"{prefix}core_costs", (len(saved.arrays[f"{prefix}core_arcs"]), searched.costs.shape[1])
    )
    return storing.from_arrays(
        lambda name, *limits: saved.indexes(prefix + name, *limits), costs, searched, *most_depth
    )


def _check_header(header: dict[str, Any]) -> None:
    check_fields(header, _FIELDS, header["version"])
    for name, fields in ("nodes", _RANGE_FIELDS), ("turns", _TURN_FIELDS):
        if isinstance(header.get(name), dict):
            check_fields(header[name], fields, header["version"])


def _restored_ids(saved: Archive) -> NodeIds:
    listed = saved.header["nodes"]
    if isinstance(listed, dict):
        return NodeIds(range(listed["first"], listed["first"] + listed["count"]))
    if listed is None:
        array = saved.arrays["nodes"]
        require(array.dtype.kind == "i" and array.ndim == 1, "bad nodes")
        if len(array) and (array[1:] > array[:-1]).all() and int(array[-1]) - int(array[0]) >= len(array):
            return NodeIds.rising(array.astype(np.int64))
        listed = array.tolist()
    return distinct_ids(listed)


def _restored_costs(saved: Archive, shape: tuple[int, int]) -> FixedPoint:
    costs = restored_scale(saved.header, saved.costs("units", shape))
    sizes = np.abs(costs.fixed) if costs.signed else costs.fixed
    if int(sizes.max(initial=0)) * len(sizes) > MAX_TOTAL_COST:
        require(sizes.sum(axis=0, dtype=np.float64).max() < 2 * MAX_TOTAL_COST, "bad costs")
        require(sizes.sum(axis=0, dtype=np.int64).max() <= MAX_TOTAL_COST, "bad costs")
    return costs


def _restored_turns(saved: Archive, tails: np.ndarray, heads: np.ndarray, width: int) -> Turns:
    arcs, is_banned = saved.indexes("turn_arcs", 1, len(tails)), saved.indexes("turn_is_banned", 1, 2) > 0
    first = saved.indexes("turn_first", 1, len(arcs) + 1).astype(np.int64)
    u_turns = saved.header["turns"]["u_turns"]
    access = saved.indexes("access", 1, 2 * LOCAL).astype(np.int8) if "access" in saved.arrays else None
    turns = Turns(first, arcs, is_banned, saved.costs("turn_costs", (len(is_banned), width)), u_turns, access)
    require((len(first), first[0], first[-1]) == (len(is_banned) + 1, 0, len(arcs)), "bad turns")
    require((turns.sizes >= 2).all() and turns.first_break(tails, heads) is None, "bad turns")
    require(turns.costs.sum(dtype=np.float64) <= width * MAX_TOTAL_COST, "bad turns")
    require(turns.costs.min(initial=0) >= 0, "bad turn_costs")
    require(
        access is None or (len(access) == len(tails) and (access & (LOCAL | END) != LOCAL).all()),
        "bad access",
    )
    return turns
