import csv
import io
import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

import mosp
from mosp._search.tuning import Tuning
from tests.mosp.graphs import ticking
from tests.processes import MOSP, ROOT, started, wait_until

QUERIES = [(source, 2501 - source) for source in range(1, 400, 10)]
CITY = ["--graph", "city", "--nodes", "2500"]
STORED = ROOT / "tests/mosp/stored"


def assert_answered(graph, items):
    for item in items:
        expected = mosp.find_routes(graph, item.query.source, item.query.target)
        assert (item.status, item.route_count) == ("complete", len(expected))
        assert item.load().costs.tolist() == expected.costs.tolist()
        assert item.load()[-1] == expected[-1]


def test_failed_and_empty_queries_do_not_stop_the_rest(cli):
    Path("edges.csv").write_text("u,v,a,b\n1,2,1,1\n3,2,1,1\n")
    Path("q.csv").write_bytes(
        "Trips\r\nName;Source;Target;Via\r\n=x;1;3;\r\ny;9;2;\r\nz;1;2;1 2\r\n".encode("utf-16")
    )
    ended = cli("batch", "q.csv", "-g", "edges.csv", "--out", "out")
    rows = list(csv.DictReader(io.StringIO(ended.out)))
    assert [(row["name"], row["status"], row["routes"]) for row in rows] == [
        ("'=x", "complete", "0"),
        ("y", "failed", "0"),
        ("z", "complete", "1"),
    ]
    assert (ended.code, rows[1]["message"]) == (1, "unknown source 9; nodes are numbered 1 to 3")
    assert mosp.load_routes(Path("out", rows[2]["file"]))[0].via == (1, 2)


def test_p2p_files(tmp_path):
    path = tmp_path / "q.p2p"
    path.write_bytes(b"\xef\xbb\xbfc trips\r\np aux sp p2p 2\r\nq 1 2\r\n\r\nq 3 4\r\n")
    assert mosp.read_queries(path) == [mosp.Query(1, 2), mosp.Query(3, 4)]
    for text in ("p aux sp p2p 2\nq 1 2\n", "p aux sp p2p 1000000000000\n", "p aux sp p2p 1\nq 1\n"):
        path.write_text(text)
        with pytest.raises(ValueError, match=r"q\.p2p, line \d"):
            mosp.read_queries(path)


@pytest.mark.process
def test_a_killed_batch_resumes(city, tmp_path):
    queries, out = QUERIES + [(source, 2400) for source in range(100, 160)], tmp_path / "out"
    (tmp_path / "q.csv").write_text("".join(f"{source},{target}\n" for source, target in queries))
    with started(*MOSP, "batch", tmp_path / "q.csv", *CITY, "-o", out, stderr=subprocess.DEVNULL):
        wait_until(lambda: len(list(out.glob("*.mosp"))) >= 3)
    before = {path: path.stat().st_mtime_ns for path in out.glob("*.mosp")}
    counts = []
    items = mosp.run_batch(city, tmp_path / "q.csv", out, progress=lambda done, _: counts.append(done))
    assert 3 <= counts[0] == len(before) < counts[-1] == len(queries)
    assert before == {path: path.stat().st_mtime_ns for path in before}
    assert_answered(city, items[: len(QUERIES)])


def test_what_a_second_run_does_again(city, tmp_path):
    first = mosp.run_batch(city, QUERIES[:3], tmp_path, memory_limit=0)
    assert {item.message for item in first} == {"memory_limit"}
    second = mosp.run_batch(city, QUERIES[:3], tmp_path)
    second[0].path.write_bytes(b"damaged")
    assert_answered(city, mosp.run_batch(city, [*QUERIES[:2], *QUERIES[7:9]], tmp_path))
    with pytest.raises(ValueError, match="differs in its graph"):
        mosp.run_batch(city.with_objectives(["time"]), QUERIES, tmp_path)
    with pytest.raises(ValueError, match="differs in its epsilon"):
        mosp.run_batch(city, QUERIES, tmp_path, epsilon=0.1)


def test_a_version_1_folder_still_resumes(tmp_path):
    shutil.copytree(STORED / "batch-v1", tmp_path / "out")
    graph, counts = mosp.Graph.from_arcs([1, 1], [2, 2], [[2, 9], [6, 3]]), []
    items = mosp.run_batch(graph, [(1, 2), (2, 2)], tmp_path / "out", progress=lambda *at: counts.append(at))
    assert counts == [(1, 2), (2, 2)]
    assert_answered(graph, items)


