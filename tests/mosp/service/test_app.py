import contextlib
import gzip
import itertools
import json
import platform
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np
import psutil
import pytest

import mosp
from experiments.benchmarks import service as bench_service
from tests import oracles
from tests.mosp.service.ticking import ticking_server
from tests.processes import wait_until

pytestmark = pytest.mark.process

THREE = ["distance", "time", "hazmat"]
VIA = {"source": 3000, "target": 5040, "via_any": [3040, 5000]}
HOPELESS = {"source": 1, "target": 10_000}


@pytest.fixture(scope="module")
def server():
    limits = ["--searches", 1, "--queue", 1, "--queue-wait", 600, "--time-limit", 60, "--max-via", 3]
    with ticking_server("--graph", "city", "-d", 5, *limits, "--allow-host", "maps.example") as server:
        yield server
        assert "Traceback" not in server.log.read_text()


@pytest.fixture
def client(server):
    with httpx.Client(base_url=server.url, timeout=60, trust_env=False) as client:
        yield client


def wait_for_load(server, running, queued=0):
    wanted = {"status": "ok", "running": running, "queued": queued}
    wait_until(lambda: server.ask("/health")[1] == wanted)


@contextlib.contextmanager
def asking(server, body, path="/routes"):
    """Send a query, and hang up on leaving."""
    with contextlib.closing(server.connect()) as connection:
        connection.request("POST", path, json.dumps(body), {"Content-Type": "application/json"})
        yield connection


@pytest.mark.parametrize(
    ("path", "status"), [("/health", 200), ("/", 200), ("/graph", 200), ("/node?id=0", 422), ("/routes", 405)]
)
def test_head_is_get_without_the_body(client, path, status):
    head, get = client.head(path), client.get(path)  # on one connection, which a stray body would break
    assert (head.status_code, get.status_code, head.content) == (status, status, b"")
    assert head.headers["content-length"] == str(len(get.content))


def test_an_offer_of_http_2_is_passed_over(server, client):
    offer = {"Connection": "Upgrade, HTTP2-Settings", "Upgrade": "h2c", "HTTP2-Settings": "AAMAAABkAAQCAAAA"}
    reply = client.post("/routes", json={"source": 7, "target": 7}, headers=offer)
    assert (reply.status_code, reply.json()["costs"]) == (200, [[0] * 5])
    assert "WARNING" not in server.log.read_text()


@pytest.mark.parametrize(
    "query",
    [
        {"source": 7, "target": 7},
        {"source": 1, "target": 1520},
        {**VIA, "objectives": ["time", "distance"], "method": "symtnd"},
        {**VIA, "objectives": THREE, "via": [4020], "bounds": {"hazmat": 150}},
        {**VIA, "epsilon": 0.1},
        {**VIA, "objectives": THREE, "search": "textbook"},
        {**VIA, "bounds": {"time": 0}},
        {**VIA, "minimise": "time"},
        {**VIA, "minimise": {"time": 0.5, "distance": 2}, "bounds": {"hazmat": 150}},
        {"source": 1, "target": 3020, "via": [2010]},
    ],
)
def test_the_same_answers_as_in_python(server, query):
    arguments = {name: value for name, value in query.items() if name != "objectives"}
    expected = mosp.find_routes(mosp.sample_city(query.get("objectives", 5)), **arguments)
    status, reply = server.ask("/routes", query)
    assert (status, reply["complete"], reply["objectives"]) == (200, True, list(expected.objectives))
    assert reply["costs"] == expected.costs.tolist()
    assert [tuple(reply["ways"][way]) for way in reply["way"]] == [route.via for route in expected]


def streamed(client, query):
    with client.stream("POST", "/routes/stream", json=query) as reply:
        assert reply.headers["X-Accel-Buffering"] == "no"
        yield from map(json.loads, reply.iter_lines())


def test_auto_streams_drafts_that_get_closer(large_server):
    trip = {"source": 1, "target": 40_000, "epsilon": "auto"}
    with (
        httpx.Client(base_url=large_server.url, timeout=60, trust_env=False) as client,
        contextlib.closing(streamed(client, {**trip, "time_limit": 60})) as lines,
    ):
        drafts = list(itertools.islice((line["draft"] for line in lines if "draft" in line), 2))
    result = large_server.ask("/routes", {**trip, "time_limit": 2})[1]
    assert drafts[0]["gap"] > drafts[1]["gap"] > 0
    assert (result["gap"] > 0, result["complete"], result["stats"]["epsilon"]) == (True, False, "auto")
    oracles.assert_covers(np.array(drafts[0]["costs"]), result["costs"], drafts[0]["gap"])
    assert large_server.ask(f"/routes/{drafts[0]['id']}/paths?limit=1")[1]["routes"][0]["nodes"][-1] == 40_000
    assert large_server.ask("/routes", {**trip, "epsilon": "some"})[0] == 422


