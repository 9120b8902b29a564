"""SUMO's networks: an arc for each edge that a class of vehicle may use.

A network lists the connections that are allowed between lanes, so every other turn is banned. The edges
become a table of links, which gives them their attributes and lets a table of turns name them.
"""

import dataclasses
import io
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from mosp._graph.arrays import GraphArrays, Lines
from mosp._graph.editing import with_turns
from mosp._graph.turns import leaving
from mosp._readers.features import feature_table
from mosp._readers.links.nodes import NodeTable
from mosp._readers.links.reading import LinkOptions, Links, graph_and_rows
from mosp._tables.dialect import MAX_TABLE_BYTES
from mosp._tables.table import Table
from mosp_datasets.internal.files import FileError, FilePath, read_bytes
from mosp_datasets.internal.text import plain_xml

_CLASS_OF_MODE = {"driving": "passenger", "cycling": "bicycle", "walking": "pedestrian"}
_USUAL_CLASSES = {*_CLASS_OF_MODE.values(), "truck", "trailer", "delivery", "bus", "coach", "taxi"}
_USUAL_CLASSES |= {"motorcycle", "moped", "emergency", "tram", "rail"}
_OWN_SPEEDS = {"pedestrian": 5 / 3.6, "bicycle": 20 / 3.6}  # in m/s; the rest go at the lane's limit
_WITHIN_JUNCTIONS = ("internal", "crossing", "walkingarea")
_COLUMNS = ["id", "from", "to", "length", "travel_time", "name", "type"]
_UNPLACED = 'LOCAL_CS["SUMO",UNIT["metre",1]]'


def read_sumo(path: FilePath, options: LinkOptions) -> tuple[GraphArrays, tuple[Table, np.ndarray]]:
    """Return the graph, and the table of edges with the row of each arc."""
    mode = (options.mode or "driving").lower()
    net = _Network(path, vehicle := _CLASS_OF_MODE.get(mode, mode))
    if vehicle not in net.classes:
        raise FileError(
            path, f"has no class {mode!r}; `mode` takes {', '.join(sorted(net.classes - {'all'}))}"
        )
    if not net.edges:
        raise FileError(path, f"has no edge that is open to the class {vehicle}; `mode` chooses another")
    for end in (end for edge in net.edges for end in edge[1:3] if end not in net.places):
        raise FileError(path, f"lacks the junction {end!r}, at which an edge ends")
    table = feature_table(path, _COLUMNS, net.edges)
    junctions = feature_table(path, ["id"], [[name] for name in net.places])
    lines = Lines.of(list(map(len, net.shapes)), np.concatenate(net.shapes) - net.offset)
    nodes = NodeTable(junctions, np.array(list(net.places.values())) - net.offset)
    is_walker = vehicle == "pedestrian"
    names = options.objectives or _COLUMNS[3:5]
    graph, rows = graph_and_rows(
        Links(table, lines, nodes, system=net.system), LinkOptions(names, directed=not is_walker)
    )
    banned = [] if is_walker else net.banned_turns(graph)
    note = f"{Path(path).name}: the edges for the class {vehicle}, without the ways across junctions; " + (
        "walkers go both ways, and cross at any junction."
        if is_walker
        else f"{len(banned):,} turns have no connection, and are banned."
    )
    graph = dataclasses.replace(graph, notes=(note,), unit_names={"length": "m", "travel_time": "s"})
    return with_turns(graph, banned, {}, None), (table, rows)


