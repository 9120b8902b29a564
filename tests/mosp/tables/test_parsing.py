import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mosp._tables.dialect import TableFormat
from mosp._tables.reading import parse_table

pytestmark = pytest.mark.kernels


@given(st.lists(st.floats(allow_nan=False), min_size=1), st.sampled_from(["{!r}", "{:.6e}", "{:.18e}"]))
def test_numbers_are_read_as_python_reads_them(values, style):
    texts = [style.format(value) for value in values]
    table = parse_table("\n".join(["x", *texts]).encode(), "t", TableFormat(decimal=".", header=True), ())
    assert table.numbers([0])[0].tolist() == list(map(float, texts))


@given(st.lists(st.text(' ,"\na;é', max_size=6), min_size=1, max_size=8))
def test_cells_are_read_as_the_csv_module_writes_them(names):
    text = io.StringIO()
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows([("n", "x"), *((name, 1) for name in names)])
    table = parse_table(text.getvalue().encode(), "t", TableFormat(delimiter=",", header=True), ())
    assert table.texts(0) == names


@given(st.text(' ,;\t"\n\r#.1e-a', max_size=40))
def test_any_text_gives_a_table_or_a_message(text):
    try:
        table = parse_table(text.encode(), "t", None, ())
        assert all(len(column) == len(table) for column in table.numbers(table.numeric_columns()))
    except ValueError as error:
        assert str(error).startswith("t")  # noqa: PT017
