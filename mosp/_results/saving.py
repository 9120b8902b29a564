"""The saved result: a zip of .npy arrays with a JSON header. docs/formats.md describes it."""

import io
import math
import zipfile
from typing import Any

import numpy as np

from mosp._graph.archive import (
    Archive,
    blaming,
    decoded,
    distinct_ids,
    encoded_ids,
    map_of,
    read_archive,
    require,
    restored_map,
)
from mosp._graph.arrays import GraphArrays
from mosp._graph.attributes import has_street_names, street_names
from mosp._graph.columns import Column
from mosp._graph.fixed_point import FixedPoint
from mosp._graph.lengths import stated_lengths
from mosp._graph.map_view import streets_around
from mosp._results.arrays import RouteArrays, Whole
from mosp._results.header import check_header
from mosp._results.paths import RoutePaths, leg_numbers, legs_of
from mosp._results.stats import SearchStats, implied_gap, stats_fields
from mosp._results.tabular import gap_to_json
from mosp._search.paths import ARC, PARENT, LabelTree, Unpacker
from mosp_datasets.internal.files import FilePath, atomic_write

FORMAT, VERSION = "mosp-routes", 6
_MOST_UNITS = 2**63 - 1  # a route with stops may cost more than all arcs together


def save(routes: RouteArrays, path: FilePath) -> None:
    data = to_bytes(routes, with_streets=True)
    with atomic_write(path) as file:
        file.write(data)


def load(path: FilePath) -> RouteArrays:
    with blaming(path, "result"):
        return _restore(read_archive(path, FORMAT, VERSION, "result"))


def to_bytes(routes: RouteArrays, *, with_streets: bool) -> bytes:
    graph, chains = routes.graph, routes.paths.chains
    trees, parts = _plain_trees(routes)
    arcs = np.unique(np.concatenate([tree.labels[1:, ARC] for tree in trees.values()]))
    if with_streets and graph.coordinates is not None:
        arcs = np.union1d(arcs, streets_around(graph, arcs, np.concatenate(chains))[1])
    nodes = np.unique(np.concatenate([graph.tails[arcs], graph.heads[arcs], *chains]))
    arrays = {
        "units": routes.units,
        "chains": routes.chains,
        "parts": parts,
        "stops": np.searchsorted(nodes, chains),
        "tails": np.searchsorted(nodes, graph.tails[arcs]).astype(np.int32),
        "heads": np.searchsorted(nodes, graph.heads[arcs]).astype(np.int32),
        "arcs": arcs if routes.original_arcs is None else routes.original_arcs[arcs],
    }
    if routes.letters is not None:
        arrays["letters"] = routes.letters
    if routes.taken_from is not None:
        arrays["whole"] = np.array([routes.taken_from.least, routes.taken_from.knee])
        if routes.letters is not None and routes.taken_from.units is not None:
            arrays["whole_units"] = routes.taken_from.units
    for index, tree in enumerate(trees.values()):
        tree.labels[1:, ARC] = np.searchsorted(arcs, tree.labels[1:, ARC])
        # Most labels follow their parent, so the distance back to it packs far better.
        tree.labels[:, PARENT] = np.arange(len(tree.labels)) - tree.labels[:, PARENT]
        arrays[f"labels{index}"], arrays[f"ends{index}"] = tree
    header = {
        "format": FORMAT,
        "version": VERSION,
        "objectives": routes.objectives,
        "decimals": graph.costs.decimals,
        "routes": len(routes),
        "taken_from": routes.taken_from and routes.taken_from.size,
        "gap": gap_to_json(routes.gap),
        "minimise": routes.minimise,
        "no_route": routes.no_route,
        "notes": routes.notes,
        "keeps_loops": routes.paths.keeps_loops or routes.paths.originals is not None,
        "stats": stats_fields(routes.stats),
        "nodes": encoded_ids(graph.nodes, nodes),
    }
    described, output = map_of(graph, nodes, arcs, _names_and_lengths(graph, arcs)), io.BytesIO()
    Archive(header | described.header, arrays | described.arrays).write(output, zipfile.ZIP_DEFLATED)
    return output.getvalue()


def _names_and_lengths(graph: GraphArrays, arcs: np.ndarray) -> dict[str, Column]:
    """All that a route's streets, and its overlap with another, are told by."""
    columns = {}
    if has_street_names(graph):
        names = street_names(graph, arcs)
        columns["name"] = (
            Column.of_texts(names.values.tolist(), names.codes) if names else Column.of([None] * len(arcs))
        )
    if (lengths := stated_lengths(graph, arcs)) is not None:
        columns[lengths[0]] = Column.of_numbers(lengths[1])
    return columns


