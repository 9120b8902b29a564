import doctest
import importlib
import inspect
import itertools
import os
import re
import socket
import subprocess
import sysconfig

import pytest

from mosp_filters import _registry
from tests.processes import ROOT
from tests.release.surface import exports

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SOURCES = [path for root in ("mosp", "filters", "datasets") for path in sorted((ROOT / root).rglob("*.py"))]


def blocks(page, language):
    """Set-up and long benchmarks are fenced as `console`, and are not run."""
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


@pytest.mark.process
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "(?:python|sh)")], ids=lambda page: page.name
)
def test_examples_run(page, tmp_path, monkeypatch):
    """Python first, and then the commands, in one folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_registry, "_methods", dict(_registry._methods))
    exec(compile("\n".join(blocks(page, "python")), page.name, "exec"), {})
    with socket.create_server(("127.0.0.1", 0)) as free:
        script = "\n".join(blocks(page, "sh")).replace("8000", str(free.getsockname()[1]))
    path = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]
    ended = subprocess.run(
        ["bash", "-ec", f"trap 'kill $(jobs -p) || true' EXIT\n{script}"],
        cwd=tmp_path,
        env={**os.environ, "PATH": path, "no_proxy": "127.0.0.1"},
        capture_output=True,
        text=True,
    )
    assert ended.returncode == 0, ended.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize(
    "path", [path for path in SOURCES if ">>> " in path.read_text()], ids=lambda path: path.name
)
def test_docstring_examples(path):
    parts = itertools.dropwhile(
        lambda part: not part.startswith("mosp"), path.relative_to(ROOT).with_suffix("").parts
    )
    failed, tried = doctest.testmod(importlib.import_module(".".join(parts)))
    assert (failed, tried > 0) == (0, True)


def public_callables():
    for name, value in exports().items():
        yield name, value
        for member in dir(value) if inspect.isclass(value) else ():
            found = inspect.getattr_static(value, member)
            function = getattr(found, "fget", None) or getattr(found, "func", None) or getattr(value, member)
            is_ours = str(getattr(function, "__module__", "")).startswith("mosp") and callable(function)
            if is_ours and not member.startswith("_"):
                yield f"{name}.{member}", function


PUBLIC = dict(public_callables())


@pytest.mark.parametrize("value", PUBLIC.values(), ids=PUBLIC)
def test_a_public_docstring_lists_every_parameter_and_help_can_be_read(value):
    text = inspect.getdoc(value) or ""
    assert text.partition("\n")[0].endswith(".")
    if not inspect.isclass(value):
        listed = re.search(r"^Parameters\n-+\n(.*?)(\n\n[\w ]+\n---|\Z)", text, re.M | re.S)
        heads = re.findall(r"^\S[^:\n]*", listed[1], re.M) if listed else []
        signature = inspect.signature(value)
        assert set(re.findall(r"\w+", " ".join(heads))) == signature.parameters.keys() - {"self"}
        assert len(str(signature)) < 60 + 60 * len(signature.parameters)
