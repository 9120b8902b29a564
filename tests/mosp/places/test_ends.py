"""Many ends: those that are off the map, names that repeat, and the table of where they lie."""

from pathlib import Path

import pandas
import pytest

import mosp
from mosp import Place
from tests.mosp.places.asking import metres

ROW = {1: (10, 50), 5: (10.005, 50), 9: (10.01, 50)}
HOMES = "id,name,lon,lat\n7,a,10.001,50.0001\n8,b,,\n9,c,11,50\n10,d,10.009,50\n"


@pytest.fixture
def graph(extract):
    return extract(ROW, ["159"])


def test_one_bad_end_is_an_error_that_names_its_row_and_the_option(graph, tmp_path):
    (tmp_path / "homes.csv").write_text(HOMES)
    with pytest.raises(
        ValueError, match=r"source 'b' \(.*homes.csv, line 3\) is blank. In all, 2 are.*off_map="
    ):
        mosp.find_matrix(graph, tmp_path / "homes.csv")
    with pytest.raises(
        ValueError, match=r"target in row 2: the place \(11.0, 50.0\) is 70,7\d\d m .*off_map="
    ):
        mosp.find_reach(graph, 1, [5, Place(11, 50)])
    with pytest.raises(ValueError, match=r"from the nearest street, past the limit of 1,000 m$"):
        mosp.find_reach(graph, Place(11, 50), off_map="skip")
    with pytest.raises(ValueError, match="unknown source 77"):
        mosp.find_matrix(graph, [1, 77], off_map="skip")


@pytest.mark.parametrize("snap", ["street", "node"])
@pytest.mark.parametrize("form", ["file", "frame", "geodataframe", "dict", "nodes"])
def test_bad_ends_are_skipped_with_one_warning(graph, tmp_path, form, snap):
    (path := tmp_path / "homes.csv").write_text(HOMES)
    frame = pandas.read_csv(path)
    if form == "nodes":
        path.write_text('name,node\na,"10.001,50.0001"\nb,\nc,"11,50"\nd,"10.009,50"\n')
    if form == "geodataframe":
        import geopandas

        points = geopandas.points_from_xy(frame["lon"], frame["lat"], crs=4326)
        frame = geopandas.GeoDataFrame(frame[["name"]], geometry=[*points[:1], None, *points[2:]], crs=4326)
    listed = {"a": Place(10.001, 50.0001), "b": None, "c": Place(11, 50), "d": "10.009,50"}
    homes = {"file": path, "nodes": path, "dict": listed}.get(form, frame)
    with pytest.warns(UserWarning, match="Skipped") as caught:
        matrix = mosp.find_matrix(graph, homes, off_map="skip", snap=snap, output=tmp_path / "m.parquet")
    assert [str(each.message) for each in caught] == list(matrix.notes)
    assert matrix.notes == ("Skipped as blank, or over 1,000 m from the map: 2 of the 4 ends.",)
    matrix.save(tmp_path / "m.mosp")
    apart = 572 if snap == "street" else 715
    for table in pandas.read_parquet(tmp_path / "m.parquet"), mosp.load(tmp_path / "m.mosp").to_frame():
        assert (len(table), table.dropna()["length"].tolist()) == (16, metres([0, apart, apart, 0]))
    assert matrix.sources.tolist() == [1, None, None, 9]
    assert matrix.to_geodataframe().geometry.isna().sum() == 12
    with pytest.warns(UserWarning, match="2 of the 4 targets"):
        reach = mosp.find_reach(graph, 5, homes, off_map="skip", snap=snap)
    assert (reach.nodes.tolist(), reach.to_frame()["routes"].tolist()) == ([1, 9], [1, 0, 0, 1])


def test_ends_that_are_all_skipped(graph, tmp_path):
    with pytest.warns(UserWarning, match="2 of the 2 sources and 1 of the 2 targets"):
        matrix = mosp.find_matrix(graph, [None, pandas.NA], [1, Place(11, 50)], off_map="skip")
    assert matrix.to_csv().splitlines() == [
        "source,target,length,source_id",
        ",1,,1",
        ",,,1",
        ",1,,2",
        ",,,2",
    ]
    with pytest.warns(UserWarning, match="1 of the 1 ends"):
        mosp.find_matrix(graph, [Place(11, 50)], off_map="skip").save(tmp_path / "m.mosp")
    loaded = mosp.load(tmp_path / "m.mosp")
    assert (loaded.to_csv().splitlines(), len(loaded.ends())) == (["source,target,length", ",,"], 2)
    assert "Skipped" in str(loaded)


