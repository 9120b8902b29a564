"""A small town as an OpenStreetMap file: a crooked grid of named streets, with main roads and signals."""

from xml.sax.saxutils import quoteattr

import numpy as np

SIDE = 14
TRIP = {"source": 1, "target": SIDE * SIDE}
ACROSS = "source={source}&target={target}".format(**TRIP)
ISLAND = 901
_ROWS = {0: "High Street", 3: "Königstraße", 6: "<b>Bold</b> Lane", SIDE - 1: "High Street"}


def place_of(town, node):
    return town.coordinates[list(town.nodes).index(node)]


def write_town(path, road_nodes=0):
    """With `road_nodes`, a road runs on far to the west, as some do in an extract."""
    rng, numbers = np.random.default_rng(3), np.arange(1, SIDE * SIDE + 1).reshape(SIDE, SIDE)
    lines = ['<osm version="0.6">']

    def add_way(nodes, name, highway):
        members = "".join(f'<nd ref="{node}"/>' for node in nodes)
        tags = f'<tag k="highway" v="{highway}"/><tag k="name" v={quoteattr(name)}/>'
        lines.append(f'<way id="{len(lines)}">{members}{tags}</way>')

    for (row, column), node in np.ndenumerate(numbers):
        x, y = (np.array([column, row]) + rng.uniform(-0.25, 0.25, 2)) * (0.003, 0.002) + (10, 50)
        signals = '<tag k="highway" v="traffic_signals"/>' * (rng.random() < 0.5)
        lines.append(f'<node id="{node}" lon="{x:.6f}" lat="{y:.6f}">{signals}</node>')
    lines += [f'<node id="{ISLAND + step}" lon="{10.05 + step / 1000}" lat="50.01"/>' for step in (0, 1)]
    for index in range(SIDE):
        highway = ("primary", "residential", "living_street")[index % 3]
        add_way(numbers[index], _ROWS.get(index, f"Row {index}"), highway)
        add_way(numbers[:, index], f"Avenue {index}", highway)
    add_way([ISLAND, ISLAND + 1], "Island Road", "residential")
    if road := list(range(1001, 1001 + road_nodes)):
        lines[1:1] = [f'<node id="{node}" lon="{10 - (node - 1000) / 200}" lat="50"/>' for node in road]
        add_way([1, *road], "Long Road", "primary")
    path.write_text("\n".join([*lines, "</osm>"]), encoding="utf-8")
    return path
