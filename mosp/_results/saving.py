"""Saved routes: their costs, and for each leg a tree of its paths. docs/formats.md describes the file."""

import io
import zipfile
from typing import Any

import numpy as np

from mosp._graph.archive import (
    Archive,
    Field,
    are_ids,
    blaming,
    check_fields,
    decoded,
    encoded_ids,
    is_amount,
    is_count,
    is_flag,
    is_text,
    list_of,
    map_fields,
    one_of,
    optional,
    read_archive,
    require,
)
from mosp._graph.arrays import Column, GraphArrays
from mosp._graph.attributes import stated_lengths
from mosp._graph.fixed_point import FixedPoint
from mosp._graph.spots import FIRST_SPOT, arc_of
from mosp._results.archives import (
    LANDINGS,
    MOST_COST,
    WEIGHTS,
    MapPart,
    archive_of,
    names_of,
    restored,
    restored_landings,
    restored_positions,
)
from mosp._results.arrays import NO_ROUTE_KINDS, RouteArrays, Sources, Whole
from mosp._results.paths import RoutePaths, leg_numbers, legs_of
from mosp._results.snaps import farthest_street
from mosp._search.paths import ARC, PARENT, LabelTree, Unpacker
from mosp_datasets.internal.files import FilePath

FORMAT, VERSION = "mosp-routes", 10
_FIELDS = {
    **map_fields(units_since=4, attributes_since=6, rules_since=9),
    "routes": Field(is_count),
    "gap": Field(optional(is_amount), 2),
    "minimise": Field(WEIGHTS, 3),
    "no_route": Field(one_of(None, *NO_ROUTE_KINDS), 5),
    "notes": Field(list_of(is_text), 5),
    "keeps_loops": Field(is_flag, 5),
    "taken_from": Field(optional(lambda size: is_count(size) and size > 0), 6),
    "places": Field(LANDINGS, 7),
    "snap_distance": Field(optional(is_amount), 7),
    "has_best": Field(is_flag, 8),
    "sources": Field(optional(lambda sources: type(sources) is dict), 10),
}
_SOURCES = {
    "are_last": Field(is_flag),
    "numbers": Field(list_of(is_count)),
    "names": Field(are_ids),
    "total": Field(is_count),
}


def routes_archive(routes: RouteArrays, *, with_streets: bool) -> Archive:
    graph, sequences = routes.graph, routes.paths.sequences
    trees, parts = _plain_trees(routes)
    used = np.unique(np.concatenate([tree.labels[1:, ARC] for tree in trees.values()]))
    part = MapPart.of(graph, np.concatenate(sequences), used, with_streets=with_streets)
    arrays = {
        "units": routes.fixed,
        "chains": routes.sequence_of,
        "parts": parts,
        "stops": part.numbers(sequences),
        "arcs": part.arcs if routes.original_arcs is None else routes.original_arcs[part.arcs],
    }
    if routes.letters is not None:
        arrays["letters"] = routes.letters
    if routes.taken_from is not None:
        arrays["whole"] = np.array([routes.taken_from.least, routes.taken_from.knee])
        if routes.letters is not None and routes.taken_from.fixed is not None:
            arrays["whole_units"] = routes.taken_from.fixed
    for index, tree in enumerate(trees.values()):
        tree.labels[1:, ARC] = np.searchsorted(part.arcs, tree.labels[1:, ARC])
        # Most labels follow their parent, so the distance back to it packs far better.
        tree.labels[:, PARENT] = np.arange(len(tree.labels)) - tree.labels[:, PARENT]
        arrays[f"labels{index}"], arrays[f"ends{index}"] = tree
    header = {
        "format": FORMAT,
        "version": VERSION,
        "routes": len(routes),
        "taken_from": routes.taken_from and routes.taken_from.size,
        "minimise": routes.minimise,
        "no_route": routes.no_route,
        "has_best": routes.has_best,
        "places": part.landings(routes.landings),
        "snap_distance": farthest_street(graph, routes.landings),
        "keeps_loops": routes.paths.keeps_loops or routes.paths.originals is not None,
        "sources": None,
    }
    if (sources := routes.sources) is not None:
        header["sources"] = sources._asdict() | {
            "names": encoded_ids(sources.names, np.arange(len(sequences)))
        }
    return archive_of(routes, part, Archive(header, arrays), _names_and_lengths(graph, part.arcs))


def _names_and_lengths(graph: GraphArrays, arcs: np.ndarray) -> dict[str, Column]:
    """All that a route's streets, and its overlap with another, are told by."""
    columns = names_of(graph, arcs)
    if (lengths := stated_lengths(graph, arcs)) is not None:
        columns[lengths[0]] = Column.of_numbers(lengths[1])
    return columns


def _plain_trees(routes: RouteArrays) -> tuple[dict[tuple[int, int], LabelTree], np.ndarray]:
    """Return each leg's tree with only the paths in use and no shortcuts, and the parts to match."""
    paths, parts, trees = routes.paths, routes.parts.copy(), {}
    owners = leg_numbers(paths.sequences, routes.sequence_of)
    for index, leg in enumerate(legs_of(paths.sequences)):
        used, parts[owners == index] = np.unique(parts[owners == index], return_inverse=True)
        trees[leg] = paths.plain_tree(leg, used)
    return trees, parts