class _Network:
    """What a file holds for one class of vehicle."""

    def __init__(self, path: FilePath, vehicle: str) -> None:
        self._vehicle, self.classes = vehicle, set(_USUAL_CLASSES)
        self.edges: list[tuple[Any, ...]] = []
        self.shapes: list[np.ndarray] = []
        self.places: dict[str, np.ndarray] = {}
        self.offset, self.system = np.zeros(2), _UNPLACED
        self._type_speeds: dict[str | None, float] = {}
        self._lanes: set[tuple[str, int]] = set()  # that are open, by edge and index
        self._closed_lane_ids: set[str] = set()
        self._connections: list[tuple[tuple[str, int], tuple[str, int], str | None]] = []
        element = Element("net")
        try:
            for element in _top_elements(plain_xml(read_bytes(path, MAX_TABLE_BYTES), path)):
                self._read(element)
        except FileError:
            raise
        except ElementTree.ParseError as error:
            raise FileError(path, f"is not valid XML: {error}") from None
        except (LookupError, ValueError) as error:
            problem = f"lacks {error}" if isinstance(error, KeyError) else f"is not valid: {error}"
            raise FileError(path, f"its <{element.tag}> {element.get('id', '')!r} {problem}") from None

    def banned_turns(self, graph: GraphArrays) -> list[tuple[int, int]]:
        """Return the pairs of arcs that no connection joins by lanes that are open."""
        allowed = {
            (early[0], late[0])
            for early, late, via in self._connections
            if early in self._lanes and late in self._lanes and via not in self._closed_lane_ids
        }
        pairs = zip(
            *(arcs.tolist() for arcs in leaving(graph.tails, graph.heads, len(graph.nodes))), strict=True
        )
        return [
            (one, other) for one, other in pairs if (self.edges[one][0], self.edges[other][0]) not in allowed
        ]

    def _read(self, element: Element) -> None:
        own = element.attrib
        if element.tag == "edge":
            self._read_edge(element)
        elif element.tag == "junction" and own.get("type") != "internal":
            self.places[own["id"]] = _points(f"{own['x']},{own['y']}")[0]
        elif element.tag == "connection" and self._allows(element):
            early, late = ((own[end], int(own[f"{end}Lane"])) for end in ("from", "to"))
            self._connections.append((early, late, own.get("via")))
        elif element.tag == "type":
            for limit in (
                each for each in element.findall("restriction") if each.get("vClass") == self._vehicle
            ):
                self._type_speeds[own["id"]] = float(limit.attrib["speed"])
        elif element.tag == "location":
            self.offset = _points(own.get("netOffset", "0,0"))[0]
            self.system = own["projParameter"] if own.get("projParameter", "").startswith("+") else _UNPLACED
        elif element.tag == "succ":
            raise ValueError("the format is that of 2011; save it again with netconvert")

    def _read_edge(self, edge: Element) -> None:
        """An edge is as quick as its quickest open lane."""
        own, ways = edge.attrib, []
        for index, lane in enumerate(edge.findall("lane")):
            speed = self._type_speeds.get(own.get("type"), float(lane.attrib["speed"]))
            length = float(lane.attrib["length"])
            if not (0 <= length < math.inf and 0 <= speed < math.inf):
                raise ValueError(f"a lane has the length {length} and the speed {speed}")
            if speed and self._allows(lane):
                ways.append((round(length / min(speed, _OWN_SPEEDS.get(self._vehicle, speed)), 3), length))
                self._lanes.add((own["id"], int(lane.get("index", index))))
            else:
                self._closed_lane_ids.add(lane.attrib["id"])
        if ways and own.get("function") not in _WITHIN_JUNCTIONS:
            time, length = min(ways)
            self.edges.append(
                (own["id"], own["from"], own["to"], length, time, own.get("name"), own.get("type"))
            )
            self.shapes.append(_points(own.get("shape", "")))

    def _allows(self, element: Element) -> bool:
        allowed, barred = (set(element.get(name, "").split()) for name in ("allow", "disallow"))
        self.classes |= allowed | barred
        own = {self._vehicle, "all"}
        return bool(own & allowed) if allowed else not own & barred


def _top_elements(data: bytes) -> Iterator[Element]:
    """Each is emptied after its use, since a city's whole tree would take gigabytes."""
    depth = 0
    for event, element in ElementTree.iterparse(io.BytesIO(data), ("start", "end")):
        depth += 1 if event == "start" else -1
        if event == "end" and depth == 1:
            element.tag = element.tag.rpartition("}")[2]
            yield element
            element.clear()


def _points(text: str) -> np.ndarray:
    points = [point.split(",") for point in text.split()]
    places = np.array([point[:2] for point in points if len(point) in (2, 3)], np.float64).reshape(-1, 2)
    if len(places) < len(points) or not np.isfinite(places).all():
        raise ValueError(f"{text[:40]!r} needs finite places, as x,y")
    return places