def test_a_version_2_folder_still_resumes(tmp_path):
    shutil.copytree(STORED / "batch-v2", tmp_path / "out")
    graph, counts = mosp.Graph.from_arcs([1, 1], [2, 2], [[2, 9], [6, 3]]), []
    items = mosp.run_batch(
        graph, [(1, 2)], tmp_path / "out", epsilon="auto", progress=lambda *at: counts.append(at)
    )
    assert (counts, items[0].gap) == ([(1, 1)], 0)
    assert_answered(graph, items)


def test_a_version_3_folder_still_resumes(tmp_path):
    shutil.copytree(STORED / "batch-v3", tmp_path / "out")
    graph, counts = mosp.Graph.from_arcs([1, 1], [2, 2], [[2, 9], [6, 3]]), []
    (item,) = mosp.run_batch(
        graph, [(1, 2)], tmp_path / "out", minimise="cost2", progress=lambda *at: counts.append(at)
    )
    assert (counts, item.load().costs.tolist()) == ([(1, 1)], [[6, 3]])


def test_a_version_4_folder_still_resumes(tmp_path):
    shutil.copytree(STORED / "batch-v4", tmp_path / "out")
    graph, counts = mosp.Graph.from_arcs([1, 1], [2, 2], [[2, 9], [6, 3]]), []
    (item,) = mosp.run_batch(
        graph, [(1, 2)], tmp_path / "out", avoid_arcs=[0], progress=lambda *at: counts.append(at)
    )
    assert (counts, item.load().costs.tolist()) == ([(1, 1)], [[6, 3]])


def test_a_version_5_folder_still_resumes(tmp_path):
    shutil.copytree(STORED / "batch-v5", tmp_path / "out")
    graph, counts = mosp.read_graph(STORED / "graph-v2.mospgraph"), []
    (item,) = mosp.run_batch(
        graph, [(1, 3)], tmp_path / "out", search="plain", progress=lambda *at: counts.append(at)
    )
    assert (counts, item.load()[0].nodes, item.load().stats.strategy) == (
        [(1, 1)],
        [1, 2, 4, 5, 2, 3],
        "plain",
    )


def test_auto_in_a_batch(cli, monkeypatch):
    monkeypatch.setattr("mosp._graph.graph.USUAL_TUNING", Tuning(**ticking()))
    Path("q.csv").write_text("1,10000\n1,3\n")
    options = (
        "--graph",
        "city",
        "-d",
        5,
        "--epsilon",
        "auto",
        "--time-limit",
        1,
        "--threads",
        1,
        "--out",
        "out",
    )
    ended = cli("batch", "q.csv", *options)
    rows = list(csv.DictReader(io.StringIO(ended.out)))
    assert (ended.code, [row["status"] for row in rows]) == (0, ["incomplete", "complete"])
    gaps = [mosp.load_routes(Path("out", row["file"])).gap for row in rows]
    assert [float(row["gap"]) for row in rows] == gaps
    assert gaps[0] > gaps[1] == 0


@pytest.mark.process
@pytest.mark.filterwarnings("ignore")
def test_a_dask_cluster_that_loses_a_worker(city, tmp_path):
    from distributed import Client, LocalCluster

    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**options, local_directory=tmp_path) as cluster, Client(cluster) as client:
        workers = client.run(os.getpid)

        def kill_one(done, total):
            if done == 4:
                os.kill(min(workers.values()), signal.SIGKILL)

        address = cluster.scheduler_address
        items = mosp.run_batch(
            city, [*QUERIES, (0, 1)], tmp_path / "out", scheduler=address, progress=kill_one
        )
        assert min(workers.values()) not in client.run(os.getpid).values()
        assert not any(name.startswith("mosp") for name in cluster.scheduler.worker_plugins)
    assert_answered(city, items[:-1])
    assert items[-1].message.startswith("unknown source 0")


def test_a_query_that_moves_in_the_list_is_not_searched_again(city, tmp_path):
    (first,) = mosp.run_batch(city, [(1, 900)], tmp_path)
    assert mosp.run_batch(city, [(5, 9), (1, 900)], tmp_path)[1].seconds == first.seconds


def test_unknown_columns_of_a_query_file(tmp_path):
    (path := tmp_path / "q.csv").write_text("source,target,vias\n1,2,3\n")
    with pytest.raises(ValueError, match="unknown column 'vias'"):
        mosp.read_queries(path)
    path.write_text("source,target,epsilon\n1,2,3\n")
    with pytest.warns(UserWarning, match="'epsilon' is not used"):
        assert mosp.read_queries(path) == [mosp.Query(1, 2)]
