"""Durations, dates, periods and long decimals, and results as Parquet."""

import json
import subprocess
import sys
from datetime import date, datetime, timedelta
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

import mosp

HOUR = timedelta(hours=1)
TRIPS = {"name": ["slow", "quick", "bad"], "price": [1, 2, 3], "time": [25.5 * HOUR, 9 * HOUR, 10 * HOUR]}
BEST_TRIPS = "name,price,time\nslow,1,25:30:00\nquick,2,9:00:00\n"
LONG = [Decimal("1.00000000000000000002"), Decimal("1.00000000000000000001")]


def write(path, **columns):
    parquet.write_table(pa.table(columns), path)


def write_workbook(path, columns, *last):
    import openpyxl

    book = openpyxl.Workbook()
    for row in [list(columns), *zip(*columns.values(), strict=True), *last]:
        book.active.append([None, *row])
    for row in book.active.iter_rows():
        for cell in row:
            cell.number_format = "[h]:mm" if isinstance(cell.value, timedelta) else cell.number_format
    book.save(path)


@pytest.mark.parametrize("name", ["t.parquet", "t.xlsx", "t.npy"])
def test_durations_are_objectives(cli, name):
    write("t.parquet", **TRIPS)
    write_workbook("t.xlsx", TRIPS, ["Total", 6, 44.5 * HOUR])
    kinds = [("name", "U5"), ("price", int), ("time", "m8[m]")]
    np.save("t.npy", np.array(list(zip(*TRIPS.values(), strict=True)), kinds))
    assert cli("front", name).out == BEST_TRIPS
    assert cli("union", name, "t.parquet").out == BEST_TRIPS
    sums = cli("sum", name, "t.parquet").out.splitlines()
    assert sums[1:] == ["2,51:00:00,slow,slow", "3,34:30:00,slow,quick", "4,18:00:00,quick,quick"]


def test_figures_have_durations_in_seconds(cli):
    write("t.parquet", **TRIPS)
    for command in ("plot", "t.parquet", "-o"), ("sum", "t.parquet", "t.parquet", "--plot"):
        assert cli(*command, "t.svg").code == 0
        assert "time (s)" in Path("t.svg").read_text()


def test_a_sheet_of_nothing_but_names_and_durations(cli):
    write_workbook("t.xlsx", {"name": TRIPS["name"], "time": TRIPS["time"]}, ["Total", 44.5 * HOUR])
    assert cli("front", "t.xlsx", "--maximise", "time").out == "name,time\nslow,25:30:00\n"


def test_durations_in_two_units(cli):
    write("s.parquet", wait=pa.array([2], pa.duration("s")))
    write("ms.parquet", wait=pa.array([1500], pa.duration("ms")))
    assert cli("union", "s.parquet", "ms.parquet").out == "wait\n0:00:01.5\n"
    assert cli("sum", "s.parquet", "ms.parquet").out == "wait\n0:00:03.5\n"
    write("plain.parquet", wait=[1])
    assert (
        "has numbers in column 'wait', but s.parquet has durations"
        in cli("union", "s.parquet", "plain.parquet").err
    )


@pytest.mark.parametrize("times", ["25:30:00,9:00:00", "1 days 01:30:00,0 days 09:00:00.5", "25:30,9:00"])
def test_durations_in_text_count_once_named(cli, times):
    Path("t.csv").write_text("price,time\n1,{}\n2,{}\n".format(*times.split(",")))
    unnamed, named = cli("front", "t.csv"), cli("front", "t.csv", "-c", "price,time")
    assert (unnamed.out.count("\n"), "only if --columns names it" in unnamed.err) == (2, True)
    assert named.out == Path("t.csv").read_text()
    assert ("hours and minutes" in named.err) == (times == "25:30,9:00")


@pytest.mark.parametrize(
    ("cell", "problem"),
    [("59:30", "is not written as"), ("", "is a missing value"), ("5", "is not a duration")],
)
def test_a_bad_duration_names_its_line(cli, cell, problem):
    Path("t.csv").write_text(f"x,time\n1,1:02:03\n2,1:00:00\n3,{cell}\n")
    assert f"line 4: {cell!r} in column time {problem}" in cli("front", "t.csv", "-c", "x,time").err


def write_periods(path, frequency):
    months = pd.period_range("2024-01-01", periods=2, freq=frequency)
    pd.DataFrame({"when": months, "price": [2, 1]}).to_parquet(path)


def test_periods_count_only_if_named(cli):
    write_periods("m.parquet", "M")
    write_periods("d.parquet", "D")
    assert cli("front", "m.parquet").out == "when,price\n2024-02,1\n"
    assert cli("front", "m.parquet", "-c", "when").out == "when,price\n2024-01,2\n"
    assert "has periods of D" in cli("union", "m.parquet", "d.parquet", "-c", "when").err


def test_periods_in_a_process_that_has_not_imported_pandas(cli):
    write_periods("m.parquet", "M")
    subprocess.run([sys.executable, "-m", "mosp", "front", "m.parquet", "-o", "o.parquet"], check=True)
    assert pd.read_parquet("o.parquet").to_dict("list") == {"when": [pd.Period("2024-02")], "price": [1]}


