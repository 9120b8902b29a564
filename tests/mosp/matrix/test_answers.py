"""Arrays, nearest targets and access, against pandas on the table of all the routes."""

import pickle
import shutil
import tracemalloc

import geopandas
import numpy as np
import pandas
import pytest
from matplotlib.figure import Figure

import mosp
from tests.known import known_file
from tests.mosp.forging import forge
from tests.mosp.graphs import tuned
from tests.processes import ROOT

CELLS = "name,node,jobs,people\nA,a,10,1\nB,b,,2\nC,c,300,0\nX,x,4000,1\n"


@pytest.fixture(scope="module")
def town():
    """From b to c, the quick way is on a main road. Nothing leads to x."""
    arcs, costs = (
        ["ab", "ba", "bc", "bc", "cb", "xa"],
        [[120, 0], [120, 0], [60.5, 500], [300, 0], [60, 500], [9, 0]],
    )
    places = {"a": (8, 50), "b": (8.01, 50), "c": (8.02, 50), "x": (8, 50.002)}
    return mosp.Graph.from_arcs(
        *zip(*arcs, strict=True),
        costs,
        ["time", "main"],
        coordinates=places,
        units={"time": "s", "main": "m"},
    )


@pytest.fixture
def cells(tmp_path):
    (tmp_path / "cells.csv").write_text(CELLS)
    return tmp_path / "cells.csv"


def curve(matrix, *weights, **options):
    return mosp.plot_access(matrix, *weights, ax=Figure().add_subplot(), **options).lines[0].get_xydata()