def test_paths_come_a_page_at_a_time(server, client):
    expected, graph = mosp.find_routes(graph := mosp.sample_city(3), **VIA), graph
    path = f"/routes/{server.ask('/routes', {**VIA, 'objectives': THREE})[1]['id']}"
    routes, features, offset = [], [], 0
    while offset is not None:
        shapes = client.get(f"{path}/paths", params={"offset": offset, "limit": 7, "format": "geojson"})
        page = client.get(f"{path}/paths", params={"offset": offset, "limit": 7}).json()
        routes, features, offset = (
            routes + page["routes"],
            features + shapes.json()["features"],
            page["next_offset"],
        )
    assert len(expected) > 7
    assert [(row["nodes"], row["arcs"]) for row in routes] == [
        (route.nodes, route.arcs) for route in expected
    ]
    assert features == json.loads(expected.to_geojson())["features"]
    assert client.get(f"{path}/paths?limit=201").status_code == 422
    assert client.get(f"{path}/paths?offset={10**30}").json()["routes"] == []
    assert client.get("/routes/gone/paths").status_code == 404

    most = int(np.median(expected.costs[:, 1]))
    ways = client.post(f"{path}/usage", json={"ranges": {"time": [0, most]}}).json()["ways"]
    arcs = [arc for route in expected if route.cost[1] <= most for arc in route.arcs]
    used = np.concatenate([np.repeat(way["tails"], way["uses"]) for way in ways if way["routes"]])
    assert sorted(used + 1) == sorted(graph.tails[arcs])


def test_the_graph_and_its_places(client):
    graph, info = mosp.sample_city(5), client.get("/graph").json()
    assert (info["nodes"], info["objectives"]) == (10_000, list(graph.objectives))
    assert (info["limits"]["via_nodes"], info["limits"]["time_limit"]) == (3, 60)
    x, y = graph.coordinates[41].tolist()
    place = client.get("/nearest", params={"x": x + 1e-5, "y": y}).json()
    assert place == client.get("/node?id=42").json() == {"node": 42, "x": x, "y": y}
    assert "m from the nearest node" in client.get("/nearest", params={"x": x + 1, "y": y}).json()["detail"]
    data = gzip.decompress(client.get("/graph/streets").content)
    streets = np.frombuffer(data, "<u4", offset=8 + 8 * 10_000).reshape(-1, 2) + 1
    assert set(map(frozenset, streets.tolist())) == set(
        map(frozenset, zip(graph.tails, graph.heads, strict=True))
    )


