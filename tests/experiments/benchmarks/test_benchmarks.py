import contextlib
import json
import sys
import zipfile

import numpy as np
import pytest

import mosp
from experiments import timing
from experiments.benchmarks import exact as bench_exact
from experiments.benchmarks import filters as bench_filters
from experiments.benchmarks import known_fronts, query_worker, races
from experiments.benchmarks import search as bench_search
from experiments.benchmarks import service as bench_service
from experiments.benchmarks.checkouts import THIS_CHECKOUT, Timed
from experiments.benchmarks.exact import QuerySet, Question
from experiments.benchmarks.trips import hypervolume
from experiments.reporting import read_rows

pytestmark = pytest.mark.process


def test_the_filter_benchmark_compares_answers(experiments, tmp_path, monkeypatch, capsys):
    peers = {"moocore": bench_filters.installed_peers()["moocore"], "pygmo": lambda points: np.arange(2)}
    monkeypatch.setattr(bench_filters, "installed_peers", lambda: peers)
    monkeypatch.setattr(bench_filters, "machine", lambda *_: {})
    monkeypatch.setattr(bench_filters, "machine_line", lambda *_: "")
    assert experiments("bench-filters", "--smoke", "--section", "headline,grid,seeds", "--out", tmp_path) == 1
    verdicts = {(row["solver"], row["agrees"]) for row in read_rows(tmp_path / "filters.csv")}
    assert {solver for solver, agrees in verdicts if agrees == "False"} == {"pygmo"}
    assert ("moocore", "True") in verdicts
    assert "ANSWERS DIFFER: pygmo on" in capsys.readouterr().out
    assert (tmp_path / "filters.png").stat().st_size > 1000


def test_the_subsets_are_timed_in_yardsticks(experiments, tmp_path, monkeypatch):
    monkeypatch.setattr(bench_filters, "SHAPES", ("convex", "plane"))
    monkeypatch.setattr(
        bench_filters, "measure", lambda call, summarise, *_: timing.Timing("ok", [3], summarise(call()))
    )
    monkeypatch.setattr(bench_filters, "yardstick", lambda city: 0.5)
    assert experiments("bench-filters", "--smoke", "--section", "subsets", "--out", tmp_path) == 0
    lines = [line for line in (tmp_path / "filters.md").read_text().splitlines() if "d = 5" in line]
    assert len(lines) == 2
    assert all("| 400 | 6" in line[-16:] for line in lines)


