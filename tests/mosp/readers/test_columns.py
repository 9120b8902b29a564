"""Which columns of a table of links are its ends, and which its costs."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mosp
from mosp._readers.ends import numbered_ids
from mosp._tables.reading import parse_table
from tests.mosp.graphs import arcs_of

TRIANGLE = [(2, 3, 5), (3, 4, 7), (1, 2, 9)]


@pytest.mark.parametrize("first", ["link_id", "LINK", "fid", "edge ID", "name", "Street"])
@pytest.mark.parametrize(
    "ends",
    [
        "from_node_id,to_node_id",
        "a_node,b_node",
        "init_node,term_node",
        "A,B",
        "FromNodeID,ToNodeID",
        "FNODE_,TNODE_",
    ],
)
def test_an_id_or_a_name_before_the_ends(read, first, ends):
    rows = ["High St", "Low St", "Mid St"] if first in ("name", "Street") else [1, 2, 3]
    graph = read("{},{},length / {},2,3,5 / {},3,4,7 / {},1,2,9".format(first, ends, *rows))
    assert arcs_of(graph) == TRIANGLE == arcs_of(mosp.read_edge_list("g.csv"))
    assert mosp.find_routes(graph, 1, 3).costs.tolist() == [[14]]
    assert "links from {} to {}; costs length".format(*ends.split(",")) in graph.notes[0]


@pytest.mark.parametrize(
    ("text", "arcs"),
    [
        ("p,q,km / 1,2,5", [(1, 2, 5)]),
        ("p,q,a,b / 1,2,5,6", [(1, 2, 5, 6)]),
        ("stop_id,next_stop_id,km,min / 1,2,5,6", [(1, 2, 5, 6)]),
    ],
)
def test_unknown_ends_are_the_first_two_with_a_warning(read, text, arcs):
    with pytest.warns(UserWarning, match="columns, {} and {}, as the ends".format(*text.split(","))):
        assert arcs_of(read(text)) == arcs


@pytest.mark.parametrize("first", ["segment_id", "id", "fid", "name", "parcel_id"])
def test_unknown_ends_after_an_id_have_to_be_named(cli, first):
    Path("g.csv").write_text(f"{first},p,q,km\n1,2,3,5\n")
    refused = cli("route", 2, 3, "-g", "g.csv")
    assert (refused.code, "--ends FROM,TO" in refused.err) == (1, True)
    named = cli("route", 2, 3, "-g", "g.csv", "--ends", "p,q", "-d", "km", "-f", "csv")
    assert (named.out, "links from p to q; costs km" in named.err) == ("km\n5\n", True)
    assert arcs_of(mosp.read_graph("g.csv", ["km"], ends=("3", "2"))) == [(3, 2, 5)]


@pytest.mark.parametrize(
    ("header", "objectives"),
    [
        ("edge_id,source,target,length,speed_kph", ["length"]),
        ("osm_id,source,target,length,MaxSpeed", ["length"]),
        ("capacity,source,target,lanes,time", ["time"]),
        ("incline,source,target,start_date,time", ["time"]),
        ("check_date,source,target,maxspeed:forward,time", ["time"]),
        ("speed_cameras,source,target,lane_changes,grade", ["speed_cameras", "lane_changes", "grade"]),
        ("b,source,target,power,width", ["b", "power", "width"]),
        ("link_id,from_node_id,to_node_id,length,grade", ["length"]),
    ],
)
def test_columns_that_are_no_costs(read, header, objectives):
    graph = read(f"{header} / 7,1,2,100,50 / 3,1,2,900,30")
    assert list(graph.objectives) == objectives
    unused = [
        name
        for name in header.split(",")
        if name not in objectives and name[:2] not in ("so", "ta", "fr", "to")
    ]
    assert graph.notes[0].partition("numbers not used: ")[2].rstrip(".") == ", ".join(unused)


def test_any_column_can_be_named_and_one_divided_by_another(read):
    text = "u,v,length,speed / 1,2,100,50 / 1,2,90,30"
    assert arcs_of(read(text, ["speed", "length/speed"])) == [(1, 2, 50, 2), (1, 2, 30, 3)]
    with pytest.raises(ValueError, match="line 2: '0' in column speed cannot be divided by"):
        read(text.replace("50", "0"), ["length/speed"])
    with pytest.warns(UserWarning, match="minimising speed"):
        assert read("u,v,speed / 1,2,50").objectives == ("speed",)


def test_optional_columns_of_gmns(read):
    text = "link_id,from_node_id,to_node_id,length,toll,u_noise / 1,1,2,5,,3 / 2,2,3,6,2,"
    with pytest.warns(UserWarning, match="left out u_noise"):
        assert arcs_of(read(text)) == [(1, 2, 5, 0), (2, 3, 6, 2)]
    with pytest.raises(ValueError, match="line 3: '' in column u_noise is a missing value"):
        read(text, ["u_noise"])


def test_units_come_from_the_format_or_the_user(read, cli):
    assert read("u,v,length / 1,2,5").units == {}
    assert read("u,v,key,osmid,length,travel_time / 1,2,0,9,5,1").units == {"length": "m", "travel_time": "s"}
    ended = cli("route", 1, 2, "-g", "g.csv", "--unit", "length=ft")
    assert "length (ft)  travel_time (s)" in ended.out
    assert "unknown objective 'km'" in cli("route", 1, 2, "-g", "g.csv", "--unit", "km=m").err


@pytest.mark.parametrize("word", ["NA", "nan", "NULL", "\\N", "<NA>"])
def test_a_missing_id_joins_nothing(read, word):
    with pytest.raises(ValueError, match=r"line 2: .* in column v is a missing value"):
        read(f"u,v,km / 1,{word},5 / {word},9,5")


def test_a_name_like_a_missing_value_is_pointed_out(read):
    with pytest.warns(UserWarning, match="'NA' is read as a node"):
        assert read("u,v,km / ZA,NA,5 / NA,AO,5").node_count == 3


@given(
    st.lists(
        st.tuples(
            *[st.sampled_from(["1", "2", "10", "-3", "0", "007", "2.0", "+1", "é", "a", str(2**70)])] * 2
        ),
        min_size=1,
    )
)
def test_ids_are_numbers_only_if_all_are_written_so(rows):
    text = "u,v\n" + "".join(f"{tail},{head}\n" for tail, head in rows)
    ids, ends = numbered_ids(
        parse_table(text.encode(), "g", mosp.TableFormat(header=True, delimiter=","), "uv"), [0, 1]
    )
    is_whole = not {"007", "+1", "é", "a"} & {word for row in rows for word in row}
    expected = [[int(word.removesuffix(".0")) if is_whole else word for word in row] for row in rows]
    assert np.array(ids.ids, object)[ends.T].tolist() == expected
    assert [ids.find(node) for node in [*ids.ids, 5, "1 "]] == [*range(len(ids.ids)), None, None]


def test_a_warning_points_at_the_caller(tmp_path):
    (path := tmp_path / "g.csv").write_text("p,q,km\n1,2,5\n")
    with pytest.warns(UserWarning, match="took the first two columns") as warned:
        mosp.read_edge_list(path)
    assert warned[0].filename == __file__


def test_decimal_commas_in_the_columns_of_a_line(read):
    graph = read("u;v;x1;y1;x2;y2;width / 1;2;0,5;1;2,25;1;3,5", ["x2"])
    assert (arcs_of(graph), graph.coordinates.tolist()) == ([(1, 2, 2.25)], [[0.5, 1], [2.25, 1]])
