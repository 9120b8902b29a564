"""What every saved result has: how its search ended, and the part of the map that it needs.

docs/formats.md describes the files. Each is a zip of .npy arrays with a JSON header, and holds no code.
"""

import io
import math
import operator
import zipfile
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mosp._graph.archive import (
    Archive,
    Field,
    are_ids,
    check_fields,
    decoded,
    dict_of,
    distinct_ids,
    encoded_ids,
    grid_arrays,
    is_amount,
    is_count,
    is_flag,
    is_text,
    list_of,
    map_fields,
    map_of,
    one_of,
    optional,
    require,
    restored_map,
    restored_scale,
)
from mosp._graph.arrays import Column, GraphArrays
from mosp._graph.attributes import has_street_names, street_names
from mosp._graph.coordinates import are_degrees, in_degrees
from mosp._graph.geometry import streets_around
from mosp._graph.grid import Grid
from mosp._graph.spots import FIRST_SPOT, NOWHERE, arc_of, share_of
from mosp._results.result import Ending, Record, SearchStats, gap_to_json, implied_gap, stats_fields
from mosp._results.snaps import ROLES, Landing
from mosp_datasets.internal.files import MAX_FILE_BYTES, FileError, FilePath, atomic_write

MOST_COST = 2**63 - 1  # a route with stops may cost more than all arcs together
WEIGHTS = optional(dict_of(lambda weight: is_amount(weight) and weight > 0))


def _is_time(seconds: Any) -> bool:
    """With the compiler's time taken off, one may round to just below 0."""
    return type(seconds) in (int, float) and -1 < seconds < math.inf


_FIELDS = {
    **map_fields(units_since=1, attributes_since=1),
    "nodes": Field(are_ids),
    "stats": Field(lambda stats: type(stats) is dict),
    "gap": Field(optional(is_amount)),
    "notes": Field(list_of(is_text)),
}
# The last four are left out of a result that was opened without them, and saved again.
_STATS = {
    "seconds": Field(_is_time),
    "labels": Field(is_count),
    "memory": Field(is_amount),
    "stopped_by": Field(one_of(None, "time_limit", "memory_limit", "cancel")),
    "epsilon": Field(lambda epsilon: epsilon == "auto" or is_amount(epsilon)),
    "leg_sizes": Field(list_of(list_of(is_count))),
    "sum_sizes": Field(list_of(is_count)),
    "strategy": Field(optional(is_text), math.inf),
    "generated": Field(optional(is_count), math.inf),
    "phases": Field(optional(dict_of(_is_time)), math.inf),
    "fell_back": Field(optional(is_flag), math.inf),
}


class MapPart(NamedTuple):
    """The rising positions of the nodes and arcs that a file holds. It numbers them anew, from 0."""

    nodes: np.ndarray
    arcs: np.ndarray
    grid: Grid | None = None  # the cells around, which a raster has in place of streets

    @staticmethod
    def of(graph: GraphArrays, ends: np.ndarray, arcs: np.ndarray, *, with_streets: bool) -> "MapPart":
        """`ends` are nodes and spots. `with_streets` adds the streets around, for a map to show."""
        places, nodes = graph.coordinates, ends[(ends != NOWHERE) & (ends < FIRST_SPOT)]
        if (ends == NOWHERE).all():  # a map needs a node
            nodes = np.arange(min(1, len(graph.nodes)))
        arcs = np.union1d(arcs, arc_of(ends[ends >= FIRST_SPOT]))
        grid = None
        if with_streets and places is not None:
            corners, streets = streets_around(graph, arcs, places[nodes])
            arcs, grid = np.union1d(arcs, streets), graph.grid and graph.grid.within(corners)
        nodes = np.unique(np.concatenate([graph.tails[arcs], graph.heads[arcs], nodes]))
        if places is not None and are_degrees(places[nodes], graph.crs) and not in_degrees(graph):
            # The corner of a plane map could pass for longitudes and latitudes, but not with its far ends.
            nodes = np.union1d(nodes, np.nanargmax(np.abs(places), axis=0))
        return MapPart(nodes, arcs, grid)

    def numbers(self, positions: Any) -> np.ndarray:
        """Return the positions of nodes and spots in the file."""
        positions = np.asarray(positions, np.int64)
        numbers = np.where(positions == NOWHERE, NOWHERE, self.nodes.searchsorted(positions))
        arcs = arc_of(spots := positions[is_spot := positions >= FIRST_SPOT])
        numbers[is_spot] = spots + (np.searchsorted(self.arcs, arcs) - arcs) * FIRST_SPOT
        return numbers

    def landings(self, landings: Sequence[Landing]) -> list[Landing]:
        """Return them for a header."""
        numbers = self.numbers([each.position for each in landings]).tolist()
        return [each._replace(position=number) for each, number in zip(landings, numbers, strict=True)]