def test_the_races_compare_answers(experiments, tmp_path, monkeypatch, capsys):
    points = [{"z1": 0, "z2": 1}, {"z1": 1, "z2": 0}]
    files = {
        "results/results.csv": "path,m,card\nalg1-prob-2-a_1.json,3,100000\nalg1-prob-2-a_2.json,3,100000\n",
        "instances/json/msp/2obj/Lyngesen24-msp-2-a_1.json": json.dumps([dict.fromkeys("abc", "x/sp.json")]),
        "instances/json/sp/2obj/Lyngesen24-sp.json": json.dumps({"points": points}),
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text(text)
    (tmp_path / "v1-seed0").mkdir()
    np.save(tmp_path / "v1-seed0/union-a.npy", [[[1, 5]], [[4, 2]]])
    peers = {"moocore": races.installed_peers()["moocore"], "paretoset": lambda points: np.arange(1)}
    monkeypatch.setattr(races, "installed_peers", lambda: peers)
    monkeypatch.setattr(races, "machine_line", lambda *_: "")
    monkeypatch.setattr(timing, "_MOST_ROUNDS", 1)
    folders = ["--release", THIS_CHECKOUT, "--lyngesen", tmp_path, "--study", tmp_path, "--out", tmp_path]
    assert experiments("bench-races", "--smoke", *folders) == 1
    parts = capsys.readouterr().out.split("## ")[1:]
    verdicts = {part.split()[0]: "All answers agree" in part for part in parts}
    assert verdicts == dict.fromkeys(races.SECTIONS, True) | {"dominated": False, "many-sets": False}
    assert "4 points" in parts[4]


@pytest.mark.parametrize("extra", [0, 1])
def test_the_search_benchmark_runs_a_peer_and_compares_answers(tmp_path, extra):
    case = bench_search.Case("table", 2, 1, 400, city=400)
    count = len(bench_search.mosp.find_routes(bench_search.load(2, 400), 1, 400))
    peer = tmp_path / "peer"
    peer.write_text(f"#!{sys.executable}\nprint('1;400;{count + extra};1500;9;9')")
    peer.chmod(0o755)
    text = bench_search.run([case], {"boa": peer}, tmp_path, 1, 30, print)
    assert ("ANSWERS DIFFER" in text, "| 1.5 |" in text) == (bool(extra), not extra)


def test_the_trips_benchmark_runs_another_checkout_and_compares_answers(experiments, tmp_path, capsys):
    (tmp_path / "mosp").mkdir()
    (tmp_path / "mosp" / "__init__.py").write_text(
        """if True:
        import numpy
        from types import SimpleNamespace as Record

        Graph = Record

        def sample_city(*_, **__):
            return Record(prepare=tuple)

        def find_routes(*_, **__):
            return Record(complete=True, stats=Record(labels=0), costs=numpy.ones((1, 3)))
        """
    )
    arguments = "--smoke", "--section", "three", "--release", tmp_path, "--out", tmp_path
    assert experiments("bench-trips", *arguments) == 1
    assert "ANSWERS DIFFER: release on" in capsys.readouterr().out
    rows = read_rows(tmp_path / "trips.csv")
    assert [(row["complete"], row["agrees"]) for row in rows] == [("True", "False")] * 3
    assert 0 < max(float(row["gap"]) for row in rows) <= 0.01
    assert all(0 < float(row["hypervolume"]) <= 1 for row in rows)


def test_covers_are_judged_by_their_exact_front():
    exact = Timed(1, True, 0, 0, np.array([[100, 200], [150, 150], [151, 149], [200, 100]]))
    answers = {"all": (3, 0, exact.costs), "poor": (1, 0.01, np.array([[101, 201], [200, 100]]))}
    solvers = {
        name: lambda epsilon, own=own: Timed(own[0], True, own[1], 0, own[2]) for name, own in answers.items()
    }
    rows = [
        row | {"routes": len(cover.costs), "seconds": cover.seconds, "complete": True, "yardstick": 0.5}
        for _, cover, row in known_fronts.judged(exact, solvers)
    ]
    assert [row["agrees"] for row in rows] == [True, False] * 4
    assert known_fronts.table(rows, lambda _: "set")[:2] == [
        ["set", "all", "4 of 4", "1.33×", "1.33×", "4", "100%", "3.00×", "3.00×", "4", "12"],
        ["set", "poor", "4 of 4", "0.67×", "0.67×", "0", "50%", "1.00×", "1.00×", "0", "4"],
    ]


def test_hypervolume_is_a_share_of_the_box_around_the_best_routes():
    extremes = np.array([[100, 30], [200, 20]])
    assert hypervolume(extremes, extremes) == pytest.approx(1 - 1 / 1.1**2)
    assert hypervolume(np.array([[155, 20], [300, 20]]), extremes) == pytest.approx(0.5)
    assert hypervolume(extremes[:0], extremes) == 0


@pytest.mark.parametrize("is_wrong", [False, True])
def test_the_exact_benchmark_compares_answers_and_draws(tmp_path, is_wrong):
    """The peer always reports 2 s and one route, and takes no time for heuristics."""
    graph = mosp.Graph.from_arcs(
        [1, 1, 2], [2, 2, 3], [[1, 5], [5, 1], [1, 1]], coordinates=dict.fromkeys((1, 2, 3), (0, 0))
    )
    questions = [Question(2, 3, routes=1), Question(1, 3, routes=3) if is_wrong else Question(1, 1)]
    peer = tmp_path / "peer"
    peer.write_text(f"#!{sys.executable}\nprint('BOA_enh bucket map 1 1 0 0 0 0 1 2.0 9')")
    peer.chmod(0o755)
    rivals = bench_exact.Rivals({"roadhog": peer}, THIS_CHECKOUT, 60, 60)
    text = bench_exact.run(
        [QuerySet("Tiny", graph, questions, ("enhanced BOA*",), 1)], rivals, tmp_path, print
    )
    rows = read_rows(tmp_path / "exact.csv")
    assert [row["solver"] for row in rows if row["agrees"] == "False"] == [
        "mosp",
        "the quickest peer",
    ] * is_wrong
    assert ("ANSWERS DIFFER" in text) == is_wrong
    assert "| 2 of 2 | 2,000 | 2,000 | 2,000 |" in text
    assert (tmp_path / "exact.png").stat().st_size > 1000


@pytest.mark.parametrize(
    ("cost", "agrees"),
    [("100\t9", True), ("101\t8", True), ("102\t8", False), ("100\t10", False), ("99\t9", False)],
)
def test_a_rough_answer_is_held_against_the_published_one(tmp_path, monkeypatch, cost, agrees):
    graph = mosp.Graph.from_arcs([1] * 3, [2] * 3, [[90, 12], [100, 9], [120, 5]])
    options = {"minimise": "cost1", "bounds": {"cost2": 9}, "epsilon": 0.01}
    (peer := tmp_path / "peer").write_text(
        f"#!/bin/sh\necho done\necho 'W\t1\t2\t0\t0\t50\t9\t{cost}\t2' > stats\n"
    )
    peer.chmod(0o755)
    queries = QuerySet("Tiny", graph, [Question(1, 2, options, least=100, tightness=50)], ("WC-A*pex",), 1)
    monkeypatch.setattr(bench_exact, "write_figure", lambda *_: None)
    monkeypatch.setattr(bench_exact, "draw", len)
    monkeypatch.setattr(bench_exact, "Checkout", InThisProcess)
    bench_exact.run([queries], bench_exact.Rivals({"mohs": peer}, None, 60, 60), tmp_path, print)
    assert [row["agrees"] for row in read_rows(tmp_path / "exact.csv")] == ["True", str(agrees)]


class InThisProcess(contextlib.AbstractContextManager):
    def ask(self, network, source, target, repeats=1, **options):
        return Timed(*query_worker.answer(network, source, target, repeats, options))

    def peak_memory(self):
        return None

    def __exit__(self, *error):
        pass


def test_a_users_search_is_raced_and_checked(experiments, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("sys.path", list(sys.path))
    (file := tmp_path / "my_searches.py").write_text(
        "from tests.own_search import labels\n"
        "def first(problem):\n    print('noise')\n    yield next(labels(problem))\n"
    )
    searches = [
        word for name in ("textbook", f"{file}:labels", f"{file}:first") for word in ("--search", name)
    ]
    assert experiments("bench-exact", "--smoke", *searches, "--out", tmp_path) == 1
    rows = read_rows(tmp_path / "exact.csv")
    names = ["mosp", "textbook", "my_searches.py:labels", "my_searches.py:first"]
    assert {row["solver"] for row in rows} == set(names)
    assert {row["solver"] for row in rows if row["agrees"] == "False"} == {names[3]}
    assert r"| mosp | my\_searches.py:labels |" in capsys.readouterr().out
    numbers = [row | {"seconds": 1, "complete": True} for row in rows]
    assert bench_exact.draw(numbers).axes[0].get_legend_handles_labels()[1] == names


def test_the_service_benchmark_proves_routes_that_its_own_search_missed(monkeypatch):
    graph, find = mosp.Graph.from_arcs([1] * 4, [2] * 4, [[1, 9], [5, 5], [9, 1], [6, 6]]), mosp.find_routes
    monkeypatch.setattr(
        mosp, "find_routes", lambda *trip, **options: find(*trip, **options)[: 1 + ("bounds" in options)]
    )
    replies = [(200, 1, np.array([[1, 9], cost])) for cost in ([5, 5], [6, 6], [4, 4])]
    checked = bench_service._checked(
        graph, bench_service.Query("hopeless", "/routes", {"source": 1, "target": 2}, {}), 10, replies
    )
    assert [reply.is_right for reply in checked] == [True, False, False]


def test_the_street_benchmark_counts_lengths_that_differ_and_that_of_places_runs(experiments, tmp_path):
    import osmium

    with osmium.SimpleWriter(str(tmp_path / "town.osm.pbf")) as writer:
        for node in 1, 2, 3, 4:
            writer.add(osmium.osm.mutable.Node(id=node, location=(node / 1000, 0)))
        writer.add(osmium.osm.mutable.Way(id=1, nodes=[1, 2, 3, 4], tags={"highway": "secondary"}))
    rows = (f"town.osm.pbf,1,{target},222.5\n" for target in (2, 3, 4, 5))
    (tmp_path / "car-lengths.csv").write_text("map,source,target,metres\n" + "".join(rows))
    arguments = "--maps", tmp_path, "--trips", 2, "--millions", 1.5e-5, "--out", tmp_path
    assert experiments("bench-streets", *arguments) == 0
    text = (tmp_path / "streets.md").read_text()
    assert (text.count("1 of 4; 1 longer, 1 shorter, 1 without a route"), text.count("×")) == (2, 4)
    assert text.count("4 copies of town.osm.pbf, 16 nodes") == 3
    arguments = "--maps", tmp_path, "--extract", "town.osm.pbf", "--smoke", "--out", tmp_path
    assert experiments("bench-places", *arguments) == 0
    text = (tmp_path / "places.md").read_text()
    assert (text.count("Between places"), text.count("Placing 50 points")) == (8, 4)


def test_the_reach_benchmark_compares_answers(experiments, tmp_path, monkeypatch):
    sections = "all,targets,matrix,bounded,cover,best"
    assert experiments("bench-reach", "--smoke", "--section", sections, "--out", tmp_path) == 0
    assert (tmp_path / "reach.md").read_text().count("\n| ") == 10
    monkeypatch.setattr("experiments.benchmarks.reach.cost_sums", lambda _: [0, 0])
    assert experiments("bench-reach", "--smoke", "--section", "all", "--out", tmp_path) == 1


def test_a_rival_with_wrong_matrices_is_caught(experiments, tmp_path):
    (rival := tmp_path / "rival").write_text(
        '#!/bin/sh\necho 1\nwhile read _; do head -c 40000 /dev/zero > "$1/matrix"; echo 1; done\n'
    )
    rival.chmod(0o755)
    assert (
        experiments("bench-reach", "--smoke", "--section", "best", "--routingkit", rival, "--out", tmp_path)
        == 1
    )
    assert "RoutingKit 1 s, after 1 s" in (tmp_path / "reach.md").read_text()


def test_the_layer_benchmark(experiments, tmp_path):
    assert (
        experiments(
            "bench-layers", "--smoke", "--section", "points,options", "--maps", tmp_path, "--out", tmp_path
        )
        == 0
    )
    assert (tmp_path / "layers.md").read_text().count("yardsticks") == 5


def test_terrain_is_crossed_by_its_eight_neighbours(experiments, tmp_path):
    """The trip goes 20 cells north and 40 west, on ground that rises by 2 m with each row to the north."""
    with zipfile.ZipFile(tmp_path / "N42E001.hgt.zip", "w") as tile:
        tile.writestr("N42E001.hgt", np.arange(2402, 0, -2).repeat(1201).astype(">i2").tobytes())
    assert (
        experiments("bench-layers", "--smoke", "--section", "terrain", "--maps", tmp_path, "--out", tmp_path)
        == 0
    )
    assert (tmp_path / "layers.md").read_text().count(f"{20 * 115 + 20 * 68}, {20 * 2}") == 2
