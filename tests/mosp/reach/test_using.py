import io
import json
import pickle
import threading

import geopandas
import numpy as np
import pandas
import pytest
import shapely
from matplotlib.figure import Figure

import mosp
from tests.mosp.graphs import ticking, tuned

PLACES = {"a": (8, 50), "b": (8.01, 50), "c": (8.02, 50), "x": (8.02, 50.002), "y": (8.021, 50.002)}
ENDS = list(range(100, 2500, 80))


@pytest.fixture(scope="module")
def town():
    """From b to c, the quick way is on a main road. The street from x to y is an island."""
    arcs = ["ab", "ba", "bc", "bc", "cb", "xy"]
    costs = [[120, 0], [120, 0], [60.5, 500], [300, 0], [60, 500], [1, 0]]
    return mosp.Graph.from_arcs(
        *zip(*arcs, strict=True),
        costs,
        ["time", "main"],
        coordinates=PLACES,
        units={"time": "s", "main": "m"},
    )


def rows(frame):
    return [list(row) for row in frame.astype(object).where(frame.notna(), None).itertuples(index=False)]


def test_tables_summaries_and_pickles(town):
    for reach in (found := mosp.find_reach(town, "a")), pickle.loads(pickle.dumps(found)):
        assert rows(reach.to_frame()) == [["a", 1, 0, 0], ["b", 1, 120, 0], ["c", 2, 180.5, 0]]
        assert rows(reach.to_frame(fronts=True))[2:] == [["c", 180.5, 500], ["c", 420, 0]]
        assert (reach["c"][1].arcs, reach["x"].no_route, reach[mosp.Place(8.01, 50)].target) == (
            [0, 3],
            "cut off",
            "b",
        )
    assert repr(reach) == "<Reach: a reaches 3 nodes, by 4 Pareto-optimal routes>"
    assert "least time  2 min   3 min" in str(reach)
    assert "<td>least time</td>" in reach._repr_html_()
    assert reach["c"].alternatives(2, 1)[1].letter == "B"


def test_named_targets_all_have_a_row_in_every_format(town, tmp_path):
    reach = mosp.find_reach(town, "a", {"=home": "c", "island": "y", "007": mosp.Place(8.02, 50)})
    expected = [["=home", "c", 2, 180.5, 0], ["island", "y", 0, None, None], ["007", "c", 2, 180.5, 0]]
    assert (rows(reach.to_frame()), reach.nodes.tolist()) == (expected, ["c"])
    for name in "r.parquet", "r.geojson", "r.gpkg", "r.csv":
        reach.to_file(tmp_path / name)
    assert rows(pandas.read_parquet(tmp_path / "r.parquet")) == expected
    for frame in (
        reach.to_geodataframe(),
        *(geopandas.read_file(tmp_path / name) for name in ("r.geojson", "r.gpkg")),
    ):
        assert (rows(frame.drop(columns="geometry")), frame.geometry[1]) == (
            expected,
            shapely.Point(PLACES["y"]),
        )
    assert (tmp_path / "r.csv").read_text().splitlines()[:3] == [
        "name,node,routes,time,main",
        "'=home,c,2,180.5,0",
        "island,y,0,,",
    ]
    assert json.loads((tmp_path / "r.geojson").read_text())["mosp"]["format_version"] == 1
    with pytest.raises(KeyError, match="not among the targets"):
        reach["b"]


def test_places_on_an_island_move_to_the_main_part(town):
    with pytest.warns(UserWarning, match="1 of the 2 targets lay on a street that is cut off.* 222 m"):
        reach = mosp.find_reach(town, "a", [mosp.Place(*PLACES["x"]), "8.01,50"])
    assert (reach.nodes.tolist(), len(reach.notes)) == (["c", "b"], 1)
    with pytest.warns(UserWarning, match="The source lay"):
        assert mosp.find_reach(town, mosp.Place(*PLACES["x"])).source == "c"
    assert mosp.find_reach(town, mosp.Place(*PLACES["x"]), snap_distance=50).nodes.tolist() == ["x", "y"]