def read_routes(path: FilePath) -> RouteArrays:
    with blaming(path, "result"):
        return restored_routes(read_archive(path, {FORMAT: VERSION}, "result"))


def restored_routes(saved: Archive) -> RouteArrays:
    (graph, ending), (header, arrays), indexes = restored(saved, _FIELDS), saved, saved.indexes
    require(header.get("no_route") is None or header["routes"] == 0, "bad no_route")
    tails, heads, node_count = graph.tails, graph.heads, len(graph.nodes)
    sequences = [
        tuple(sequence) for sequence in restored_positions(arrays["stops"], "stops", 2, graph).tolist()
    ]
    sequence_of, original_arcs = indexes("chains", 1, len(sequences)), indexes("arcs", 1, 2**31 - 1)
    fixed = saved.costs("units", (header["routes"], len(graph.objectives)), MOST_COST)
    require(len(tails) == len(np.unique(original_arcs)) == len(original_arcs), "bad arcs")
    require(len(sequence_of) == len(fixed), "bad chains")
    sources = _restored_sources(header, sequences)
    ends = {(sequence[0], sequence[-1]) for sequence in sequences}
    require(len(ends) == (len(sequences) if sources else 1) and len(sequences[0]) > 1, "bad stops")
    trees = {}
    for index, leg in enumerate(legs_of(sequences)):
        labels = indexes(f"labels{index}", 2, 2**31 - 1)
        require(
            labels.shape[1] == 2 and (labels[1:, PARENT] > 0).all() and (labels[1:, ARC] < len(tails)).all(),
            "bad labels",
        )
        labels[:, PARENT] = np.arange(len(labels)) - labels[:, PARENT]
        require(labels[:, PARENT].min() == 0, "bad labels")
        trees[leg] = LabelTree(labels, indexes(f"ends{index}", 1, len(labels)))
        require(_joins(graph, trees[leg], *leg), "broken paths")
    owners = leg_numbers(sequences, sequence_of)
    require(arrays["parts"].shape == owners.shape, "bad parts")
    parts = indexes("parts", 2, np.array([len(tree.ends) for tree in trees.values()])[owners])

    unpacker = Unpacker(tails, heads, graph.costs.fixed, np.empty((0, 2), np.int32), node_count)
    paths = RoutePaths(unpacker, sequences, trees, None, header.get("keeps_loops", False))
    asked = header.get("minimise"), header.get("no_route")
    choice = _restored_choice(saved, fixed.shape)
    return RouteArrays(
        graph,
        ending,
        paths,
        fixed,
        sequence_of,
        parts,
        *asked,
        original_arcs,
        *choice,
        restored_landings(saved, graph),
        header.get("has_best", False),
        sources,
    )


def _restored_sources(header: dict[str, Any], sequences: list[tuple[int, ...]]) -> Sources | None:
    if (saved := header.get("sources")) is None:
        return None
    check_fields(saved, _SOURCES, header["version"])
    sources = Sources(saved["are_last"], saved["numbers"], list(map(decoded, saved["names"])), saved["total"])
    is_fitting = len(sources.numbers) == len(sources.names) == len(sequences) <= sources.total
    require(is_fitting and set(map(len, sequences)) == {2}, "bad sources")
    return sources


def _joins(graph: GraphArrays, tree: LabelTree, source: int, target: int) -> bool:
    """Whether each of a tree's paths leads from the one stop to the other."""

    def touches(stop: int, arcs: np.ndarray, nodes: np.ndarray) -> bool:
        if stop < FIRST_SPOT:
            return bool((nodes[arcs] == stop).all())
        own, ends = (
            np.sort([graph.tails[each], graph.heads[each]], axis=0) for each in ([arc_of(stop)], arcs)
        )
        return bool((ends == own).all())

    parents, arcs = tree.labels[1:].T
    inner, ends = np.flatnonzero(parents), tree.ends[tree.ends > 0]
    return (
        touches(source, arcs[parents == 0], graph.tails)
        and (graph.heads[arcs[parents[inner] - 1]] == graph.tails[arcs[inner]]).all()
        and touches(target, arcs[ends - 1], graph.heads)
        and (source == target or len(ends) == len(tree.ends))
    )


def _restored_choice(saved: Archive, shape: tuple[int, ...]) -> tuple[Whole | None, np.ndarray | None]:
    size, whole = saved.header.get("taken_from"), None
    require((size is not None) == ("whole" in saved.arrays), "bad taken_from")
    if size is not None:
        least, knee = saved.costs("whole", (2, shape[1]), MOST_COST)
        has_costs = "whole_units" in saved.arrays
        fixed = saved.costs("whole_units", (size, shape[1]), MOST_COST) if has_costs else None
        whole = Whole(size, least, knee, fixed)
    letters = saved.indexes("letters", 1, 2**31 - 1) if "letters" in saved.arrays else None
    require(letters is None or len(letters) == shape[0], "bad letters")
    return whole, letters


def least_in(archive: zipfile.ZipFile, header: dict[str, Any]) -> dict[str, Any]:
    """Each objective's least cost, if there is a route."""
    if not header["routes"]:
        return {}
    fixed = np.load(io.BytesIO(archive.read("units.npy"))).min(axis=0, keepdims=True)
    costs = FixedPoint(fixed, tuple(header["decimals"])).columns(fixed)
    return {name: value for name, (value,) in zip(header["objectives"], costs, strict=True)}
