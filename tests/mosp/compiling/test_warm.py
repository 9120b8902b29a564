import ast
import os
import subprocess
import sys
import textwrap

import pytest

import mosp
from experiments.benchmarks.service import running_server
from mosp._compiling.warm import listed_signatures
from mosp_filters.kernels.cache import LOG_VARIABLE
from tests.processes import MOSP, ROOT

# Kernels that compile in a moment.
FEW = [
    f"mosp_filters.kernels.keys._has_sign({kind}[:])"
    for kind in ("int8", "int16", "int32", "int64", "uint8", "uint16")
]
USE = """
import numpy as np
from mosp_filters.kernels.keys import keys_of
keys_of(np.zeros((1, 2)))
"""


@pytest.fixture
def python(tmp_path):
    """Run a program with a cache of its own, and a short list of kernels."""

    def run(program, signatures=FEW, **variables):
        (listed := tmp_path / "signatures.txt").write_text("\n".join(signatures))
        prelude = f"import mosp, pathlib, mosp._compiling.warm as l; l.LIST = pathlib.Path({str(listed)!r})\n"
        own = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), LOG_VARIABLE: ""}
        command = [sys.executable, "-c", prelude + textwrap.dedent(program)]
        ended = subprocess.run(command, env=os.environ | own | variables, capture_output=True, text=True)
        assert ended.returncode == 0, ended.stderr
        return ended

    return run


@pytest.mark.process
def test_other_processes_compile_and_then_nothing_does(python, tmp_path):
    program = """
        from numba.core import event
        fractions = []
        with event.install_recorder("numba:compile") as here:
            print(mosp.warm(threads=2, progress=fractions.append), mosp.warm(), len(here.buffer))
        print([round(6 * fraction) for fraction in fractions])
    """
    first = python(program)
    assert first.stdout == "6 0 0\n[0, 1, 2, 3, 4, 5, 6]\n"
    assert first.stderr == "mosp: compiling 6 kernels for this CPU on 2 cores; later runs reuse them\n"
    assert python(USE).stderr == ""
    next(tmp_path.rglob("*.kernel")).write_bytes(b"")
    command = "from mosp._cli.main import run; run(['warm'])"
    assert python(command).stderr.endswith("\nCompiled 1 kernel.\n")
    assert python(command).stderr == "Nothing was left to compile.\n"


@pytest.mark.process
@pytest.mark.parametrize("executable", ["/bin/false", "/nowhere"])
def test_it_compiles_alone_if_no_worker_runs(python, executable):
    ended = python(f"import sys; sys.executable = {executable!r}; print(mosp.warm(threads=2))")
    assert (ended.stdout, ended.stderr.count("\n")) == ("6\n", 1)


@pytest.mark.process
def test_with_no_folder_it_still_warms_this_process(python):
    program = "from numba.core import caching; caching.CacheImpl._locator_classes = []\nprint(mosp.warm())"
    ended = python(program + USE)
    assert (ended.stdout, ended.stderr.count("compiling kernels")) == ("6\n", 0)
    assert "set NUMBA_CACHE_DIR" in ended.stderr


@pytest.mark.process
def test_an_interrupt_ends_the_workers(python):
    program = """
        import psutil
        def interrupt(fraction):
            if fraction:
                print(len(psutil.Process().children()))
                raise KeyboardInterrupt
        try:
            mosp.warm(threads=2, progress=interrupt)
        except KeyboardInterrupt:
            print(len(psutil.Process().children()))
    """
    during, after = map(int, python(program).stdout.split())
    assert during > after == 0


@pytest.mark.process
def test_kernels_that_have_changed_are_named_and_the_rest_compiled(python):
    stale = [
        "mosp_filters.kernels.keys.gone(int64)",
        "mosp_filters.kernels.keys._signed_magnitudes(none, none)",
    ]
    ended = python("print(mosp.warm())", [*stale, FEW[0]])
    assert ended.stdout == "1\n"
    assert all(name in ended.stderr for name in ("make signatures", "keys.gone", "keys._signed_magnitudes"))


@pytest.mark.parametrize(
    ("options", "complaint"), [({"threads": 0}, "threads is 0"), ({"progress": 1}, "progress is 1")]
)
def test_bad_options(options, complaint):
    with pytest.raises(ValueError, match=complaint):
        mosp.warm(**options)


@pytest.mark.process
def test_every_listed_signature_compiles():
    ended = subprocess.run([*MOSP, "warm"], capture_output=True, text=True)
    assert (ended.returncode, "warning" in ended.stderr) == (0, False), ended.stderr


def test_every_kernel_is_listed_or_called_by_another():
    """The guard cannot see a kernel that no test calls."""
    listed = {signature.partition("(")[0] for signature in listed_signatures()}
    assert [name for name, is_called in kernels().items() if name not in listed and not is_called] == []


def kernels():
    """Each kernel's name, and whether compiled code calls it."""
    names, called = [], set()
    for root, package in (
        (ROOT, "mosp"),
        (ROOT / "filters", "mosp_filters"),
        (ROOT / "datasets", "mosp_datasets"),
    ):
        for path in (root / package).rglob("*.py"):
            module = ".".join(path.relative_to(root).with_suffix("").parts)
            for node in ast.parse(path.read_text()).body:
                decorators = set(map(ast.unparse, getattr(node, "decorator_list", ())))
                names += [f"{module}.{node.name}"] if "kernel" in decorators else []
                if decorators & {"kernel", "inline", "subroutine"}:
                    called |= {
                        ast.unparse(each.func) for each in ast.walk(node) if isinstance(each, ast.Call)
                    }
    assert len(names) > 100
    return {name: name.rpartition(".")[2] in called for name in names}


@pytest.mark.process
def test_the_service_has_loaded_its_kernels_before_it_answers(tmp_path, monkeypatch):
    monkeypatch.setenv(LOG_VARIABLE, str(log := tmp_path / "kernels.log"))
    with running_server("--graph", "city", "--nodes", 400) as server:
        log.write_text("")
        for options in (
            {},
            {"via": [200], "epsilon": 0.1},
            {"minimise": "time"},
            {"via": [9], "method": "symtnd"},
        ):
            assert server.ask("/routes", {"source": 1, "target": 400, **options})[0] == 200
    assert log.read_text() == ""


@pytest.mark.process
def test_the_guard_names_what_warm_leaves_out(tmp_path):
    tests = """
        import subprocess, sys
        CALL = "import numpy, mosp_filters.kernels.keys as k; k._has_sign(numpy.zeros(1, '{}'))"
        def test_listed():
            exec(CALL.format("int64"))
        def test_unlisted_in_another_process():
            subprocess.run([sys.executable, "-c", CALL.format("int8")], check=True)
    """
    (tmp_path / "test_it.py").write_text(textwrap.dedent(tests))
    own = {"NUMBA_CACHE_DIR": str(tmp_path), "MOSP_WARMED": "1", "PYTHONPATH": str(ROOT)}
    ended = subprocess.run(
        [sys.executable, "-m", "pytest", "-p", "tests.kernel_guard"],
        cwd=tmp_path,
        env=os.environ | own | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        text=True,
    )
    assert ended.returncode == 1
    assert f"compiled after `mosp warm`:\n{FEW[3]}\n" in ended.stdout
    assert f"`make signatures` adds them:\n{FEW[0]}\n" in ended.stdout
    assert (tmp_path / "build/used-signatures.txt").read_text().split() == [FEW[3], FEW[0]]