def _plain_trees(routes: RouteArrays) -> tuple[dict[tuple[int, int], LabelTree], np.ndarray]:
    """Return each leg's tree with only the paths in use and no shortcuts, and the parts to match."""
    paths, parts, trees = routes.paths, routes.parts.copy(), {}
    owners = leg_numbers(paths.chains, routes.chains)
    for index, leg in enumerate(legs_of(paths.chains)):
        used, parts[owners == index] = np.unique(parts[owners == index], return_inverse=True)
        trees[leg] = paths.plain_tree(leg, used)
    return trees, parts


def _restore(saved: Archive) -> RouteArrays:
    (header, arrays), indexes = saved, saved.indexes
    check_header(header)
    ids, objectives = distinct_ids(header["nodes"]), tuple(header["objectives"])
    tails, heads = indexes("tails", 1, len(ids.ids)), indexes("heads", 1, len(ids.ids))
    chains = [tuple(chain) for chain in indexes("stops", 2, len(ids.ids)).tolist()]
    route_chains, original_arcs = indexes("chains", 1, len(chains)), indexes("arcs", 1, 2**31 - 1)
    units = saved.costs("units", (header["routes"], len(objectives)), _MOST_UNITS)
    require(len(tails) == len(heads) == len(np.unique(original_arcs)) == len(original_arcs), "bad arcs")
    require(len(route_chains) == len(units), "bad chains")
    require(len({(chain[0], chain[-1]) for chain in chains}) == 1 and len(chains[0]) > 1, "bad stops")
    trees = {}
    for index, leg in enumerate(legs_of(chains)):
        labels = indexes(f"labels{index}", 2, 2**31 - 1)
        require(
            labels.shape[1] == 2 and (labels[1:, PARENT] > 0).all() and (labels[1:, ARC] < len(tails)).all(),
            "bad labels",
        )
        labels[:, PARENT] = np.arange(len(labels)) - labels[:, PARENT]
        require(labels[:, PARENT].min() == 0, "bad labels")
        arrives = np.concatenate([leg[:1], heads[labels[1:, ARC]]])
        trees[leg] = LabelTree(labels, indexes(f"ends{index}", 1, len(labels)))
        require(
            (arrives[labels[1:, PARENT]] == tails[labels[1:, ARC]]).all()
            and (arrives[trees[leg].ends] == leg[1]).all(),
            "broken paths",
        )
    owners = leg_numbers(chains, route_chains)
    require(arrays["parts"].shape == owners.shape, "bad parts")
    parts = indexes("parts", 2, np.array([len(tree.ends) for tree in trees.values()])[owners])

    no_costs = FixedPoint(np.empty((len(tails), 0), np.int64), tuple(header["decimals"]))
    graph = GraphArrays(
        ids, tails, heads, no_costs, objectives, **restored_map(saved, len(ids.ids), len(tails))
    )
    unpacker = Unpacker(tails, heads, no_costs.units, np.empty((0, 2), np.int32), len(ids.ids))
    paths = RoutePaths(unpacker, chains, trees, None, header.get("keeps_loops", False))
    stats = SearchStats(**{name: decoded(value) for name, value in header["stats"].items()})
    return RouteArrays(
        graph,
        paths,
        units,
        route_chains,
        parts,
        stats,
        original_arcs,
        gap_in(header),
        header.get("minimise"),
        header.get("no_route"),
        tuple(header.get("notes", ())),
        *_restored_choice(saved, units.shape),
    )


def _restored_choice(saved: Archive, shape: tuple[int, ...]) -> tuple[Whole | None, np.ndarray | None]:
    size, whole = saved.header.get("taken_from"), None
    require((size is not None) == ("whole" in saved.arrays), "bad taken_from")
    if size is not None:
        least, knee = saved.costs("whole", (2, shape[1]), _MOST_UNITS)
        has_units = "whole_units" in saved.arrays
        units = saved.costs("whole_units", (size, shape[1]), _MOST_UNITS) if has_units else None
        whole = Whole(size, least, knee, units)
    letters = saved.indexes("letters", 1, 2**31 - 1) if "letters" in saved.arrays else None
    require(letters is None or len(letters) == shape[0], "bad letters")
    return whole, letters


def least_in(archive: zipfile.ZipFile, header: dict[str, Any]) -> dict[str, Any]:
    """Each objective's least cost, if there is a route."""
    if not header["routes"]:
        return {}
    units = np.load(io.BytesIO(archive.read("units.npy"))).min(axis=0, keepdims=True)
    costs = FixedPoint(units, tuple(header["decimals"])).columns(units)
    return {name: value for name, (value,) in zip(header["objectives"], costs, strict=True)}


def gap_in(header: dict[str, Any]) -> float:
    stats = header["stats"]
    gap = header["gap"] if header["version"] > 1 else implied_gap(stats["stopped_by"], stats["epsilon"])
    return math.inf if gap is None else float(gap)
