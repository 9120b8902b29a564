import csv
import io

import pyarrow as pa
from hypothesis import given
from hypothesis import strategies as st
from pyarrow import parquet

from mosp._tables.writing import csv_bytes, parquet_bytes
from mosp_datasets.internal.text import csv_text

TABLE = pa.table({"name": ["=a", None], "x": [-1, None], "y": [1.0, 1e-5], "nodes": [[1, 2], []]})
TEXTS = st.lists(st.sampled_from(["a name", "é", *'#" =@,\t\n\r']), max_size=4).map("".join)


def rows_in(text, delimiter=","):
    return list(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter))


def test_csv_in_pieces_has_one_header():
    rows = b"'=a,-1,1.0,1 2\n,,1e-05,\n"
    assert b"".join(csv_bytes(iter([TABLE[:0], TABLE, TABLE]))) == b"name,x,y,nodes\n" + rows * 2
    assert b"".join(csv_bytes(TABLE, header=False)) == rows


def test_parquet_in_pieces_keeps_types_and_metadata():
    first = TABLE.replace_schema_metadata({"mosp": "{}"})
    written = parquet.read_table(pa.BufferReader(b"".join(parquet_bytes(iter([first, first[:0], first])))))
    assert (written.to_pylist(), written.schema.metadata[b"mosp"]) == (TABLE.to_pylist() * 2, b"{}")


@given(st.lists(TEXTS, min_size=2), st.sampled_from(",\t"))
def test_the_commands_write_the_cells_of_every_other_csv_of_ours(texts, delimiter):
    table = pa.table([[text] for text in texts], texts)
    written = b"".join(csv_bytes(table, delimiter=delimiter, quote_formulas=True)).decode()
    assert rows_in(written, delimiter) == rows_in(csv_text([texts, texts]))


def test_the_commands_quote_formulas_and_commas_but_no_numbers():
    table = pa.table({"x": ["=1", "-a", "a,b", "-1.5e-3", "-Inf", "-"]})
    written = b"".join(csv_bytes(table, header=False, delimiter="\t", quote_formulas=True))
    assert written.decode().split() == ['"\'=1"', '"\'-a"', '"a,b"', "-1.5e-3", "-Inf", "-"]