def test_long_decimals_are_compared_and_added_exactly(cli):
    write("t.parquet", x=LONG, y=[0.5, 1.5])
    assert cli("front", "t.parquet").out == f"x,y\n{LONG[1]},1.5\n{LONG[0]},0.5\n"
    assert cli("front", "t.parquet", "-c", "x", "--rank").out.endswith(",0.5,1\n")
    sums = cli("sum", "t.parquet", "t.parquet").out.split()[1:]
    assert sums == [f"2.0000000000000000000{last},{5.0 - last}" for last in (2, 3, 4)]
    assert cli("plot", "t.parquet", "-o", "t.png").code == 0


def test_decimals_beside_floats_and_other_scales(cli):
    write("long.parquet", x=LONG, y=[1, 2])
    write("short.parquet", x=[Decimal("0.10")], y=[9])
    Path("t.csv").write_text("x,y\n0.1,9\n1.0,3\n")
    for files, count in (["long.parquet", "t.csv"], 4), (["short.parquet", "t.csv"], 3):
        assert cli("union", *files, "--keep-duplicates").out.count("\n") == 1 + count
        assert cli("union", *files, "-o", "o.parquet").code == 0
        assert parquet.read_table("o.parquet")["x"][0].as_py() == Decimal("0.1")
    assert cli("union", "long.parquet", "short.parquet").out.split()[1] == "0.10,9"


def test_sums_that_need_too_many_digits_say_so(cli):
    write("t.parquet", x=[*LONG, Decimal(7)], y=[2, 3, 1])
    assert "the sums of x are compared to 15 digits only" in cli("sum", "t.parquet", "t.parquet").err


def test_long_decimals_in_text_that_tie_are_told(cli):
    Path("t.csv").write_text(f"x\n{LONG[0]}\n{LONG[1]}\n")
    assert f"{LONG[0]} and {LONG[1]} in column x count as equal" in cli("front", "t.csv").err


@pytest.mark.parametrize("kind", [pa.date64(), pa.timestamp("ms"), pa.timestamp("ns")])
def test_dates_in_two_units(cli, kind):
    write("a.parquet", day=pa.array([date(2024, 1, 2)], pa.date32()), name=["late"])
    write("b.parquet", day=pa.array([datetime(2024, 1, 1)]).cast(kind), name=["early"])
    assert cli("union", "a.parquet", "b.parquet", "-c", "day").out.endswith(",early\n")
    cli("union", "a.parquet", "b.parquet", "-c", "day", "--maximise", "day", "-o", "o.parquet")
    assert pd.Timestamp(parquet.read_table("o.parquet")["day"][0].as_py()) == pd.Timestamp("2024-01-02")
    assert "has dates, which cannot be added" in cli("sum", "a.parquet", "b.parquet", "-c", "day").err


def test_parquet_comes_back_with_its_types(cli):
    columns = {
        "x": pa.array([3, 2, 1], pa.int8()),
        "y": pa.array([9, 0.1, 0.2], pa.float32()),
        "big": pa.array([2**64 - 1] * 3, pa.uint64()),
        "exact": [LONG[0]] * 3,
        "wait": pa.array([5] * 3, pa.duration("ms")),
        "at": pa.array([1, 2, None], pa.timestamp("us", "Europe/Paris")),
        "kind": pa.array(["a", "=b", "a"]).dictionary_encode(),
        "stops": [[1], [], None],
        "flag": [True, False, None],
    }
    write("t.parquet", **columns)
    given = parquet.read_table("t.parquet")
    for command in ["front"], ["union", "t.parquet"]:
        assert cli(*command, "t.parquet", "-o", "o.parquet").code == 0
        written = parquet.read_table("o.parquet")
        assert (written.schema, written.to_pylist()) == (given.schema, given.take([2, 1]).to_pylist())
    cli("sum", "t.parquet", "t.parquet", "-c", "exact,wait", "--origin", "-o", "o.parquet")
    (row,) = parquet.read_table("o.parquet", columns=["exact", "wait", "stops_2", "row_1"]).to_pylist()
    assert list(row.values()) == [Decimal("2.00000000000000000004"), timedelta(milliseconds=10), [1], 1]


def test_a_frames_index_stays_with_its_rows(cli):
    pd.DataFrame({"x": [2, 1], "y": [1, 2]}, index=[10, 20]).to_parquet("t.parquet")
    cli("front", "t.parquet", "--rank", "-o", "o.parquet")
    assert pd.read_parquet("o.parquet")["x"].to_dict() == {20: 1, 10: 2}


def test_text_becomes_parquet_without_loss(cli):
    Path("a.csv").write_text("name;zip;x;y;other\n=a;01234;1,5;2;\nb;99999;2,5;1;0,25\n")
    Path("b.csv").write_text("x,y,note\n0,7,c\n")
    assert cli("union", "a.csv", "b.csv", "-c", "x,y", "--origin", "-o", "o.parquet").code == 0
    assert parquet.read_table("o.parquet").to_pydict() == {
        "name": [None, "=a", "b"],
        "zip": [None, "01234", "99999"],
        "x": [0, 1.5, 2.5],
        "y": [7, 2, 1],
        "other": [None, None, 0.25],
        "note": ["c", None, None],
        "file": ["b.csv", "a.csv", "a.csv"],
        "row": [1, 1, 2],
    }


