from pathlib import Path

import pytest

import mosp


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Write a file, in whose text " / " ends a line, and read it as a graph."""
    monkeypatch.chdir(tmp_path)

    def call(text, *arguments, name="g.csv", **options):
        Path(name).write_text(text.replace(" / ", "\n") + "\n")
        return mosp.read_graph(name, *arguments, **options)

    return call