def test_the_table_of_ends(graph, tmp_path):
    (tmp_path / "homes.csv").write_text(HOMES)
    with pytest.warns(UserWarning, match="Skipped"):
        matrix = mosp.find_matrix(graph, tmp_path / "homes.csv", [5], off_map="skip")
    matrix.save(tmp_path / "m.mosp")
    pandas.testing.assert_frame_equal(ends := mosp.load(tmp_path / "m.mosp").ends(), matrix.ends())
    assert list(ends) == ["role", "name", "id", "x", "y", "snap_distance", "node", "moved"]
    assert ends.iloc[0].tolist() == ["source", "a", 7, pytest.approx(10.001), 50, 11.12, 1, False]
    assert ends.iloc[4].tolist() == ["target", 5, 1, 10.005, 50, 0, 5, False]
    assert ends["snap_distance"].isna().tolist() == [False, True, True, False, False]
    assert "The sources are 6 m from their streets at the median, and 11 m at most." in str(matrix)
    reach = mosp.find_reach(graph, Place(10.001, 50.0002), [Place(10.009, 50.0001)])
    assert reach.ends()["snap_distance"].tolist() == metres([22, 11])
    assert "The source is 22 m from its street.\nThe target is 11 m from its street." in str(reach)


def test_names_that_repeat_are_told_apart_by_their_ids(graph, tmp_path):
    (path := tmp_path / "schools.csv").write_text("id,name,node\n11,School,5\n12,School,9\n")
    table = mosp.find_matrix(graph, [1], path).to_frame()
    joined = table.merge(pandas.read_csv(path), left_on="target_id", right_on="id")
    assert joined[["target", "node", "length"]].to_numpy().tolist() == [
        ["School", 5, metres(357)],
        ["School", 9, metres(715)],
    ]
    assert mosp.find_reach(graph, 1, path).to_frame()["id"].tolist() == [11, 12]
    path.write_text("id,name,node\n3,School,5\n3,School,9\n")
    assert mosp.find_matrix(graph, path, [1]).to_frame()["source_id"].tolist() == [1, 2]
    assert list(mosp.find_matrix(graph, [1, 1, 5]).to_frame()) == ["source", "target", "length"]


def test_places_beside_one_node_are_told_apart_too(graph):
    places = [Place(10.001, 50), Place(10.002, 50)]
    table = mosp.find_matrix(graph, places, [9]).to_frame()
    assert (table["source"].tolist(), table["source_id"].tolist()) == ([1, 1], [1, 2])
    reach = mosp.find_reach(graph, 9, places)
    assert [reach[place][0].cost[0] for place in places] == metres([643, 572])
    with pytest.warns(UserWarning, match="2 targets go by the id 1, and these are the routes of the first"):
        assert reach[1].snaps == reach[places[0]].snaps != ()
    with pytest.raises(KeyError, match=r"the place 10\.003,50\.0 is not among the targets"):
        reach[Place(10.003, 50)]


def test_the_commands(cli, graph):
    Path("homes.csv").write_text(HOMES)
    ended = cli("matrix", "homes.csv", "-g", "map.osm")
    assert (ended.code, "pass --off-map skip" in ended.err) == (1, True)
    ended = cli("matrix", "homes.csv", "-g", "map.osm", "--off-map", "skip", "--save-ends", "ends.csv")
    assert (ended.code, ended.err.count("Skipped as blank"), len(ended.out.splitlines())) == (0, 1, 17)
    assert pandas.read_csv("ends.csv")["id"].tolist() == [7, 8, 9, 10] * 2
    assert cli("reach", "10.001,50.0001", "-g", "map.osm", "--save-ends", "ends.csv").code == 0
    assert pandas.read_csv("ends.csv")["snap_distance"].tolist() == [11.12]
    ended = cli("route", "10.001,50.0001", 9, "-g", "map.osm", "-f", "csv")
    assert ("The source is 11 m from its street." in ended.err, "nearest to node" in ended.err) == (
        True,
        False,
    )
    assert "nearest to node 1" in cli("route", "10.001,50.0001", 9, "-g", "map.osm", "--snap", "Node").err
    Path("trips.csv").write_text('source,target\n"10.001,50.0001",9\n1,9\n')
    assert cli("batch", "trips.csv", "-g", "map.osm", "-o", "out").code == 0
    assert pandas.read_csv("out/summary.csv")["snap_distance"].fillna(-1).tolist() == [11.12, -1]
