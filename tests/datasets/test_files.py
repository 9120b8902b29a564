import os
import subprocess
import sys

import pytest

from mosp_datasets.internal import files
from mosp_datasets.internal.files import FileError, atomic_write
from mosp_datasets.internal.text import csv_text, plain_text, utf8_text
from tests.processes import started

_WRITER = """
import sys
from mosp_datasets.internal.files import atomic_write
with atomic_write(sys.argv[1]) as file:
    print(flush=True)
    input()
"""


def write(path, data):
    with atomic_write(path) as file:
        file.write(data)


@pytest.mark.process
@pytest.mark.parametrize("name", ["map[1].mospgraph", "ä" * 120])
def test_a_killed_writer_s_temporary_file_goes_and_a_live_one_s_stays(tmp_path, name):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with started(sys.executable, "-c", _WRITER, tmp_path / name, **pipes) as writer:
        writer.stdout.readline()
        (temporary,) = os.listdir(tmp_path)
        write(tmp_path / name, b"first")
        assert set(os.listdir(tmp_path)) == {temporary, name}
    write(tmp_path / name, b"second")
    assert (os.listdir(tmp_path), (tmp_path / name).read_bytes()) == ([name], b"second")


def test_two_writers_in_one_process_both_finish(tmp_path):
    with atomic_write(tmp_path / "r") as file:
        write(tmp_path / "r", b"early")
        file.write(b"late")
    assert (os.listdir(tmp_path), (tmp_path / "r").read_bytes()) == (["r"], b"late")


def test_only_the_target_s_own_temporary_files_go(tmp_path):
    others = {"r.part", ".r.part", ".r.notes.part", ".r.csv.0123abcd.part", ".s.0123abcd.part"}
    for name in *others, ".r.0123abcd.part":
        (tmp_path / name).touch()
    write(tmp_path / "r", b"")
    assert set(os.listdir(tmp_path)) == {"r", *others}


def test_a_crowded_folder_is_listed_once(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_CROWDED_FROM_FILES", 1)
    for name in "rs":
        (tmp_path / f".{name}.0123abcd.part").touch()
    write(tmp_path / "r", b"")
    with monkeypatch.context() as patch:
        patch.setattr(os, "listdir", None)
        write(tmp_path / "s", b"")
    assert set(os.listdir(tmp_path)) == {"r", "s"}


def test_a_failed_write_leaves_the_old_file_alone(tmp_path):
    write(tmp_path / "r", b"old")
    with pytest.raises(TypeError):
        write(tmp_path / "r", "text")
    assert (os.listdir(tmp_path), (tmp_path / "r").read_bytes()) == (["r"], b"old")


def test_csv_guards_formulas_unless_told_not_to_and_takes_any_delimiter():
    rows = [["=A1", "-1.5", -2, None, "", [1, 2]], ["a;b", "a,b", "\rx", "-x", 0.1, ["@", 1]]]
    assert csv_text(rows) == "'=A1,-1.5,-2,,,1 2\na;b,\"a,b\",\"'\rx\",'-x,0.1,'@ 1\n"
    plain = csv_text(rows, delimiter=";", guard_formulas=False)
    assert plain == '=A1;-1.5;-2;;;1 2\n"a;b";a,b;"\rx";-x;0.1;@ 1\n'
    assert csv_text([]) == ""


TEXTS = ["460,388,96\n→,821,967\n", "\xa0\n€5\na\n", "7", "a;b\n" + "±;½§\n" * 9, "東京,1\n大阪,22\n"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_text_that_is_no_prose_is_decoded_rightly(encoding):
    assert [utf8_text(text.encode(encoding), "f").decode() for text in TEXTS] == TEXTS


def test_other_text_is_windows_1252_unless_its_encoding_is_named():
    with pytest.warns(UserWarning, match="f, line 2: is not UTF-8"):
        assert utf8_text(b"a\r\n\x805 \xb1", "f").decode() == "a\n€5 ±"
    assert utf8_text("a\nŁódź".encode("cp1250"), "f", "cp1250").decode() == "a\nŁódź"
    with pytest.raises(FileError, match=r"line 2: is neither .* `encoding`"):
        utf8_text(b"a\n\x81", "f")
    assert (plain_text(b"c \x81\r", "f"), plain_text(b"\xff\xfe", "f")) == (b"c \x81\n", b"")


@pytest.mark.parametrize("data", [b"a,b\n1,\0\n", "a,b\n".encode("utf-16")[:-1], b"\xff\xfea\0\0\xd8b\0"])
def test_what_only_resembles_utf_16_is_refused(data):
    with pytest.raises(FileError, match="not a text file"):
        plain_text(data, "f")
