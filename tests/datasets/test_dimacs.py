import gzip

import numpy as np
import pytest

from mosp_datasets import Network, read_dimacs, sample_city, write_dimacs
from mosp_datasets.internal.files import atomic_write, read_bytes

pytestmark = pytest.mark.kernels

TEXT = "c café\np sp 4 2\nc y\na 1 2 5\na 2 3 17\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("paths", [["all.gr"], ["a.gr.gz", "b.gr", "c.gr.gz"]])
def test_round_trip(paths):
    city = sample_city(3, nodes=300)
    write_dimacs(city, paths, "x.co.gz")
    read = read_dimacs(paths, "x.co.gz")
    for field in ("node_count", "tails", "heads", "costs", "coordinates"):
        assert np.array_equal(getattr(read, field), getattr(city, field))
    assert read.objectives == (("a", "b", "c") if len(paths) == 3 else ("cost1", "cost2", "cost3"))


@pytest.mark.parametrize(
    "data",
    [
        *(
            TEXT.encode(encoding)
            for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        *(
            TEXT.replace(old, new).encode()
            for old, new in [("\n", "\r\n"), ("\n", "\r"), ("\n", " \n\n  "), (" ", "\t")]
        ),
        TEXT.upper().encode(),
        TEXT.rstrip().encode(),
        gzip.compress(TEXT.encode(), mtime=0),
    ],
)
def test_files_as_people_save_them(folder, data):
    (folder / "g.gr").write_bytes(data)
    network = read_dimacs("g.gr")
    assert (network.node_count, network.tails.tolist(), network.heads.tolist()) == (4, [1, 2], [2, 3])
    assert network.costs.tolist() == [[5], [17]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "g.gr: has no header"),
        ("a 1 2 3", "g.gr, line 1: expected the header"),
        ("p sp 1000000000000 1\na 1 2 3", "line 1: the header claims 1,000,000,000,000 nodes"),
        ("p sp 2 1000000000000", "line 1: the header claims 1,000,000,000,000 arcs"),
        ("p sp 2 90000000\na 1 2 3", "line 2: the file ends after 1 arcs"),
        ("p sp 2 1\nc\n\na 1 2 -3", "line 4: the cost -3 is negative"),
        ("p sp 2 1\na 1 2 3\na 1 2 4", "line 3: more arcs than the 1"),
        ("p sp 2 1\na 1 2 3\na 2 1 3\na 2 1 4", "line 3: more arcs than the 1"),
        ("p sp 2 2\na 1 2 3\na 0 1 3", "line 3: node 0 is not between 1 and 2"),
        ("p sp 2 1\na 1 3 3", "line 2: node 3 is not"),
        ("p sp 2 1\na 1 2 3.5", "line 2: '3.5' is not a whole number"),
        ("p sp 2 1\na 1 2 9223372036854775808", "line 2: 9223372036854775808 does not fit"),
        ("p sp 2 1\na 1 2", "line 2: expected 3 numbers"),
        ("p sp 2 2\na 1 2 3 4\na 1 2 3", "line 3: expected 4 numbers"),
        ("p sp 2 1\np sp 2 1", "line 2: expected 'a TAIL HEAD COST'"),
        ("\0\0\0\1\2\0\0\0", "not a text file"),
    ],
)
def test_malformed_files(folder, text, message):
    (folder / "g.gr").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_dimacs("g.gr")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        (
            "t.gr",
            "p sp 4 2\na 1 2 5\na 3 2 1",
            "t.gr, line 3: has the arc 3 -> 2 where g.gr, line 5, has 2 -> 3",
        ),
        ("t.gr", "p sp 4 1\na 1 2 5", "t.gr, line 1: has 4 nodes and 1 arcs, but g.gr has 4 and 2"),
        ("x.co", "p aux sp co 1\nv 1 0 0", "x.co, line 1: has 1 nodes, but g.gr has 4"),
        ("x.co", "p aux sp co 2\nv 1 0 0\nv 1 0 0", "x.co, line 3: node 1 is listed twice"),
    ],
)
def test_files_that_disagree(folder, name, text, message):
    (folder / "g.gr").write_bytes(TEXT.encode())
    (folder / name).write_text(text)
    arguments = (["g.gr", name],) if name.endswith(".gr") else ("g.gr", name)
    with pytest.raises(ValueError, match=message):
        read_dimacs(*arguments)


def test_missing_truncated_and_oversized_files(folder):
    with pytest.raises(FileNotFoundError, match=r"g\.gr: no such file"):
        read_dimacs("g.gr")
    (folder / "g.gr").write_bytes(gzip.compress(TEXT.encode())[:-9])
    with pytest.raises(ValueError, match="gzip data is truncated"):
        read_dimacs("g.gr")
    (folder / "g.gr").write_bytes(gzip.compress(bytes(100_000)))
    with pytest.raises(ValueError, match="which is the limit"):
        read_bytes("g.gr", 1000)


def test_a_failed_write_keeps_the_old_file(folder):
    (folder / "g.gr").write_text("old")

    def write_and_fail():
        with atomic_write("g.gr") as file:
            file.write(b"new")
            raise OSError(28, "No space left on device")

    with pytest.raises(ValueError, match="No space left"):
        write_and_fail()
    with pytest.raises(ValueError, match="whole costs"):
        write_dimacs(Network(2, [1], [2], np.array([[0.5]]), ("a",)), "g.gr")
    assert [(path.name, path.read_text()) for path in folder.iterdir()] == [("g.gr", "old")]