def restored_positions(
    array: Any, name: str, dimensions: int, graph: GraphArrays, *, may_skip: bool = False
) -> np.ndarray:
    """Check positions of nodes and spots, as `MapPart.numbers` gave them."""
    array = np.asarray(array)
    require(array.dtype.kind == "i" and array.ndim == dimensions, f"bad {name}")
    positions = array.astype(np.int64)
    is_node = (positions >= (NOWHERE if may_skip else 0)) & (positions < len(graph.nodes))
    is_spot = (positions >= FIRST_SPOT) & (arc_of(positions) < len(graph.tails)) & (share_of(positions) > 0)
    require((is_node | is_spot & (graph.coordinates is not None)).all(), f"bad {name}")
    return positions


def restored_landings(saved: Archive, graph: GraphArrays) -> tuple[Landing, ...]:
    landings = tuple(map(Landing._make, saved.header.get("places", ())))
    if landings:
        restored_positions([each.position for each in landings], "places", 1, graph)
        require(graph.coordinates is not None, "bad places")
    return landings


def _is_landing(fields: Any) -> bool:
    checks = one_of(*ROLES), is_count, _is_number, _is_number, one_of("street", "node"), is_count, is_flag
    return type(fields) is list and len(fields) == len(checks) and all(map(operator.call, checks, fields))


def _is_number(value: Any) -> bool:
    return type(value) is float and math.isfinite(value)


LANDINGS = list_of(_is_landing)


def archive_of(
    record: Record, part: MapPart, own: Archive, attributes: Mapping[str, Column] | None = None
) -> Archive:
    """Add what all results have to this one's `own` header and arrays."""
    graph, (stats, gap, notes) = record.graph, record.ending
    header = {
        "objectives": graph.objectives,
        "decimals": graph.costs.decimals,
        "gap": gap_to_json(gap),
        "notes": notes,
        "stats": stats_fields(stats),
        "nodes": encoded_ids(graph.nodes, part.nodes),
    }
    arrays = {
        "tails": part.numbers(graph.tails[part.arcs]).astype(np.int32),
        "heads": part.numbers(graph.heads[part.arcs]).astype(np.int32),
        **grid_arrays(part.grid),
    }
    described = map_of(graph, part.nodes, part.arcs, attributes or {})
    return Archive(own.header | header | described.header, own.arrays | arrays | described.arrays)


def names_of(graph: GraphArrays, arcs: np.ndarray) -> dict[str, Column]:
    """Return the names of some arcs' streets as an attribute, if the graph has names."""
    if not has_street_names(graph):
        return {}
    names = street_names(graph, arcs)
    return {
        "name": Column.of_texts(names.values.tolist(), names.codes)
        if names
        else Column.of([None] * len(arcs))
    }


def to_bytes(archive: Archive) -> bytes:
    archive.write(output := io.BytesIO(), zipfile.ZIP_DEFLATED)
    return output.getvalue()


def save(archive: Archive, path: FilePath) -> None:
    if sum(array.nbytes for array in archive.arrays.values()) > 0.99 * MAX_FILE_BYTES:
        limit = f"{MAX_FILE_BYTES // 2**30} GiB"
        raise FileError(path, f"would unpack to over {limit}, which is the limit; write the table as Parquet")
    with atomic_write(path) as file:
        file.write(to_bytes(archive))


def restored(saved: Archive, own_fields: Mapping[str, Field]) -> tuple[GraphArrays, Ending]:
    """Check the header, and return what `archive_of` added. The graph has no costs of its own."""
    header = saved.header
    check_fields(header, {**_FIELDS, **own_fields}, header["version"])
    check_fields(header["stats"], _STATS, header["version"])
    require(header["stats"].keys() <= _STATS.keys(), "bad stats")
    ids, objectives = distinct_ids(header["nodes"]), tuple(header["objectives"])
    require(set(header.get("minimise") or ()) <= set(objectives), "bad minimise")
    tails, heads = saved.indexes("tails", 1, len(ids.ids)), saved.indexes("heads", 1, len(ids.ids))
    require(len(tails) == len(heads), "bad arcs")
    no_costs = restored_scale(header, np.empty((len(tails), 0), np.int64))
    graph = GraphArrays(
        ids, tails, heads, no_costs, objectives, **restored_map(saved, len(ids.ids), len(tails))
    )
    stats = SearchStats(**{name: decoded(value) for name, value in header["stats"].items()})
    return graph, Ending(stats, gap_in(header), tuple(header.get("notes", ())))


def gap_in(header: dict[str, Any]) -> float:
    """Version 1 of saved routes has none."""
    stats = header["stats"]
    gap = header["gap"] if "gap" in header else implied_gap(stats["stopped_by"], stats["epsilon"])
    return math.inf if gap is None else float(gap)
