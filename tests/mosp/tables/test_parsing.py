import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mosp._tables.dialect import TableFormat
from mosp._tables.numbers import read_numbers
from mosp._tables.reading import parse_table


def numbers_in(texts, **form):
    data = "\n".join(["x", *texts]).encode()
    return read_numbers(parse_table(data, "t", TableFormat(delimiter="|", header=True, **form), ()), [0])[
        0
    ].tolist()


@given(st.lists(st.floats(allow_nan=False), min_size=1), st.sampled_from(["{!r}", "{:.6e}", "{:.18e}"]))
def test_numbers_are_read_as_python_reads_them(values, style):
    texts = [style.format(value) for value in values]
    assert numbers_in(texts, decimal=".") == list(map(float, texts))


@pytest.mark.filterwarnings("ignore:.*count as equal")
@given(st.lists(st.from_regex(r"[-+]?[0-9]{1,21}\.[0-9]{0,21}", fullmatch=True), min_size=1))
def test_decimals_of_any_length(texts):
    with_commas = [text.replace(".", ",") for text in texts]
    assert numbers_in(texts, decimal=".") == numbers_in(with_commas, decimal=",") == list(map(float, texts))


@given(
    st.lists(st.integers(-(2**63), 2**63 - 1), min_size=1), st.sampled_from(["{}", "{:+}", "{:021}", "{:,}"])
)
def test_whole_numbers_are_exact(values, style):
    assert numbers_in(map(style.format, values), decimal=".") == values


def test_floats_halfway_between_two_go_to_the_even_one():
    assert numbers_in(["9007199254740993.0", "9007199254740995.0", "-1e23"]) == [2.0**53, 2.0**53 + 4, -1e23]


@pytest.mark.parametrize("first", ["1", "1.5"])
@pytest.mark.parametrize("text", ["0x10", "0X1p3", "nan(1)", "+-1", "++1", "1_0", "1e", "1:2", "١"])
def test_what_only_programs_take_for_numbers_is_refused(first, text):
    with pytest.raises(ValueError, match=r"line 3: .* is not a number"):
        numbers_in([first, text])


def test_a_whole_number_is_not_rounded_beside_decimals():
    assert numbers_in(["0.5", str(2**53 + 2)]) == [0.5, 2**53 + 2]
    with pytest.raises(ValueError, match=r"line 3: .* would be rounded"):
        numbers_in(["0.5", str(2**53 + 1)])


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
        assert all(len(column) == len(table) for column in read_numbers(table, table.numeric_columns()))
    except ValueError as error:
        assert str(error).startswith("t")  # noqa: PT017