@pytest.mark.parametrize("shape", [(12, 30), (30, 12)])
def test_a_city_agrees_with_its_table(city, shape, monkeypatch):
    monkeypatch.setattr("mosp._matrix.answers.ROWS_PER_PIECE", 20)
    rng, graph = np.random.default_rng(0), city.with_objectives(["time", "hazmat"])
    sources, targets = (dict(enumerate(rng.integers(1000, 1400, size).tolist())) for size in shape)
    homes, jobs = (rng.integers(0, 99, size) for size in shape)
    matrix = mosp.find_matrix(graph, sources, targets, bounds={"time": 60_000})
    table = matrix.to_frame().dropna()
    within = table[table["hazmat"] <= (bounds := {"hazmat": table["hazmat"].median()})["hazmat"]]
    least = (
        within.groupby(["source", "target"])["time"].min().unstack().reindex(index=sources, columns=targets)
    )
    assert 0.1 < least.isna().to_numpy().mean() < 0.9
    np.testing.assert_array_equal(matrix.to_numpy("time", bounds=bounds), least)
    assert matrix.access(jobs, bounds=bounds).tolist() == (least.notna() @ jobs).tolist()

    ranked = table.sort_values(["source", "hazmat", "time", "target"]).drop_duplicates(["source", "target"])
    nearest = matrix.nearest(3, "hazmat").dropna()
    assert (
        nearest.drop(columns="rank").to_numpy().tolist()
        == ranked.groupby("source").head(3).to_numpy().tolist()
    )
    assert (nearest["rank"] == nearest.groupby("source").cumcount() + 1).all()

    points = curve(matrix, jobs, by="hazmat", source_weights=homes)
    for bound, share in points[:: len(points) // 7].tolist() + points[-1:].tolist():
        reached = matrix.access(jobs, bounds={"hazmat": bound})
        assert share == pytest.approx(np.average(reached, weights=homes) / jobs.sum())


def test_weights_by_column_position_or_name_and_in_saved_copies(town, cells, tmp_path):
    frame = pandas.read_csv(cells)
    for ends in cells, frame:
        matrix = mosp.find_matrix(town, ends, bounds={"time": 400})
        frame.loc[0, "jobs"] = 99 if ends is frame else 10  # too late to count
        matrix.save(tmp_path / "m.mosp")
        for each in matrix, mosp.load(tmp_path / "m.mosp"), pickle.loads(pickle.dumps(matrix)):
            assert each.access("Jobs", missing=0).tolist() == [310, 310, 310, 4310]
            assert each.access("jobs", bounds={"main": 0}, missing=1).tolist() == [11, 311, 300, 4011]
            with pytest.raises(
                ValueError, match=r"'B' \(.*(line 3|row 2)\) has no value for its jobs.*missing=0"
            ):
                each.access("jobs")
            with pytest.raises(ValueError, match="only the routes with time up to 400"):
                each.access(bounds={"time": 401})
    for weights in (
        [1, None, 3, 0],
        np.ma.masked_equal([1, 7, 3, 0], 7),
        {"C": 3, "A": 1},
        pandas.Series([1, None, 3, 0], dtype="Int64"),
    ):
        assert matrix.access(weights, missing=0).tolist() == [4, 4, 4, 4]
    assert matrix.access().tolist() == [3, 3, 3, 4]
    for weights, message in [
        ([1, 2], "2 values; give one for each of the 4 targets"),
        ([1, -2, 3, 4], "'B' .* has -2 as its weight"),
        ([1, 2, "3,5", 4], "'C' .* has '3,5' as its weight, which is no number"),
        ({"Q": 1}, "no target is called that"),
        (pandas.Series([1, 2, 3, 4], list("XABC")), "does not show that they are in the targets' order"),
        (frame.sort_values("jobs")["people"], "does not show"),
        (frame[["people"]], r"of shape \(4, 1\)"),
        ("shops", "no column 'shops'"),
    ]:
        with pytest.raises(ValueError, match=message):
            matrix.access(weights)
    for changes in {"bounds": [1]}, {"targets_columns": ["jobs"]}, {"targets_values.npy": np.transpose}:
        with pytest.raises(ValueError, match="is damaged"):
            mosp.load(forge(tmp_path / "m.mosp", tmp_path / "forged.mosp", changes))


def test_a_series_of_weights_has_to_show_its_order(town, cells, tmp_path):
    frame = pandas.read_csv(cells).assign(is_home=[True, True, False, False])
    backwards = frame[::-1]
    (matrix := mosp.find_matrix(town, ["a"], backwards)).save(tmp_path / "m.mosp")
    for each in matrix, mosp.load(tmp_path / "m.mosp"):
        for weights in backwards["people"], backwards.set_index("name")["people"]:
            assert each.access(weights).tolist() == [3]
        assert each.access("is_home").tolist() == [2]
        with pytest.raises(ValueError, match="does not show"):
            each.access(frame["people"])
    with pytest.raises(ValueError, match="does not show"):  # these may be names or positions
        mosp.find_matrix(town, ["a"], {1: "a", 0: "x"}).access(pandas.Series([5, 7]))
    cells.write_text("node;jobs\na;1.200\nb;3\n")
    with pytest.raises(ValueError, match=r"line 2.*ambiguous.*without marks for thousands"):
        mosp.find_matrix(town, cells).access("jobs")


def test_a_matrix_never_reads_the_parts_of_another(town, tmp_path):
    before = mosp.find_matrix(town, ["a"], ["c"], minimise="time", output=tmp_path / "m.csv")
    assert pickle.loads(pickle.dumps(before)).to_numpy().tolist() == [[180.5]]
    shutil.rmtree(tmp_path / "m.csv.parts")
    mosp.find_matrix(
        town.with_arcs("a", "c", [1, 0]), ["a"], ["c"], minimise="time", output=tmp_path / "m.csv"
    )
    for ask in before.to_numpy, before.to_frame:
        with pytest.raises(ValueError, match="has lost parts of this matrix"):
            ask()


def test_a_curve_ends_within_its_own_bound(town):
    matrices = {most: mosp.find_matrix(town, list("abc"), bounds={"time": most}) for most in (121, 500)}
    lines = mosp.plot_access(matrices, ax=Figure().add_subplot(), by="time").lines
    assert [line.get_xydata()[-1].tolist() for line in lines] == [[2, 7 / 9], [180.5 / 60, 1]]


def test_stored_matrices_answer_too():
    old, new = (mosp.load(ROOT / f"tests/mosp/stored/whole-matrix-v{version}.mosp") for version in (1, 4))
    np.testing.assert_array_equal(old.to_numpy("km"), [[3.5, 3], [1.5, np.nan]])
    assert new.access("jobs", bounds={"main": 0}, missing=0).tolist() == [10, 310, 300, 4010]


def test_what_a_matrix_may_lack_is_not_answered(town):
    quickest = mosp.find_matrix(town, list("abc"), minimise="time")
    assert quickest.access(bounds={"time": 130}).tolist() == [2, 3, 2]
    assert quickest.to_numpy("main")[0].tolist() == [0, 0, 500]
    for ask, message in [
        (lambda: quickest.access(bounds={"main": 0}), "one route for each pair"),
        (lambda: curve(quickest, by="main"), "one route for each pair"),
        (lambda: quickest.nearest(1, "main"), "need not have the least main"),
        (lambda: quickest.nearest(0), "count is 0"),
        (lambda: mosp.find_matrix(town, ["a"]).to_numpy(), "name an objective with `objective`: time, main"),
        (lambda: mosp.find_matrix(town, ["a"], ["c"], time_limit=0).access(), "incomplete"),
    ]:
        with pytest.raises(ValueError, match=message):
            ask()
    with pytest.warns(UserWarning, match="just within these bounds may be missing"):
        mosp.find_matrix(tuned(town, swept_from_targets=(0, 0)), ["a"], ["c"], epsilon=0.1).access(
            bounds={"main": 9}
        )


def test_skipped_ends(town):
    with pytest.warns(UserWarning, match="Skipped"):
        matrix = mosp.find_matrix(town, ["c", None], ["x", None, "b"], minimise="time", off_map="skip")
    np.testing.assert_array_equal(matrix.to_numpy(), [[np.nan, np.nan, 60], [np.nan] * 3])
    np.testing.assert_array_equal(matrix.access([1, 2, 4]), [4, np.nan])
    assert matrix.nearest(2).notna().sum(axis=1).tolist() == [5, 0]
    assert curve(matrix, [1, 2, 5])[-1].tolist() == [60, 5 / 8]


def test_access_needs_no_more_memory_as_the_fronts_grow(city):
    graph, peaks = tuned(city.with_objectives(["distance", "time"]), kept_matrix_bytes=0), []
    for count in 20, 20, 80:
        tracemalloc.start()
        matrix = mosp.find_matrix(graph, range(1, count), range(1, 2501, 3), threads=1, memory_limit=10**7)
        assert matrix.access().tolist() == [834] * (count - 1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.25 * peaks[1]


def test_the_flags(cli, town, cells, tmp_path):
    town.save(tmp_path / "g.mospgraph")
    matrix = "matrix", cells, "--graph", "g.mospgraph", "--bound", "time=400"
    access = *matrix, "--access", "jobs", "--missing", 0, "--with-bound", "main=0"
    assert cli(*access).out.splitlines()[:2] == ["source,jobs,jobs_with_bound", "A,310,10"]
    assert cli(*access, "-o", "a.gpkg", "--plot", "a.png", "--source-weights", "people").code == 0
    assert (geopandas.read_file("a.gpkg").geometry.x[2], (tmp_path / "a.png").stat().st_size > 10_000) == (
        8.02,
        True,
    )
    assert cli(*access, "--access", "people").out.split()[:2] == [
        "source,jobs,jobs_with_bound,people,people_with_bound",
        "A,310,10,3,3",
    ]
    assert cli(*matrix, "--count").out.split() == ["source,targets", "A,3", "B,3", "C,3", "X,4"]
    assert cli(*matrix, "--wide", "--best", "main").out.split()[:2] == ["source,A,B,C,X", "A,0,0,500,"]
    assert cli(*matrix, "--nearest", 2, "--best", "time").out.split()[3:5] == [
        "B,1,B,0.0,0",
        "B,2,C,60.5,500",
    ]
    late = cli(*access, "--time-limit", 0)
    assert (late.code, late.out, "No table was written" in late.err) == (3, "", True)
    for flags, message in [
        (["--access", "jobs"], "line 3) has no value for its jobs; to count those as 0, pass --missing 0"),
        (["--wide"], "name an objective with --best"),
        (["--wide", "--count"], "give one"),
        (["--with-bound", "main=0"], "--with-bound needs"),
        (["--count", "--with-bound", "time=500"], "up to 400"),
    ]:
        ended = cli(*matrix, *flags, "-o", "never.csv")
        assert (ended.code, message in ended.err, list(tmp_path.glob("never*"))) == (1, True, []), ended.err


@pytest.mark.nyc
@pytest.mark.filterwarnings("ignore:.*moved to ")
def test_50_cells_of_porto_alegre_agree_with_single_queries():
    graph = mosp.read_graph(
        known_file("maps/porto-alegre.osm.pbf"), ["travel_time", "major_roads"], mode="cycling"
    )
    cells, bounds = pandas.read_csv(known_file("maps/porto-alegre-cells.csv")), {"travel_time": 1800}
    homes, rng = cells.sample(50, random_state=0), np.random.default_rng(0)
    matrix = mosp.find_matrix(graph, homes, cells, bounds=bounds)
    quickest = mosp.find_matrix(graph, homes, cells, minimise="travel_time", bounds=bounds).to_numpy()
    np.testing.assert_array_equal(matrix.to_numpy("travel_time"), quickest)
    calm, found = matrix.to_numpy("travel_time", bounds={"major_roads": 500}), []
    for row, home in enumerate(homes.itertuples()):
        for column in rng.choice(len(cells), 4):
            trip = mosp.Place(home.lon, home.lat), mosp.Place(cells["lon"][column], cells["lat"][column])
            times, roads = mosp.find_routes(graph, *trip, bounds=bounds).costs.T
            found.append((calm[row, column], min(times[roads <= 500], default=np.nan)))
    np.testing.assert_array_equal(*np.transpose(found))
    assert 40 < np.isfinite(found).all(axis=1).sum() < 160
