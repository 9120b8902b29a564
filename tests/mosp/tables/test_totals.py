import pytest

import mosp
from mosp._tables.reading import parse_table
from tests.mosp.graphs import arcs_of


@pytest.mark.parametrize(
    "text",
    [
        "name,cost,stars / a,1,4 / b,2,3 / Total,3,7",
        "name;cost;stars / a;1,504;4 / b;2,25;3 / Summe:;3,75;",
        'name,cost,stars / a,900.5,4 / b,,3 / c,200,1 / GRAND TOTAL,"1,100.5",2.67',
    ],
)
def test_a_row_of_totals_is_left_out(text):
    with pytest.warns(UserWarning, match=f"line {text.count('/') + 1}: holds the columns' totals"):
        table = parse_table(text.replace(" / ", "\n").encode(), "t.csv", None, ())
    assert table.texts(0) == list("abc")[: text.count("/") - 1]


def test_a_row_that_is_only_named_total_stays():
    table = parse_table(b"station,price\nShell,1.7\nEsso,1.8\nTotal,1.6\n", "t.csv", None, ())
    assert table.texts(0) == ["Shell", "Esso", "Total"]


def test_totals_are_no_link_and_no_query(tmp_path):
    (path := tmp_path / "t.csv").write_text("id,source,target,km\n1,1,2,5\n2,2,3,6\nTotal,3,5,11\n")
    with pytest.warns(UserWarning, match="totals"):
        assert arcs_of(mosp.read_graph(path)) == [(1, 2, 5), (2, 3, 6)]
    path.write_text("id,source,target\n1,1,2\n2,2,3\nTotal,3,5\n")
    with pytest.warns(UserWarning, match="totals"):
        assert [query.target for query in mosp.read_queries(path)] == [2, 3]
