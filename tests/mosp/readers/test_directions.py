from pathlib import Path

import pytest

import mosp
from tests.mosp.graphs import arcs_of

AHEAD, BACK, BOTH = [(1, 2, 5)], [(3, 2, 6)], [(3, 4, 7), (4, 3, 7)]


def test_a_cost_each_way(read):
    graph = read("id,source,target,cost,reverse_cost / 1,1,2,1,1 / 2,2,3,1,1 / 3,1,3,5,5")
    assert (graph.objectives, mosp.find_routes(graph, 3, 1).costs.tolist()) == (("cost",), [[2]])


@pytest.mark.parametrize("directed", [True, False])
def test_a_negative_or_blank_cost_closes_its_direction(read, directed):
    text = "source,target,metres,cost,reverse_cost / 1,2,5,1,-1 / 2,3,6,-1,2 / 3,4,7,3,4 / 4,5,8,-1,"
    assert arcs_of(read(text, ["cost"], directed=directed)) == [(1, 2, 1), (3, 2, 2), (3, 4, 3), (4, 3, 4)]
    graph = read(text, ["metres"], directed=directed)
    assert (arcs_of(graph), graph.node_count) == (AHEAD + BACK + BOTH, 5)


def test_the_halves_of_a_pair_can_be_taken_apart(read):
    text = "source,target,cost,reverse_cost / 1,2,5,6"
    assert (
        arcs_of(read(text, ["cost", "reverse_cost"]))
        == arcs_of(read(text, direction="none"))
        == [(1, 2, 5, 6)]
    )


def test_a_table_of_osm2pgrouting(read):
    graph = read(
        "gid,osm_id,tag_id,length_m,source,target,source_osm,cost_s,reverse_cost_s,one_way,x1,y1,x2,y2,priority"
        " / 1,9,110,5,1,2,77,0.5,-0.5,1,8,50,8.1,50,1 / 2,9,110,6,2,3,78,0.75,0.25,2,8.1,50,8.2,50,2"
    )
    assert arcs_of(graph) == [(1, 2, 5, 0.5), (2, 3, 6, 0.75), (3, 2, 6, 0.25)]
    assert graph.coordinates.tolist() == [[8, 50], [8.1, 50], [8.2, 50]]


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("u,v,oneway", "yes,-1,no"),
        ("u,v,oneway", "yes,reverse,"),
        ("u,v,ONEWAY", "F,T,B"),
        ("u,v,OneWay", "FT,TF,"),
        ("u,v,one_way", "1.0,-1.0,0.0"),
        ("u,v,direction", "forward,backward,both"),
        ("a_node,b_node,direction", "1,-1,0"),
    ],
)
def test_direction_by_row(read, header, values, directed):
    text = "{},km / 1,2,{},5 / 2,3,{},6 / 3,4,{},7".format(header, *values.split(","))
    assert arcs_of(read(text, directed=directed)) == AHEAD + BACK + BOTH


@pytest.mark.parametrize(
    ("name", "one", "two"),
    [("oneway", "True", "False"), ("oneway", "t", "f"), ("directed", "1", "0"), ("two_way", "no", "yes")],
)
def test_a_flag_outweighs_undirected(read, name, one, two):
    text = f"u,v,{name},length / 1,2,{one},10 / 2,3,{two},10 / 3,1,{two},50"
    assert mosp.find_routes(read(text, directed=False), 2, 1).costs.tolist() == [[60]]
    assert mosp.find_routes(read(text), 3, 2).costs.tolist() == [[10]]
    assert mosp.find_routes(read(text, directed=False, direction="none"), 2, 1).costs.tolist() == [[10]]


def test_osmnx_lists_both_directions_already(read):
    text = "u,v,key,oneway,time / 1,2,0,False,5 / 2,1,0,False,9 / 2,3,0,True,1 / 3,4,0,False,2"
    listed = [(1, 2, 5), (2, 1, 9), (2, 3, 1), (3, 4, 2)]
    assert arcs_of(read(text)) == listed
    assert arcs_of(read(text, directed=False)) == [*listed, (4, 3, 2)]
    assert len(arcs_of(read(text.replace("oneway", "directed")))) == 7


def test_aequilibrae(read):
    text = (
        "link_id,a_node,b_node,direction,distance,modes,link_type,speed_ab,speed_ba,travel_time_ab,travel_time_ba"
        " / 1,1,2,1,5,cb,road,9,,1, / 2,2,3,-1,6,c,road,,9,,2 / 3,3,4,0,7,cb,road,9,9,3,4"
    )
    graph = read(text, mode="c")
    assert arcs_of(graph) == [(1, 2, 5, 1), (3, 2, 6, 2), (3, 4, 7, 3), (4, 3, 7, 4)]
    assert (graph.objectives, graph.units) == (("distance", "travel_time"), {"distance": "m"})
    assert arcs_of(read(text, ["distance"], mode="b")) == AHEAD + BOTH
    with pytest.warns(UserWarning, match="`mode` chooses one of b, c"):
        read(text)
    with pytest.raises(ValueError, match="line 4: the travel_time_ba is missing, but that direction is open"):
        read(text.removesuffix("4"), mode="c")


