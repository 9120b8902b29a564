import json
from pathlib import Path

import pytest

import mosp

# Links 10 and 20 lead from 1 to 3 by way of 2, and 30 and 40 go round by 4. All but 40 are two-way.
GMNS = (
    "link_id,from_node_id,to_node_id,directed,length,travel_time\n"
    "10,1,2,false,1,10\n20,2,3,false,1,10\n30,2,4,false,2,20\n40,4,3,true,2,20\n"
)
PGROUTING = "id,source,target,cost,reverse_cost\n10,1,2,1,1\n20,3,2,1,1\n30,2,4,2,2\n40,4,3,2,-1\n"
MOVEMENTS = "mvmt_id,node_id,ib_link_id,ob_link_id,penalty,allowed_uses\n"


@pytest.fixture
def front(tmp_path):
    def call(links, turns, source=1, target=3, **options):
        (tmp_path / "link.csv").write_text(links)
        (tmp_path / "turns.csv").write_text(turns)
        graph = mosp.read_graph(tmp_path / "link.csv", turns=tmp_path / "turns.csv", **options)
        return [(route.cost, route.nodes) for route in mosp.find_routes(graph, source, target)]

    return call


def test_movements_list_what_is_allowed_at_their_nodes(front):
    assert front(GMNS, MOVEMENTS + "1,2,10,30,,\n") == [((5, 50), [1, 2, 4, 3])]
    assert front(GMNS, MOVEMENTS + "1,2,10,20,,\n", 3, 1) == []
    assert front(GMNS, MOVEMENTS + "1,4,30,40,,\n", 3, 1) == [((2, 20), [3, 2, 1])]


def test_penalties_and_uses(front):
    turns = MOVEMENTS + '1,2,10,20,60,bus\n2,2,10,20,90,"bus,auto"\n3,2,10,30,NaN,\n'
    assert front(GMNS, turns) == [((2, 80), [1, 2, 3]), ((5, 50), [1, 2, 4, 3])]
    assert front(GMNS, turns, units={"travel_time": "min"}) == [((2, 21), [1, 2, 3])]
    assert front(GMNS, turns, turn_cost="none") == [((2, 20), [1, 2, 3])]
    used = GMNS.replace("\n", ',"auto,bike"\n').replace('"auto,bike"', "allowed_uses", 1)
    assert [len(front(used, turns, mode="bike")), front(used, turns, mode="auto")[0][0]] == [1, (2, 110)]
    with pytest.warns(UserWarning, match="penalties are not used.*`turn_cost`"):
        assert front(GMNS, turns, objectives=["length"]) == [((2,), [1, 2, 3])]


@pytest.mark.parametrize(
    ("turns", "cost"),
    [
        ('id,path,cost\n1,"{10,20}",100\n', 5),
        ('path,cost\n"{10,20}",0.5\n', 2.5),
        ("path;cost\n[10, 20];1,5\n", 3.5),
        ('path,cost\n"{10,20}",1\n"{10,20}",1\n', 4),
        *((f'path,cost\n"{{10,20}}",{cost}\n"{{30,40}}",1\n', 6) for cost in ("", -1, "Infinity", "\\N")),
        ("path\n10 20\n10 30 40\n", 6),  # by turning round at 4
        ('path,cost\n"{20,10}",100\n"{40,30}",100\n', 2),
        ("arcs,cost\n0 3,2\n", 4),
    ],
)
def test_restrictions_of_pgrouting(front, turns, cost):
    assert front(PGROUTING, turns)[0][0] == (cost,)


def test_a_restriction_whose_cost_fits_no_objective_is_a_ban(front):
    with pytest.warns(UserWarning, match="its turns are banned.*`turn_cost`"):
        assert front(GMNS, "path,cost\n10 20,1\n") == [((5, 50), [1, 2, 4, 3])]
    assert front(GMNS, "path,cost\n10 20,1\n", turn_cost="length") == [((3, 20), [1, 2, 3])]


@pytest.mark.parametrize(
    ("links", "turns", "message"),
    [
        (GMNS, MOVEMENTS + "1,2,10,99,,\n", "line 2: names the link '99'"),
        (GMNS, MOVEMENTS + "1,9,10,20,,\n", "'9' in column node_id is no node"),
        (GMNS, MOVEMENTS + "1,2,10,40,,\n", "do not meet at node 2"),
        (GMNS, MOVEMENTS + "1,2,10,20,-3,\n", "has the penalty -3"),
        (GMNS, "ib_link_id,ob_link_id\n10,20\n", "has no column node_id"),
        (GMNS, "a,b\n10,20\n", "is no table of turns"),
        (PGROUTING, "path,cost\n{10},1\n", "needs two or more links"),
        (PGROUTING, "path,cost\n10 40,1\n", "is no path"),
        (PGROUTING, "path,cost\n10 20,dear\n", "'dear' in column cost"),
        (PGROUTING, "arcs\n0 7\n", "names the arc '7'"),
        ("from,to,km\n1,2,1\n2,3,1\n", "path\n0 1\n", "call the column arcs"),
    ],
)
def test_refusals(front, links, turns, message):
    with pytest.raises(ValueError, match=message):
        front(links, turns)


def test_from_the_command_line(cli):
    Path("link.csv").write_text(GMNS)
    Path("movement.csv").write_text(MOVEMENTS + "1,2,10,30,5,\n")
    assert "movement.csv is not read" in cli("route", 1, 3, "-g", "link.csv").err
    assert (
        "8 turns are banned, 1 add to travel_time"
        in cli("convert", "link.csv", "g.mospgraph", "--turns", "movement.csv").err
    )
    assert json.loads(cli("route", 1, 3, "-g", "g.mospgraph", "-f", "json").out)["routes"][0]["cost"] == [
        5,
        55,
    ]
    assert "--turns is for graph files" in cli("route", 1, 3, "-g", "city", "--turns", "movement.csv").err


@pytest.mark.parametrize(("penalty", "times"), [("", [2]), ("4", [6]), ("Infinity", [])])
def test_an_infinite_penalty_bans_and_a_blank_one_is_free(tmp_path, penalty, times):
    (tmp_path / "l.csv").write_text("link_id,from_node_id,to_node_id,travel_time\n1,1,2,1\n2,2,3,1\n")
    (tmp_path / "m.csv").write_text(f"mvmt_id,node_id,ib_link_id,ob_link_id,penalty\n1,2,1,2,{penalty}\n")
    graph = mosp.read_graph(tmp_path / "l.csv", turns=tmp_path / "m.csv")
    assert mosp.find_routes(graph, 1, 3).costs[:, 0].tolist() == times