@pytest.mark.parametrize("output", ["o.csv", "o.parquet"])
def test_an_empty_table(cli, output):
    write("t.parquet", **TRIPS)
    parquet.write_table(pa.table(TRIPS).slice(0, 0), "none.parquet")
    Path("none.csv").write_text("name,price,time\n")
    for command, count in ("union", 2), ("sum", 0):
        assert f"{count} of 0 " in cli(command, "none.csv", "t.parquet", "none.parquet", "-o", output).err
    assert "0 of 0 rows" in cli("front", "none.parquet", "-c", "price,time", "-o", output).err


@pytest.mark.process
@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("mosp.TableFormat(), mosp.Query(1, 2), mosp.read_graph('g.gr'), mosp.costs.exposure", "pyarrow"),
        ("run(['route', '1', '2', '-g', 'g.gr', '-o', 'o.csv', '--save', 'o.mosp'])", "pyarrow"),
        ("mosp.read_graph('t.csv'); run(['front', 't.csv', '--rank', '--origin', '-o', 'o.csv'])", "pandas"),
    ],
)
def test_slow_imports_are_left_out(cli, code, unwanted):
    Path("g.gr").write_text("p sp 2 1\na 1 2 3\n")
    Path("t.csv").write_text("u;v;cost;reverse_cost;name\na;b;1,5;2;x\nb;c;1 000;3;\n")
    script = (
        "import atexit, sys, mosp, mosp.costs; from mosp._cli.main import run\n"
        f"atexit.register(lambda: print({unwanted!r} in sys.modules))\n{code}"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"


@pytest.mark.parametrize("ids", [[1, 2, 3], [1e5, 2e15, 3.0], ["a", "007", "7"]])
def test_links_in_parquet_read_as_their_csv(cli, ids):
    links = pd.DataFrame(
        {
            "u": ids,
            "v": ids[1:] + ids[:1],
            "cost": [0.1, 2.5, 7],
            "reverse_cost": [1, None, -1],
            "name": list("xyz"),
        }
    )
    nodes = pd.DataFrame({"id": ids, "x": [0.5, 1, 2], "y": [3, 4, 5]})
    for name, frame in ("links", links), ("nodes", nodes):
        frame.to_csv(f"{name}.csv", index=False)
        frame.to_parquet(f"{name}.parquet")
    ends = [f"{node:.0f}" if isinstance(node, float) else node for node in ids[:2]]
    text, typed = (
        cli("route", *ends[::-1], "-g", f"links.{kind}", "--coordinates", f"nodes.{kind}", "-f", "geojson")
        for kind in ("csv", "parquet")
    )
    assert (typed.code, json.loads(typed.out)["features"]) == (0, json.loads(text.out)["features"])


def test_a_closed_direction_in_parquet_may_lack_its_cost(cli):
    write("t.parquet", a_node=[1, 1], b_node=[2, 2], direction=[-1, 1], time_ab=[None, 4], time_ba=[3, None])
    graph = mosp.read_graph("t.parquet")
    assert [tuple(mosp.find_routes(graph, *ends)[0].cost) for ends in ((1, 2), (2, 1))] == [(4,), (3,)]


def test_what_links_in_parquet_cannot_hold(cli):
    links = pa.table({"from": [1], "to": [2], "km": [5], "time": [HOUR]})
    parquet.write_table(links, "t.parquet")
    assert "the durations in time are no costs" in cli("route", 1, 2, "-g", "t.parquet").err
    parquet.write_table(links.replace_schema_metadata({"geo": "{}"}), "t.parquet")
    assert "is GeoParquet" in cli("route", 1, 2, "-g", "t.parquet").err


def test_categories_may_not_spell_out_to_more_than_the_limit(cli, monkeypatch):
    long = pa.array(["x" * 100] * 60).dictionary_encode()
    write("t.parquet", a=long, b=long, x=[1] * 60)
    monkeypatch.setattr("mosp._tables.table.MAX_TABLE_BYTES", 10_000)
    assert cli("front", "t.parquet").code == 0
    assert "which is the limit" in cli("front", "t.parquet", "--keep-duplicates").err


@pytest.mark.skipif(np.finfo(np.longdouble).nmant <= 60, reason="long doubles are no longer here")
def test_long_doubles_keep_their_digits(cli):
    tiny = np.longdouble(2) ** -60
    np.save("long.npy", np.array([[1 + tiny, 2], [1, 2 + tiny], [1 + tiny, 2 + tiny]], np.longdouble))
    ended = cli("front", "long.npy")
    assert ended.out.splitlines() == ["1.0,2.0000000000000000009", "1.0000000000000000009,2.0"]
    assert "warning" not in ended.err
