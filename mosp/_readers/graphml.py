"""Graphs from GraphML files. NetworkX's reader would reorder the edges, and lose some."""

from __future__ import annotations

import contextlib
import dataclasses
import math
import os
import warnings
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from mosp._graph.arrays import GraphArrays
from mosp._graph.graph import Graph, graph_of
from mosp._graph.networkx_graphs import NO_ATTRIBUTES, from_edges, parsed
from mosp._readers.kinds import kind_of
from mosp._readers.names import ROUNDED, is_cost_name, whole_if_all
from mosp_datasets.internal.files import FileError, FilePath, read_bytes
from mosp_datasets.internal.text import is_rounded, plain_xml, plainly

MAX_GRAPHML_BYTES = 2**30
_END_NAMES = ({"from", "to"}, {"source", "target"}, {"u", "v"})
_USUAL = ("length", "travel_time")
_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}
_TYPES: dict[str, Any] = {
    **dict.fromkeys(("int", "long", "integer"), lambda text: int(plainly(text.strip()))),
    **dict.fromkeys(("float", "double"), float),
    "boolean": lambda text: _BOOLEANS[text.strip().lower()],
}


class _Edge(NamedTuple):
    source: str
    target: str
    key: Hashable
    is_directed: bool
    data: dict[str, Any]


def read_graphml(path: FilePath, objectives: Sequence[str] = ("length", "travel_time")) -> Graph:
    """Read a graph from GraphML, such as OSMnx and NetworkX save.

    Parameters
    ----------
    path : str or path
        The file, plain or compressed. Of several graphs in it, the first is read.
    objectives : sequence of str, default ("length", "travel_time")
        The edge attributes that are costs. The others are read as by `Graph.from_networkx`.

    Returns
    -------
    Graph
        Its arcs are in the order of the file's edges, and an undirected edge gives two in a row, one each
        way. Node ids are integers if all are written as such, and otherwise text.

    Raises
    ------
    ValueError
        If the file is missing or is not GraphML, or an edge lacks a cost or has a bad one.
    """
    kind_of(path, by_name=False)  # it names XML of another kind
    return graph_of(graphml_arrays(path, objectives or ()))


def graphml_arrays(
    path: FilePath, objectives: Sequence[str] | None, signed: Sequence[str] = ()
) -> GraphArrays:
    """Without `objectives`, the attributes that look like costs are taken."""
    document = _Document(path)
    texts = list(document.nodes)
    ids = dict(zip(texts, whole_if_all(texts), strict=True))
    nodes: dict[Hashable, dict[str, Any]] = {}
    for text, data in document.nodes.items():
        if is_rounded(text):
            raise FileError(path, f"the node {text} {ROUNDED}")
        for axis in (axis for axis in "xy" if parsed(data.get(axis)) in (math.inf, -math.inf)):
            raise FileError(path, f"the {axis} of node {text} is {data[axis]}; a place needs finite numbers")
        nodes.setdefault(ids[text], {}).update(data)
    arcs = []
    for edge, key in zip(document.edges, _distinct_keys(document.edges), strict=True):
        ends = ids[edge.source], ids[edge.target]
        arcs += [(*way, key, edge.data) for way in (ends, ends[::-1])[: 1 if edge.is_directed else 2]]
    names = _usual_objectives(path, document.edges) if objectives is None else objectives
    try:
        graph = from_edges(nodes, arcs, names, True, document.about, signed)
    except ValueError as error:
        raise FileError(path, str(error)) from None
    return dataclasses.replace(graph, notes=(*graph.notes, f"{Path(path).name}: costs {', '.join(names)}."))


def _usual_objectives(path: FilePath, edges: list[_Edge]) -> list[str]:
    """OSMnx's graphs have many other numbers, such as lanes, so of those only length and time count."""
    names = list(dict.fromkeys(name for edge in edges for name in edge.data if name not in NO_ATTRIBUTES))
    if _USUAL[0] in names and (_USUAL[1] in names or "osmid" in names):
        return [name for name in _USUAL if name in names]
    numeric = [
        name
        for name in names
        if any(type(parsed(edge.data.get(name))) in (int, float) for edge in edges[:100])
    ]
    ends = {name for pair in _END_NAMES if pair <= set(names) for name in pair}
    if costs := [name for name in numeric if is_cost_name(name) and name not in ends]:
        return costs
    raise FileError(
        path, f"has no edge attribute that looks like a cost; it has {', '.join(names) or 'none'}"
    )


