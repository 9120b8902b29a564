"""Parquet, workbooks, published fronts and wildcards."""

import bz2
import csv
import lzma
import sys
from decimal import Decimal
from pathlib import Path

import pytest

import mosp

FRONT = 'name,price,km\nZoë,10.5,7\n"\'=2+2",12.25,3\n'
COLUMNS = {"name": ["Zoë", "=2+2", "Car"], "price": [10.5, 12.25, 13.5], "km": [7, 3, 8]}


def write_parquet(path, columns):
    import pyarrow.parquet

    pyarrow.parquet.write_table(pyarrow.table(columns), path)


def write_workbook(path, **sheets):
    import openpyxl

    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for row in sheet.iter_rows():
            for cell in row:
                cell.data_type = "s" if cell.data_type == "f" else cell.data_type
    book.save(path)


def test_parquet_and_workbooks_read_as_their_csv(cli):
    write_parquet("t.parquet", COLUMNS)
    rows = [list(COLUMNS), *zip(*COLUMNS.values(), strict=True), ("Total", 36.25, 18)]
    write_workbook("t.xlsx", Prices=[[None, "Prices"], [], *([None, *row] for row in rows)])
    for name in ("t.parquet", "t.xlsx"):
        assert cli("front", name).out == FRONT
        assert cli("front", "-", stdin=Path(name).read_bytes()).out == FRONT
    assert cli("union", "t.xlsx", "t.parquet").out == FRONT


def test_parquet_numbers_stay_exact_and_text_stays_text(cli):
    columns = {
        "code": ["7", "3", "1"],
        "t": [1700000000000000001, 1700000000000000000, None],
        "loss": [Decimal("0.125"), Decimal("1.250"), Decimal("0.000")],
    }
    write_parquet("t.parquet", columns)
    assert "row 3: " in cli("front", "t.parquet").err
    ended = cli("front", "t.parquet", "--drop-missing")
    assert ended.out == "code,t,loss\n3,1700000000000000000,1.250\n7,1700000000000000001,0.125\n"
    assert "least t, least loss." in ended.err


def test_sheets(cli):
    write_workbook("t.xlsx", Old=[["x", "y"], [1, 2]], New=[["x", "y"], [3, 4]])
    first = cli("front", "t.xlsx")
    assert (first.out, "--sheet" in first.err) == ("x,y\n1,2\n", True)
    assert cli("front", "t.xlsx", "--sheet", "new").out == "x,y\n3,4\n"
    assert "Old, New" in cli("front", "t.xlsx", "--sheet", "Next").err


@pytest.mark.parametrize("name", ["t.parquet", "t.xlsx"])
def test_a_truncated_file(cli, name):
    write_parquet("t.parquet", COLUMNS)
    write_workbook("t.xlsx", A=[["x"], [1]])
    Path("cut").write_bytes(Path(name).read_bytes()[:-30])
    ended = cli("front", "cut")
    assert (ended.code, "is not a usable" in ended.err) == (1, True)


def test_workbooks_need_the_extra(cli, monkeypatch):
    write_workbook("t.xlsx", A=[["x"], [1]])
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    assert '".[tables]"' in cli("front", "t.xlsx").err


@pytest.mark.parametrize("pack", [bytes, lzma.compress, bz2.compress])
@pytest.mark.parametrize(
    "text", ["0 1\n0.25 0.5\n1 0\n", "0\t1\t\n0.25\t0.5\n1\t0\t\n", "0\t1\n0.25\t0.5\t\n1\t0\t\n"]
)
def test_published_fronts(cli, text, pack):
    Path("front.pf").write_bytes(pack(text.encode()))
    ended = cli("front", "front.pf")
    assert ended.out == "0,1\n0.25,0.5\n1,0\n"
    assert ended.err.count("\n") == 1


def test_wildcards_that_the_shell_left(cli):
    for name, row in {"a.csv": "1,5", "b.csv": "9,1", "[c].txt": "0,9", "c.txt": "0,0"}.items():
        Path(name).write_text(f"x,y\n{row}\n")
    assert cli("union", "*.csv", "[c].txt").out == "x,y\n0,9\n1,5\n9,1\n"
    assert "*.tsv" in cli("union", "*.tsv", "a.csv").err


def test_a_carriage_return_in_a_name_stays_in_its_cell(cli):
    name = "x\r=2+2"
    write_parquet("t.parquet", {"name": [name], "x": [1]})
    assert cli("front", "t.parquet").out == f'name,x\n"{name}",1\n'
    graph = mosp.Graph.from_arcs(["s", name], [name, "t"], [[1, 1], [1, 1]])
    mosp.run_batch(graph, [("s", name)], ".")
    mosp.find_routes(graph, "s", "t", via=[name]).to_csv("routes.csv")
    for path in ("summary.csv", "routes.csv"):
        with open(path, newline="", encoding="utf-8-sig") as file:
            (_, row) = csv.reader(file)
        assert any(name in cell for cell in row)
