"""Small objects of every public class, made through the public API alone."""

from pathlib import Path

import networkx
import numpy as np

import mosp
import mosp_datasets
import mosp_filters

POINTS = np.random.RandomState(0).randint(0, 1000, (200, 3))
QUERIES = [mosp.Query("a", "z", name="direct"), mosp.Query("a", "z", via=[7])]

# From 1 to 3, the left turn at 2 is banned, so the legal way goes round by 4.
EXTRACT = """<osm version="0.6">
<node id="1" lon="10" lat="50"/><node id="2" lon="10.01" lat="50"/>
<node id="3" lon="10.01" lat="50.01"/><node id="4" lon="10.02" lat="50"/>
<way id="1"><nd ref="1"/><nd ref="2"/><tag k="highway" v="residential"/></way>
<way id="2"><nd ref="2"/><nd ref="3"/><tag k="highway" v="residential"/></way>
<way id="3"><nd ref="2"/><nd ref="4"/><nd ref="3"/><tag k="highway" v="residential"/></way>
<relation id="1"><member type="way" ref="1" role="from"/><member type="node" ref="2" role="via"/>
<member type="way" ref="2" role="to"/><tag k="type" v="restriction"/><tag k="restriction" v="no_left_turn"/>
</relation></osm>
"""


def graph():
    """It has ids of three types, edge keys, coordinates, and float beside integer costs."""
    streets = networkx.MultiDiGraph()
    for node, x, y in ("a", 8, 50), ((1, 2), 8.1, 50.1), (7, 8.1, 49.9), ("z", 8.2, 50):
        streets.add_node(node, x=x, y=y)
    streets.add_edge("a", (1, 2), "fast", km=0.1, toll=5)
    streets.add_edge("a", (1, 2), "free", km=0.5, toll=1)
    streets.add_edge("a", 7, km=1.5, toll=0)
    streets.add_edge((1, 2), "z", km=0.2, toll=0)
    streets.add_edge(7, "z", km=1.0, toll=0)
    return mosp.Graph.from_networkx(streets, ["km", "toll"])


def zoned():
    """The way from 1 to 4 by the zone 2 is the shortest."""
    return mosp.Graph.from_arcs([1, 2, 1, 3, 1], [2, 4, 3, 4, 4], [[1], [1], [2], [2], [9]], zones=[2])


def routes(graph):
    return mosp.find_routes(graph, "a", "z", via_any=[(1, 2), 7])


def samples():
    found, archive = routes(graph()), mosp_filters.ParetoArchive(threads=1)
    trees = mosp_filters.NDPlusTree, mosp_filters.QNDPlusTree, mosp_filters.TNDPlusTree
    return {
        "graph": graph(),
        "city": mosp.sample_city(3, nodes=100),
        "routes": found,
        "route": found[1],
        "stats": found.stats,
        "progress": mosp.SearchProgress(1.5, 20, 3, 4000),
        "query": QUERIES[1],
        "item": mosp.BatchItem(QUERIES[0], "complete", Path("000001.mosp"), 3, 0.5),
        "table format": mosp.TableFormat(delimiter=";"),
        "network": mosp_datasets.sample_city(2, nodes=100),
        "front": mosp_filters.pareto_front(POINTS),
        "update": archive.add(POINTS[:100]),
        "archive": archive,
        **{tree.__name__: tree(POINTS[:100]) for tree in trees},
    }
