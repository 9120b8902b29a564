import networkx as nx
import pytest

import mosp
from tests.mosp.graphs import arcs_of

KEY = '<key id="w" for="edge" attr.name="km" attr.type="int"/>'


def document(body, keys=KEY, default="directed"):
    graph = f'<graph edgedefault="{default}">{body}</graph>'
    return f'<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{keys}{graph}</graphml>'


def edge(source, target, km, more=""):
    data = "" if km is None else f'<data key="w">{km}</data>'
    return f'<edge source="{source}" target="{target}" {more}>{data}</edge>'


def test_arcs_are_in_the_order_of_the_file(read):
    nodes = "".join(f'<node id="{node}"/>' for node in range(3))
    graph = read(document(nodes + edge(1, 2, 1) + edge(0, 2, 9) + edge(0, 1, 1)), name="g.graphml")
    assert (
        mosp.find_routes(graph, 0, 2)[0].arcs
        == [2, 0]
        == mosp.find_routes(mosp.read_graphml("g.graphml", ["km"]), 0, 2)[0].arcs
    )


@pytest.mark.parametrize(
    ("text", "arcs"),
    [
        (
            document(
                f'<node id="9"><graph edgedefault="undirected">{edge(1, 2, 5)}</graph></node>{edge(2, 3, 6)}'
            ),
            [(1, 2, 5), (2, 1, 5), (2, 3, 6)],
        ),
        (
            document(edge(1, 2, 5) + edge(1, 2, 6, 'id="0"') + edge(1, 2, 7, 'id="0"')),
            [(1, 2, 5), (1, 2, 6), (1, 2, 7)],
        ),
        (document(edge(1, 2, 5, 'directed="false"') + edge(2, 3, 6)), [(1, 2, 5), (2, 1, 5), (2, 3, 6)]),
        (document(edge(1, 2, 5, 'directed="true"'), default="undirected"), [(1, 2, 5)]),
        (
            document(
                edge(1, 2, None),
                '<key id="w" for="all" attr.name="km" attr.type="int"><default>4</default></key>',
            ),
            [(1, 2, 4)],
        ),
        (document(edge(1, 2, 5), KEY.replace("/>", "><default/></key>")), [(1, 2, 5)]),
    ],
)
def test_every_edge_is_kept(read, text, arcs):
    graph = read(text, name="g.xml")
    assert arcs_of(graph) == arcs
    assert graph.to_networkx().number_of_edges() == len(arcs)


@pytest.mark.parametrize("kind", [nx.DiGraph, nx.MultiDiGraph])
def test_keys_are_those_of_networkx(tmp_path, kind):
    streets = kind(
        [("a", "b", {"km": 1, "toll": 2}), ("a", "b", {"km": 2, "toll": 1}), ("b", "c", {"km": 1, "toll": 1})]
    )
    nx.write_graphml(streets, tmp_path / "g.graphml")
    theirs = nx.read_graphml(tmp_path / "g.graphml", force_multigraph=True)
    assert list(mosp.read_graph(tmp_path / "g.graphml").to_networkx().edges(keys=True, data=True)) == list(
        theirs.edges(keys=True, data=True)
    )


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ('<hyperedge><endpoint node="1"/></hyperedge>', "it has a <hyperedge>"),
        (edge(1, 2, "far"), "the km 'far' is not of its type, int"),
        (edge(1, 2, 5) + edge(2, 3, ""), r"the edge \(2, 3, 0\) has no attribute 'km'"),
        ('<edge source="1"/>', "a <edge> has no target"),
    ],
)
def test_bad_graphml(read, body, message):
    with pytest.raises(ValueError, match=message):
        read(document(body), name="g.graphml")