@pytest.mark.parametrize(
    ("body", "status", "message"),
    [
        ({"source": 0}, 422, "unknown source 0; nodes are numbered 1 to 10000"),
        ({"source": True}, 422, "source is True: a node id is"),
        ({"source": "\ud800"}, 422, "unknown source"),
        ({"objectives": ["tiem"]}, 422, "unknown objective 'tiem'; choose from distance"),
        ({"objectives": ["time", "time"]}, 422, "named twice"),
        ({"minimise": ["time"]}, 422, "use a name such as"),
        ({"minimise": "time", "objectives": ["distance"]}, 422, "have it among the objectives"),
        ({"bounds": {"time": "5"}}, 422, "the bound on time is '5'"),
        ({"bounds": {"time": float("nan")}}, 422, "the bound on time is nan"),
        ({"epsilon": float("inf")}, 422, "epsilon is inf"),
        ({"epsilon": 10**400}, 422, "epsilon is 1000"),
        ({"method": "x" * 5000}, 422, "choose from auto"),
        ({"search": "os:getcwd"}, 422, "'auto', 'plain' or 'textbook'"),
        ({"time_limit": 61}, 422, "the limit is 60 s"),
        ({"via": [1, 2], "via_any": [3, 4]}, 422, "4 nodes; the limit is 3"),
        ({"graph": "city.gr"}, 422, "graph is not a field"),
        ({"via": [1] * 40_000}, 413, "65,536 bytes"),
        (b'{"source": 1,', 422, "not valid JSON"),
        (b"[" * 30_000, 422, "not valid JSON"),
        (b"\xff\xfe\xfd", 422, "not valid JSON"),
        (b"[]", 422, "must be a JSON object"),
        (iter([b" " * 40_000] * 2), 413, "65,536 bytes"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_bad_requests(client, body, status, message):
    content = json.dumps({"source": 1, "target": 2} | body) if isinstance(body, dict) else body
    reply = client.post("/routes", content=content, headers={"Content-Type": "application/json"})
    assert reply.status_code == status
    assert message in reply.json()["detail"]


def test_only_the_page_is_served_and_only_under_known_names(client):
    assert "<canvas" in client.get("/", headers={"Host": "maps.example"}).text
    assert client.get("/", headers={"Host": "other.example"}).status_code == 421
    assert {client.get(f"/page/{name}").status_code for name in ("app.py", "..%2Fapp.py")} == {404}


def test_a_full_server_refuses_long_queries_and_answers_short_ones(server):
    with asking(server, HOPELESS):
        wait_for_load(server, 1)
        with asking(server, HOPELESS):
            wait_for_load(server, 1, 1)
            assert server.ask("/routes", HOPELESS)[0] == 429
            near = {"source": 5040, "bounds": {"distance": 10_000}}
            for choice in {}, {"objectives": ["hazmat", "distance"]}:  # the second is not preprocessed yet
                assert server.ask("/routes", {"source": 1, "target": 2, **choice})[1]["complete"]
                for reverse in False, True:
                    reach = server.ask("/reach", {**near, **choice, "reverse": reverse})[1]
                    assert (reach["complete"], 100 < reach["reached"] < 1000) == (True, True)
    wait_for_load(server, 0)


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="other C libraries keep memory in other ways")
def test_at_rest_it_holds_little_more_than_its_kept_results():
    limits = "--memory-limit", "40MB", "--keep", "20MB", "--time-limit", 600, "--queue-wait", 600
    small = [{"source": source, "bounds": {"distance": 10_000}} for source in range(1, 40_000, 400)]
    with ticking_server("-g", "city", "--nodes", 40_000, *limits) as server, ThreadPoolExecutor(4) as pool:
        memory = psutil.Process(server.process.pid).memory_info
        first, idle = server.ask("/reach", small[0])[1], memory().rss
        assert all(pool.map(lambda body: server.ask("/reach?nodes=false", body)[1]["complete"], small))
        assert server.ask(f"/reach/{first['id']}/best", {"objective": "time"})[0] == 200  # they all fit
        replies = pool.map(lambda at: server.ask("/reach?nodes=false", {"source": at})[1], range(1, 5))
        assert {reply["stats"]["stopped_by"] for reply in replies} == {"memory_limit"}
        assert memory().rss - idle < 60_000_000


@pytest.mark.parametrize("path", ["/routes", "/routes/stream"])
def test_hanging_up_stops_a_search(server, path):
    with asking(server, HOPELESS, path):
        wait_for_load(server, 1)
    wait_for_load(server, 0)


def test_progress_then_an_incomplete_result_or_an_error(client):
    with contextlib.closing(streamed(client, HOPELESS)) as lines:
        assert any((line["progress"] or {}).get("labels") for line in lines)
    *_, last = streamed(client, {**HOPELESS, "time_limit": 0.1})
    assert (last["result"]["complete"], last["result"]["stats"]["stopped_by"]) == (False, "time_limit")
    assert client.post("/routes/stream", json={"source": 0, "target": 1}).json()["error"]["status"] == 422


def test_schemathesis_finds_no_fault(tmp_path):
    """Known ids let it reach the searches and the paths, not only their refusals."""
    with ticking_server("--graph", "city", "--nodes", 400, "--time-limit", 0.2) as server:
        key = server.ask("/routes", {"source": 1, "target": 400})[1]["id"]
        (tmp_path / "schemathesis.toml").write_text(f'[parameters]\n"path.id" = "{key}"\n')
        checks = (
            "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
        )
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{server.url}/openapi.json"]
        command += ["--checks", checks, "--seed", "1", "--max-examples", "50", "--phases", "coverage,fuzzing"]
        ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert (ended.returncode, "Tested: 23" in ended.stdout) == (0, True), ended.stdout + ended.stderr


def test_every_answer_is_right_under_load(tmp_path):
    """However slow the machine, each client asks once, and some of their first queries are hopeless."""
    report = bench_service.run(32, 2, True, tmp_path)
    kinds = "short route", "small reach", "hopeless route", "hopeless reach"
    assert all(text in report for text in (*(f"| {kind} | 200 |" for kind in kinds), "Every answer is right"))


def test_text_ids_and_a_memory_limit(hard_query, tmp_path):
    graph, source, target = hard_query
    rows = [
        f"n{tail},n{head},{','.join(map(str, cost))}"
        for tail, head, cost in zip(graph.tails, graph.heads, graph.costs, strict=True)
    ]
    (tmp_path / "g.csv").write_text("\n".join(["u,v,a,b,c,d,e,f", *rows]))
    query = {"source": f"n{source}", "target": f"n{target}"}
    with ticking_server("-g", tmp_path / "g.csv", "--memory-limit", "30MB") as server:
        stats = server.ask("/routes", query)[1]["stats"]
        assert (stats["stopped_by"], stats["memory"] <= 30e6) == ("memory_limit", True)
        assert (server.ask("/graph")[1]["name"], server.ask("/graph/streets")[0]) == ("g.csv", 404)


def test_a_wait_that_is_too_long_and_shutting_down():
    limits = "--searches", 1, "--queue-wait", 0.05, "--time-limit", 3600
    with ticking_server("-g", "city", "-d", 5, *limits) as server, ThreadPoolExecutor() as pool:
        asked = pool.submit(server.ask, "/routes", HOPELESS)
        wait_for_load(server, 1)
        with asking(server, HOPELESS) as waiting:
            reply = waiting.getresponse()
            assert (reply.status, reply.getheader("Retry-After")) == (503, "1")
        server.process.send_signal(signal.SIGINT)
        assert asked.result()[0] == 503
        assert (server.process.wait(), "Traceback" in server.log.read_text()) == (130, False)


def test_a_taken_port(server, cli):
    assert f"cannot listen on 127.0.0.1, port {server.port}" in cli("serve", "--port", server.port).err
