import contextlib
import json
import os
import pty
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import mosp
from tests.processes import MOSP, started

CITY = ["--graph", "city", "--nodes", 2500]


def test_route_formats(cli, city):
    expected = mosp.find_routes(city, 300, 2200, via=[600], via_any=[1210, 1240], bounds={"hazmat": 120})
    query = ["route", 300, 2200, "--via", 600, "--via-any", 1210, "--via-any", 1240, "--bound", "hazmat=120"]
    assert len(expected) > 0
    assert cli(*query, *CITY)[:2] == (0, f"{expected}\n")
    assert cli(*query, *CITY, "--format", "csv", "--paths").out == expected.to_csv(paths=True)
    assert cli(*query, *CITY, "-o", "r.json")[:2] == (0, "")
    assert json.loads(Path("r.json").read_text())["routes"] == json.loads(expected.to_json())["routes"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([0, 5], "unknown source 0; nodes are numbered 1 to 2500"),
        ([1, 5, "--via", "x"], "unknown via node 'x'"),
        ([1, 5, "-d", "tiem"], "unknown objective 'tiem'"),
        ([1, 5, "--bound", "tiem=4"], "unknown objective 'tiem'; choose from distance, time, hazmat"),
        ([1, 5, "--minimise", "tiem"], "unknown objective 'tiem'"),
        ([1, 5, "--minimise", "time=soon"], "a name and a weight"),
        ([1, 5, "--minimise", "time", "--minimise", "time=2"], "names 'time' twice"),
        ([1, 5, "--bound", "time"], "write a name and a number"),
        ([1, 5, "--method", "quick"], "unknown method 'quick'; choose from auto, "),
        ([1, 5, "--memory-limit", "lots"], "the size 'lots' is not clear"),
        ([1, 5, "--epsilon", "-1"], "epsilon is -1"),
        ([1, 5, "--plot", "nowhere/x.png"], "the folder nowhere does not exist"),
        ([1, 5, "--save", "x", "-o", "x"], "two outputs name the same file"),
    ],
)
def test_bad_input_gives_one_message(cli, arguments, message):
    ended = cli("route", *arguments, *CITY)
    assert (ended.code, ended.out, ended.err.count("\n")) == (1, "", 1)
    assert message in ended.err


def test_an_incomplete_result_is_plain(cli):
    ended = cli("route", 1, 2500, *CITY, "-d", 5, "--memory-limit", "3MB", "-f", "csv")
    assert (ended.code, ended.out.splitlines()[0]) == (3, "distance,time,hazmat,extra4,extra5")
    assert all(word in ended.err for word in ("INCOMPLETE", "memory limit", "epsilon", "bounds"))


def test_running_out_of_time_is_the_normal_end_of_auto(cli):
    query = ["route", 1, 10_000, "--graph", "city", "-d", 5, "--epsilon", "auto"]
    ended = cli(*query, "--time-limit", 0.5, "-f", "csv")
    assert (ended.code, "INCOMPLETE" in ended.err) == (0, False)
    assert "Proven: for every optimal route" in ended.err
    assert cli(*query, "--memory-limit", "1kB").code == 3
    assert cli("route", 1, 5, *CITY, "--epsilon", "some").code == 2


def test_without_new_york(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("MOSP_DATA_DIR", str(tmp_path))
    assert "mosp download nyc" in cli("route", 1, 2).err
    ended = cli("demo")
    assert (ended.code, ended.out.count("of them in the union")) == (0, 2)
    assert "sample city" in ended.err
    assert Path("mosp-demo.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.nyc
def test_the_demo_on_new_york(cli):
    ended = cli("demo")
    assert ended.out.startswith("1,553 Pareto-optimal routes from 151206 to 80906")
    assert "New York" in ended.err


@pytest.mark.process
def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "mosp", "--help"]
    ended = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in ended.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "numba", "matplotlib", "fastapi"}


@pytest.mark.process
def test_live_progress_and_ctrl_c_in_a_terminal(hard_query, tmp_path):
    graph, source, target = hard_query
    np.savetxt(tmp_path / "g.txt", np.column_stack([graph.tails, graph.heads, graph.costs]), "%d")
    terminal, device = pty.openpty()
    command = [*MOSP, "route", source, target, "-g", tmp_path / "g.txt", "--time-limit", 60]
    with started(
        *command, stdout=subprocess.PIPE, stderr=device, env={**os.environ, "TERM": "xterm"}
    ) as mosp:
        os.close(device)
        shown = b""
        while shown.count(b" labels, ") < 2:
            shown += os.read(terminal, 4096)
        mosp.send_signal(signal.SIGINT)
        with contextlib.suppress(OSError):  # at its end. A terminal that nobody reads would stop it.
            while os.read(terminal, 4096):
                pass
        assert mosp.communicate()[0].startswith("INCOMPLETE")
        assert mosp.returncode == 130
    os.close(terminal)


def test_minimise(cli, city):
    expected = mosp.find_routes(city, 1, 2500, minimise={"distance": 1, "time": 0.5}, bounds={"hazmat": 200})
    options = (
        "-g",
        "city",
        "--nodes",
        2500,
        "--minimise",
        "distance",
        "--minimize",
        "time=0.5",
        "--bound",
        "hazmat=200",
    )
    assert (len(expected), cli("route", 1, 2500, *options).out) == (1, f"{expected}\n")
    Path("q.csv").write_text("1,2500\n")
    assert cli("batch", "q.csv", *options, "--out", "out").code == 0
    assert list(mosp.load_routes(next(Path("out").glob("*.mosp")))) == list(expected)


@pytest.mark.parametrize(
    "arguments", [["route", 1], ["batch"], ["batch", "q.csv"], ["plot", "x.mosp"], ["download"]]
)
def test_a_missing_argument_is_a_usage_error(cli, arguments):
    ended = cli(*arguments)
    assert (ended.code, "Missing" in ended.err) == (2, True)


def test_help_explains_arguments_and_every_group_of_flags(cli):
    shown = cli("route", "--help").out
    assert [text for text in ("A node id", "Graph", "Search", "Reading tables") if text not in shown] == []


def test_a_missing_argument_is_named(cli):
    ended = cli("route", 1)
    assert (ended.code, "missing argument" in ended.err.lower()) == (2, True)