def test_mistakes(town, tmp_path):
    for call, message in [
        (lambda: mosp.find_reach(town, "q"), "unknown source 'q'"),
        (lambda: mosp.find_reach(town, "a", ["q"]), "unknown target 'q'"),
        (lambda: mosp.find_reach(town, "a", 5), "targets is 5"),
        (lambda: mosp.find_reach(town, "a", avoid=["a"]), "also in avoid"),
        (lambda: mosp.find_reach(town, "a", epsilon="auto"), "it needs a number"),
        (lambda: mosp.find_reach(town, "a", reverse="yes"), "reverse is 'yes'"),
        (lambda: mosp.find_reach(town, "a").best("toll"), "unknown objective 'toll'"),
        (
            lambda: mosp.find_reach(town, "a", {"far": mosp.Place(50, 8), "too": mosp.Place(9, 50)}),
            r"the target 'far': .* longitude \(x\) first. So are 1 more",
        ),
        (lambda: mosp.find_matrix(town, ["a"], output=tmp_path / "m.xyz"), "use .csv, .parquet"),
        (lambda: mosp.find_matrix(town, ["a"], bounds={"toll": 1}), "unknown objective"),
        (lambda: mosp.plot_reach(mosp.find_reach(town, "a"), [1, 2]), "a number for each of the 3 nodes"),
        (lambda: mosp.plot_reach(mosp.find_reach(town, "a"), extra=True), "give some"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    assert not list(tmp_path.iterdir())


def test_a_map_shows_what_a_bound_costs_in_its_units(town):
    def drawn(*values, **options):
        ax = mosp.plot_reach(
            mosp.find_reach(town, "a", bounds={"time": 450}), *values, ax=Figure().add_subplot(), **options
        )
        ax.figure.savefig(io.BytesIO())
        bar = ax.figure.axes[1]
        coloured = {
            tuple(line.get_xdata()[:2]): line.get_color()
            for line in ax.lines
            if line.get_zorder() == 2 and len(line.get_xdata())
        }
        return (
            bar.get_xlabel(),
            float(bar.get_xticklabels()[-1].get_text()),
            coloured,
            ax.get_legend() is not None,
        )

    label, top, colours, has_legend = drawn("time", bounds={"main": 200}, extra=True)
    assert (label, top, has_legend) == ("extra time with main up to 200 m (min)", 4, False)
    assert sum(colours[8, 8.01]) > sum(colours[8.01, 8.02])
    assert drawn()[:2] == ("least time (min)", 3.5)
    assert drawn("main", bounds={"time": 150})[2][8.01, 8.02] == "#333333"
    assert drawn([1, 1, 2], label="$routes$")[0] == r"\$routes\$"


def test_a_matrix_goes_from_the_smaller_side_and_is_the_same_on_any_threads(city):
    totals = []
    one, two = (
        mosp.find_matrix(city, ENDS, [9, 7], threads=count, progress=lambda *at: totals.append(at))
        for count in (1, 2)
    )
    assert (totals[:3], one.complete, one.gap, one.sources.tolist()) == (
        [(0, 2), (1, 2), (2, 2)],
        True,
        0,
        ENDS,
    )
    assert one.to_frame().equals(two.to_frame())
    assert pickle.loads(pickle.dumps(one)).to_frame().equals(one.to_frame())
    for (source, target), group in list(one.to_frame().groupby(["source", "target"]))[::7]:
        assert np.array_equal(group.iloc[:, 2:], mosp.find_routes(city, source, target).costs)
    assert 0 < mosp.find_matrix(city, iter(ENDS[::9]), epsilon=0.1).gap <= 0.1


@pytest.mark.parametrize("name", ["m.csv", "m.parquet"])
def test_a_stopped_matrix_has_only_whole_ends_and_resumes(city, tmp_path, name):
    read, cancel, counts = pandas.read_csv if "csv" in name else pandas.read_parquet, threading.Event(), []
    question = {"graph": city, "sources": ENDS[:6], "targets": ENDS, "minimise": "time", "threads": 1}
    question["bounds"] = {"distance": 10**9}  # so that each source has a search of its own
    whole = mosp.find_matrix(**question).to_frame()
    question["output"] = path = tmp_path / name
    part = mosp.find_matrix(**question, cancel=cancel, progress=lambda done, _: done == 3 and cancel.set())
    done = read(path)["source"].unique()
    assert (part.complete, part.gap, f"{len(done)} of the 6 sources" in part.reason, 3 <= len(done) < 6) == (
        False,
        np.inf,
        True,
        True,
    )
    assert read(path).equals(whole[whole["source"].isin(done)].reset_index(drop=True))
    first, second, third, *_ = sorted(tmp_path.glob("*/*.mosp"))
    first.write_bytes(first.read_bytes()[:-9])
    second.write_bytes(third.read_bytes())
    (left := first.with_name(".5.part.mosp.ab12.part")).touch()
    again = mosp.find_matrix(**question, progress=lambda *at: counts.append(at))
    assert (counts[0], again.complete, left.exists()) == ((len(done) - 2, 6), True, False)
    assert read(path).equals(whole)
    assert again.to_frame().equals(whole)
    for change, key in (
        ({"minimise": "distance"}, "minimise"),
        ({"targets": ENDS[1:]}, "ends"),
        ({"bounds": {"time": 9}}, "bounds"),
    ):
        with pytest.raises(ValueError, match=f"holds a matrix that differs in its {key}"):
            mosp.find_matrix(**question | change)


def test_limits_leave_out_what_is_not_known(hard_query):
    graph = tuned(hard_query[0], **ticking())
    short = mosp.find_matrix(graph, [0, 3598], [3599, 3539, 3538], memory_limit=8_000_000, threads=1)
    assert (short.stats.stopped_by, set(short.to_frame()["source"])) == ("memory_limit", {3598})
    late = mosp.find_matrix(graph, [0], [3599], time_limit=0.01)
    assert (late.stats.stopped_by, len(late.to_frame()), "0 of the 1 sources" in str(late)) == (
        "time_limit",
        0,
        True,
    )


def test_a_streamed_matrix_keeps_no_rows(city, tmp_path):
    import tracemalloc

    graph, peaks = city.with_objectives(["distance", "time"]), []
    for count in 30, 30, 120:
        tracemalloc.start()
        mosp.find_matrix(
            graph,
            range(1, count),
            range(1, 2501, 3),
            output=tmp_path / f"{len(peaks)}.parquet",
            threads=1,
            memory_limit=10**7,
        )
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.25 * peaks[1]


@pytest.mark.process
@pytest.mark.filterwarnings("ignore")
def test_on_dask_beside_another_run(city, tmp_path):
    from distributed import Client, LocalCluster

    from mosp._jobs.dask_worker import GraphHolder

    def pausing(dask_worker):
        return dask_worker.memory_manager.memory_pause_fraction

    options = {
        "n_workers": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "local_directory": tmp_path,
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        usual, seen = client.run(pausing), []
        client.register_plugin(GraphHolder(city), name="other")

        def end_the_other(done, total):
            if done == 1:
                client.unregister_worker_plugin("other")
                seen.extend(client.run(pausing).values())

        frame = mosp.find_matrix(city, ENDS[:4], ENDS, scheduler=client, progress=end_the_other).to_frame()
        assert (seen, client.run(pausing)) == ([2.0], usual)
        best = mosp.find_matrix(city, range(1, 99), ENDS, minimise="time", scheduler=client)
    assert best.to_csv() == mosp.find_matrix(city, range(1, 99), ENDS, minimise="time").to_csv()
    assert best.stats.strategy == "lanes"
    assert frame.equals(mosp.find_matrix(city, ENDS[:4], ENDS).to_frame())


@pytest.fixture
def files(town, tmp_path):
    town.save(tmp_path / "g.mospgraph")
    (tmp_path / "ids.csv").write_text("node\na\ny\n")
    (tmp_path / "bare.txt").write_text("name,id\nhome,a\n")
    (tmp_path / "points.csv").write_text("id;Name;lat;lon\n1;007;50,0001;8,02\n2;Große Schule;50;8,01\n")
    zones = geopandas.GeoDataFrame(
        {"zone_id": [11, 12], "kind": ["p", "q"]},
        geometry=shapely.buffer(shapely.points([PLACES["a"], PLACES["c"]]), 1e-4),
        crs=4326,
    )
    zones.to_crs(25832).to_file(tmp_path / "zones.gpkg")


@pytest.mark.usefixtures("files")
def test_the_matrix_command(cli):
    def table(*arguments):
        ended = cli(
            "matrix", *arguments, "--graph", "g.mospgraph", "--minimise", "time", "--bound", "main=200"
        )
        assert ended.code == 0, ended.err
        return ended.out.splitlines()[1:]

    assert table("ids.csv", "points.csv") == [
        "a,007,420.0,0",
        "a,Große Schule,120.0,0",
        "y,007,,",
        "y,Große Schule,,",
    ]
    assert table("bare.txt", "zones.gpkg") == ["home,11,0.0,0", "home,12,420.0,0"]
    assert table("zones.gpkg", "--name-column", "kind", "--output", "m.geojson") == []
    frame = geopandas.read_file("m.geojson")
    assert (rows(frame.iloc[1:3, :4]), frame.geometry[1]) == (
        [["p", "q", 420, 0], ["q", "p", None, None]],
        shapely.LineString([PLACES["a"], PLACES["c"]]),
    )


@pytest.mark.usefixtures("files")
def test_the_reach_command(cli, tmp_path):
    reach = "reach", "a", "--graph", "g.mospgraph", "--bound", "time=500"
    assert cli(*reach).out.startswith("a reaches 3 nodes")
    assert cli(*reach, "--with-bound", "main=200").out.splitlines()[-1] == (
        "3 of the 3 nodes have a route with main up to 200 m. "
        "For 1 that adds time: 4 min at the median, and 4 min at most."
    )
    ended = cli(
        *reach, "--targets", "points.csv", "--with-bound", "main=200", "--format", "csv", "--plot", "r.png"
    )
    assert ended.out.splitlines()[:2] == [
        "name,node,routes,time,main,time_with_bound",
        "007,c,2,180.5,0,420.0",
    ]
    assert (tmp_path / "r.png").stat().st_size > 10_000
    assert cli(*reach, "--reverse", "--fronts", "--output", "r.parquet").code == 0
    assert rows(pandas.read_parquet("r.parquet"))[-1] == ["c", 180, 500]
    assert cli(*reach, "--memory-limit", 0).code == 3
    (tmp_path / "ids.csv").write_text("node\na\nq\n")
    for flags, message in [
        (["--targets", "ids.csv"], "ids.csv, line 3: 'q' is not a node"),
        (["--fronts"], "is for a table"),
        (["--best", "toll"], "unknown objective"),
        (["--output", "r.gpx"], "has an unknown ending"),
    ]:
        ended = cli(*reach, *flags)
        assert (ended.code, message in ended.err) == (1, True), ended.err


def test_a_batchs_summary_has_the_least_costs(town, tmp_path):
    for _ in "new", "resumed":
        items = mosp.run_batch(town, [("a", "c"), ("a", "x"), ("a", "q")], tmp_path)
        assert [item.least for item in items] == [{"time": 180.5, "main": 0}, {}, None]
        assert rows(pandas.read_csv(tmp_path / "summary.csv")[["least_time", "least_main"]]) == [
            [180.5, 0],
            [None] * 2,
            [None] * 2,
        ]
