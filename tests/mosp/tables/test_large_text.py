"""A large file is mapped, and cut into pieces for threads. It has to read as a small one does."""

import gzip
import warnings
from unittest import mock

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mosp._tables import delimited, reading
from mosp._tables.dialect import OpenQuoteError, TableFormat, split_rows
from mosp._tables.numbers import read_numbers

WORDS = ["1", "2.5", "3,5", "0.12345678901234567", "a name that is longer than one block", "é", "#", '"', " "]
TEXTS = st.lists(st.sampled_from([*WORDS, *",,;\t\n\n\n\r"]), max_size=40).map("".join)
ROWS = st.lists(st.lists(st.sampled_from([*WORDS[:2], *WORDS[3:6], ""]), min_size=2, max_size=2), max_size=12)
TABLES = st.builds(lambda rows, mark: "\n".join(map(mark.join, rows)), ROWS, st.sampled_from(",;\t "))
CELLS = st.sampled_from(["1", "", " a ", '"a|b"', '"a\nb"', '""', '"a""b"', '" a"', "\0", "\ufeff"])
QUOTED = st.lists(st.lists(CELLS, max_size=3).map("|".join), max_size=12).map("\n".join)


def outcome(read, *arguments, **options):
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        try:
            table = read(*arguments, **options)
            numbers = [values.tolist() for values in read_numbers(table, table.numeric_columns())]
            found = (
                table.names,
                table.lines.tolist(),
                numbers,
                list(map(table.texts, range(len(table.names)))),
            )
        except ValueError as error:
            found = str(error)
    return found, [str(warning.message) for warning in warned]


def assert_both_ways_agree(path, data, piece=7):
    path.write_bytes(data)
    with (
        mock.patch.object(reading, "_MAPPED_FROM_BYTES", 1),
        mock.patch.multiple(delimited, _BYTES_PER_PIECE=piece, _BYTES_PER_COLUMN=0),
    ):
        as_large = outcome(reading.read_table, path, threads=2)
    assert as_large == outcome(reading.read_table, path)
    assert path.read_bytes() == data


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("large") / "t.csv"


@given(TEXTS | TABLES | QUOTED, st.sampled_from(["", "\n"]), st.integers(1, 50))
def test_any_text_reads_alike(path, text, end, piece):
    assert_both_ways_agree(path, (text + end).encode(), piece)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(("start", "end"), [("", "\n"), ("", "\n\x1a"), ("", ",é"), ("SEP=;\n", "\n")])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_any_encoding_reads_alike(path, encoding, start, end, pack):
    text = start + "x;name\n" + f"1;{'a' * 500}\n" * 9 + "2;Zoë" + end
    assert_both_ways_agree(path, pack(text.encode(encoding)), 1000)


def test_an_error_far_down_names_its_line(path):
    path.write_text("x,y\n\n" + "1.5,0.12345678901234567\n" * 200_000 + "\n2,1O\n")
    with pytest.raises(ValueError, match="line 200004: '1O' in column y"):
        read_numbers(reading.read_table(path, TableFormat(), threads=2), [0, 1])


@pytest.mark.parametrize("piece", [50, 1 << 21])
def test_lines_are_counted_past_newlines_in_cells(path, piece):
    path.write_text("Title\nname,x\n" + '"two\nlines",1\n , \n,,,\n"a ""b"" c",2\n' * 100 + "last,1O\n")
    with mock.patch.multiple(delimited, _BYTES_PER_PIECE=piece, _BYTES_PER_COLUMN=0):
        table = reading.read_table(path)
    assert table.texts(0) == ["two\nlines", 'a "b" c'] * 100 + ["last"]
    with pytest.raises(ValueError, match="line 503: '1O'"):
        read_numbers(table, [1])


@given(TEXTS | TABLES | QUOTED, st.sampled_from(",;\t "))
def test_arrow_reads_what_the_first_rows_are_read_as(text, delimiter):
    data = text.replace("\r", "\n").replace("|", delimiter).encode()
    try:
        expected = [row for row, _ in split_rows(data, delimiter) if any(row.cells)]
    except OpenQuoteError as error:
        with pytest.raises(ValueError, match=f"line {error.args[0]}: a quote opens"):
            delimited.read_blocks(data, delimiter, "t")
    else:
        blocks = delimited.read_blocks(data, delimiter, "t")
        assert sorted(row for block in blocks for row in block.rows()) == expected