def test_the_uses_of_gmns(read):
    text = (
        'from_node_id,to_node_id,allowed_uses,length / 1,2,"WALK, BIKE",5 / 2,3,auto,6 / 3,4,ALL,7 / 4,5,,8'
    )
    assert arcs_of(read(text, mode="bike")) == [(1, 2, 5), (3, 4, 7), (4, 5, 8)]
    with pytest.raises(ValueError, match="no link for the mode 'boat'; its modes are all, auto, bike, walk"):
        read(text, mode="boat")


def test_a_direction_that_may_mean_something_else(read):
    assert arcs_of(read("u,v,direction,km / 1,2,N,5 / 3,2,SW,6")) == AHEAD + BACK
    with pytest.warns(UserWarning, match='pass `direction="dir"`'):
        assert arcs_of(read("u,v,dir,km / 1,2,1,5 / 3,2,0,6")) == AHEAD + BACK
    assert arcs_of(read("u,v,way,km / 1,2,1,5 / 3,4,0,7", direction="way")) == AHEAD + BOTH
    with pytest.raises(ValueError, match="line 3: 'maybe' in column oneway is no direction"):
        read("u,v,oneway,km / 1,2,yes,5 / 3,2,maybe,6")


def test_one_odd_cell_does_not_void_the_directions(read):
    text = "a_node,b_node,direction,km / 1,2,1,5 / 2,3,0,6 / 3,4,{},7"
    assert arcs_of(read(text.format("−1"))) == [(1, 2, 5), (2, 3, 6), (3, 2, 6), (4, 3, 7)]
    with pytest.raises(ValueError, match=r"line 4: '\(1\)' in column direction is no direction"):
        read(text.format("(1)"))
    with pytest.raises(ValueError, match="line 4: 'bakward' in column direction is no direction"):
        read("u,v,direction,km / 1,2,forward,5 / 2,3,both,6 / 3,4,bakward,7")


@pytest.mark.parametrize(
    ("mode", "links"),
    [("hov2", [2, 3, 4, 5]), ("car", [2, 3, 4, 5]), ("auto", [2, 4, 5]), ("walk", [1, 4, 5]), ("rail", [5])],
)
def test_gmns_groups_of_uses(read, mode, links):
    Path("use_group.csv").write_text('use_group,uses\nall,"auto, walk"\nauto,"car,truck"\nCar,"SOV, HOV2"\n')
    Path("use_definition.csv").write_text("use,pce\nrail,1\n")
    uses = ["walk", "AUTO", '"sov,hov2"', "all", "NaN", "none"]
    rows = " / ".join(f"{link},0,{link},{use},5" for link, use in enumerate(uses, 1))
    graph = read(f"link_id,from_node_id,to_node_id,allowed_uses,length / {rows}", name="link.csv", mode=mode)
    assert [head for _, head, _ in arcs_of(graph)] == links


def test_movements_have_groups_too(read):
    Path("use_group.csv").write_text('use_group,uses\nauto,"car,truck"\n')
    Path("t.csv").write_text("node_id,ib_link_id,ob_link_id,allowed_uses\n2,1,2,auto\n")
    text = "link_id,from_node_id,to_node_id,allowed_uses,length / 1,1,2,all,5 / 2,2,3,,6"
    found = [len(mosp.find_routes(read(text, mode=mode, turns="t.csv"), 1, 3)) for mode in ("car", "bike")]
    assert found == [1, 0]


def test_a_usual_use_that_only_all_allows(read):
    with pytest.warns(UserWarning, match="no link names walk"):
        assert arcs_of(read("u,v,allowed_uses,km / 1,2,all,5 / 2,3,auto,6", mode="walk")) == AHEAD


def test_pgrouting_without_a_reverse_cost(read):
    text = "id,source,target,cost,km / 1,1,2,5,5 / 2,2,3,-1,6"
    assert arcs_of(read(text, ["cost"])) == arcs_of(read(text, ["km"])) == AHEAD
    assert "1 links closed by a negative cost" in read(text).notes[0]
    with pytest.warns(UserWarning, match="closed by a negative cost"):
        assert arcs_of(read("source,target,cost / 1,2,5 / 2,3,-0.5")) == AHEAD
    with pytest.raises(ValueError, match="is not a valid cost"):
        read("from,to,cost / 1,2,5 / 2,3,-1")


def test_a_link_from_b_to_a_needs_no_time_from_a_to_b(read):
    text = "a_node,b_node,direction,travel_time_ab,travel_time_ba / 1,2,1,5, / 2,3,-1,,6"
    assert arcs_of(read(text)) == arcs_of(read(text, ["travel_time_ab"])) == AHEAD + BACK
    assert arcs_of(read(text, ["travel_time_ab", "travel_time_ba"])) == [(1, 2, 5, 5), (3, 2, 6, 6)]
