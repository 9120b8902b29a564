"""A large file is mapped, and cut into pieces for threads. It has to read as a small one does."""

import csv
import gzip
import io
import warnings
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mosp._tables import cells, decimals, reading
from mosp._tables.dialect import TableFormat
from mosp._tables.table import as_cells
from mosp_datasets.internal.files import csv_text

pytestmark = pytest.mark.kernels

WORDS = ["1", "2.5", "3,5", "0.12345678901234567", "a name that is longer than one block", "é", "#", '"', " "]
TEXTS = st.lists(st.sampled_from([*WORDS, *",,;\t\n\n\n\r"]), max_size=40).map("".join)
ROWS = st.lists(st.lists(st.sampled_from([*WORDS[:2], *WORDS[3:6], ""]), min_size=2, max_size=2), max_size=12)
TABLES = st.builds(lambda rows, mark: "\n".join(map(mark.join, rows)), ROWS, st.sampled_from(",;\t "))


def outcome(read, *arguments, **options):
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        try:
            table = read(*arguments, **options)
            numbers = [values.tolist() for values in table.numbers(table.numeric_columns())]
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
    with mock.patch.object(reading, "_LARGE_BYTES", 1), mock.patch.object(cells, "_BYTES_PER_PIECE", piece):
        as_large = outcome(reading.read_table, path, threads=2)
    assert as_large == outcome(reading.read_table, path)
    assert path.read_bytes() == data


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("large") / "t.csv"


@given(TEXTS | TABLES, st.sampled_from(["", "\n"]), st.integers(1, 50))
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
        reading.read_table(path, TableFormat(), threads=2).numbers([0, 1])


@given(st.lists(st.from_regex(r"-?[0-9]{1,21}(\.[0-9]{0,21})?|[0-9:/é]{8,17}", fullmatch=True), min_size=1))
def test_digits_of_any_length(texts):
    data, spans = as_cells(texts)
    for text, kind, whole, value in zip(texts, *decimals.parse(data.copy(), spans), strict=True):
        if len(text) < 19 and not set(text) & set(":/é"):
            assert kind
        if kind:
            assert value == float(text)
            assert kind != decimals.WHOLE or whole == int(text)


def test_floats_halfway_between_two_are_read_too():
    texts = ["9007199254740993.0", "9007199254740995,0", "-1e23"]
    data, spans = as_cells(texts)
    assert decimals.parse(data.copy(), spans).floats.tolist() == [2.0**53, 2.0**53 + 4, -1e23]


@given(st.lists(st.lists(st.sampled_from([*WORDS[4:], *"=@,\n\r"]), max_size=4).map("".join), min_size=2))
def test_cells_are_written_as_every_other_csv_of_ours(texts):
    data, spans = as_cells(texts)
    ours, usual = cells.join(data.copy(), np.array([spans])).decode(), csv_text([texts])
    assert list(csv.reader(io.StringIO(ours, newline=""))) == list(csv.reader(io.StringIO(usual, newline="")))
