"""From an extract's streets to a graph, with the objectives that people weigh."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mosp._graph.arrays import OSM_CREDIT, GraphArrays
from mosp._graph.building import assemble, objective_names
from mosp._graph.nodes import number_nodes
from mosp._readers.osm import tags
from mosp._readers.osm.streets import read_streets
from mosp_datasets.internal.files import FilePath

_UNITS = {
    "length": "m",
    "travel_time": "s",
    "major_roads": "m",
    "traffic_signals": "count",
    "unlit": "m",
    "unpaved": "m",
}
_USUAL_COUNT = 4
_MODES = {
    **dict.fromkeys(("driving", "drive", "car"), "driving"),
    **dict.fromkeys(("cycling", "bike", "bicycle"), "cycling"),
    **dict.fromkeys(("walking", "walk", "foot"), "walking"),
}


def read_osm(
    path: FilePath, is_xml: bool, mode: str | None, objectives: int | Sequence[str] | None
) -> GraphArrays:
    """With a count of objectives, the graph has them all, for the caller to cut."""
    if str(mode or "driving").lower() not in _MODES:
        raise ValueError(f"unknown mode {mode!r}; choose driving, cycling or walking")
    mode = _MODES[(mode or "driving").lower()]
    names = (
        list(_UNITS)[: None if objectives else _USUAL_COUNT]
        if not isinstance(objectives, Sequence)
        else objectives
    )
    for name in objective_names(names, len(names)):
        if name not in _UNITS:
            raise ValueError(f"unknown objective {name!r}; choose from {', '.join(_UNITS)}")
    nodes, pieces = read_streets(path, is_xml, mode)
    ids, tails, heads = number_nodes(pieces["u"].to_numpy(), pieces["v"].to_numpy(), None)
    nodes = nodes.drop_duplicates("id").set_index("id").loc[ids.array]
    classes = _by_tags(tags.road_class, pieces["highway"]).astype(np.int8)
    costs = _costs(pieces, mode, classes, _signals(nodes)[heads])
    places = np.ascontiguousarray(nodes[["lon", "lat"]].to_numpy(np.float64).round(7))
    graph = assemble(ids, tails, heads, [costs[name] for name in names], names, places, classes)
    note = f"{Path(path).name}: streets for {mode}, {OSM_CREDIT}."
    return dataclasses.replace(graph, unit_names=_UNITS, credit=OSM_CREDIT, notes=(note,))


def _costs(pieces: Any, mode: str, classes: np.ndarray, signals: np.ndarray) -> dict[str, np.ndarray]:
    """`signals` has the kind of light at each piece's head."""
    highway, surface = pieces["highway"], pieces["surface"]
    length, is_forward = (
        pieces["length"].to_numpy(np.float64).round(3),
        (pieces["u"] == pieces["first"]).to_numpy(),
    )
    limits = (
        pieces["maxspeed:forward"]
        .astype(object)
        .where(is_forward, pieces["maxspeed:backward"].astype(object))
    )
    limits = limits.where(limits.notna(), pieces["maxspeed"].astype(object))
    speeds = _by_tags(functools.partial(tags.speed_kmh, mode), highway, surface, limits)
    faces = (signals == "both") | (signals == np.where(is_forward, "forward", "backward"))
    return {
        "length": length,
        "travel_time": (3.6 * length / speeds).round(3),
        "major_roads": length * (classes > 0),
        # On a road, a junction's crossings would count its light several times over.
        "traffic_signals": np.where(_by_tags(tags.is_road, highway), faces, signals != "").astype(np.int64),
        "unlit": length * _by_tags(tags.is_unlit, pieces["lit"]),
        "unpaved": length * _by_tags(tags.is_unpaved, highway, surface),
    }


def _by_tags(rule: Callable[..., Any], *columns: Any) -> np.ndarray:
    """Apply a rule once to each distinct row of tags. A missing tag is ""."""
    keys = np.zeros(len(columns[0]), np.int64)
    for codes, values in (column.factorize() for column in columns):
        keys = keys * (len(values) + 1) + codes + 1
    _, rows, places = np.unique(keys, return_index=True, return_inverse=True)
    distinct = zip(*(column.iloc[rows].astype(object).fillna("").map(str) for column in columns), strict=True)
    return np.array([rule(*values) for values in distinct])[places]


def _signals(nodes: Any) -> np.ndarray:
    tagged = nodes["tags"] if "tags" in nodes else [None] * len(nodes)
    return np.array([tags.signal_kind(each) if isinstance(each, dict) else "" for each in tagged], object)