def _distinct_keys(edges: list[_Edge]) -> list[Hashable]:
    """An edge keeps its id, unless it has none or a parallel edge has taken it."""
    taken: dict[Hashable, set[Hashable]] = defaultdict(set)
    pairs = [(edge.source, edge.target) if edge.is_directed else frozenset(edge[:2]) for edge in edges]
    keys: list[Hashable] = []
    for edge, pair in zip(edges, pairs, strict=True):
        keys.append(None if edge.key in taken[pair] else edge.key)
        taken[pair].add(edge.key)
    for index, pair in enumerate(pairs):
        if keys[index] is None:
            taken[pair].discard(None)
            keys[index] = next(key for key in range(len(taken[pair]), 2**62) if key not in taken[pair])
            taken[pair].add(keys[index])
    return keys


class _Document:
    """The nodes and edges of a file's graph, and of the graphs nested in it."""

    def __init__(self, path: FilePath) -> None:
        self._path = path
        self._keys: dict[str | None, tuple[str, str]] = {}  # by id: the attribute's name and type
        self._defaults: dict[str, dict[str, Any]] = defaultdict(dict)
        self.nodes: dict[str, dict[str, Any]] = {}
        self.edges: list[_Edge] = []
        data = plain_xml(read_bytes(path, MAX_GRAPHML_BYTES), path)
        try:
            self._read(ElementTree.fromstring(data))
        except (ElementTree.ParseError, LookupError, ValueError, RecursionError) as error:
            raise FileError(path, f"is not valid GraphML: {error}") from None
        for edge in self.edges:
            for end in edge[:2]:
                self.nodes.setdefault(end, {})

    def _read(self, root: Element) -> None:
        for key in _children(root, "key"):
            name, kind = key.get("attr.name", key.get("id", "")), key.get("attr.type", "")
            self._keys[key.get("id")] = name, kind
            for default in _children(key, "default"):
                if (value := _value(default, name, kind)) is not None:
                    self._defaults[key.get("for", "all")][name] = value
        graphs = list(_children(root, "graph"))
        if not graphs:
            raise ValueError(f"its <{_tag(root)}> holds no <graph>")
        if len(graphs) > 1:
            warnings.warn(
                f"{os.fspath(self._path)}: only the first of its {len(graphs)} graphs is read", stacklevel=5
            )
        self.about = self._data(graphs[0], "graph")
        self._read_graph(graphs[0], False)

    def _read_graph(self, graph: Element, is_directed: bool) -> None:
        is_directed = graph.get("edgedefault", "directed" if is_directed else "") == "directed"
        for child in graph:
            tag = _tag(child)
            if tag == "node":
                self.nodes.setdefault(_required(child, "id"), {}).update(self._data(child, tag))
            elif tag == "edge":
                self.edges.append(self._edge(child, is_directed))
            elif tag in ("hyperedge", "locator"):
                raise ValueError(f"it has a <{tag}>, which is no road")
            for nested in _children(child, "graph") if tag in ("node", "edge") else ():
                self._read_graph(nested, is_directed)

    def _edge(self, edge: Element, is_directed: bool) -> _Edge:
        data, marked = self._data(edge, "edge"), edge.get("directed", str(is_directed)).strip().lower()
        if marked not in _BOOLEANS:
            raise ValueError(f"an edge's directed is {marked!r}, not true or false")
        key = edge.get("id") or data.get("key")
        with contextlib.suppress(ValueError):
            key = int(edge.get("id", ""))
        return _Edge(_required(edge, "source"), _required(edge, "target"), key, _BOOLEANS[marked], data)

    def _data(self, element: Element, domain: str) -> dict[str, Any]:
        data = self._defaults["all"] | self._defaults[domain]
        for entry in _children(element, "data"):
            if entry.get("key") not in self._keys:
                raise ValueError(f"no <key> declares {entry.get('key')!r}")
            name, kind = self._keys[entry.get("key")]
            if (value := _value(entry, name, kind)) is not None:
                data[name] = value
        return data


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _children(element: Element, tag: str) -> Iterator[Element]:
    return (child for child in element if _tag(child) == tag)


def _required(element: Element, name: str) -> str:
    if name not in element.attrib:
        raise ValueError(f"a <{_tag(element)}> has no {name}")
    return element.attrib[name]


def _value(element: Element, name: str, kind: str) -> Any:
    text = element.text or ""
    try:
        return _TYPES.get(kind, str)(text) if text.strip() else None
    except (ValueError, KeyError):
        raise ValueError(f"the {name} {text[:40]!r} is not of its type, {kind}") from None
