"""The wheel of `make wheel`, built here with one small kernel on its list."""

import os
import shutil
import subprocess
import sys
import zipfile

import llvmlite.binding
import pytest

from mosp_filters.kernels.cache import PORTABLE_VARIABLES
from tests.processes import ROOT

FEATURES = PORTABLE_VARIABLES["NUMBA_CPU_FEATURES"]
HAS_FEATURES = set(llvmlite.binding.get_host_cpu_features().flatten().split(",")) >= set(FEATURES.split(","))
pytestmark = [
    pytest.mark.process,
    pytest.mark.compiles,
    pytest.mark.skipif(not HAS_FEATURES, reason="the wheel's kernels need an x86-64-v3 CPU"),
]

PROGRAM = """
import numpy as np
from mosp_filters.kernels import keys
print(keys.__file__, keys.keys_of(np.zeros((1, 2))).tolist())
"""


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    checkout = tmp_path_factory.mktemp("checkout")
    for name in ".ci", "mosp", "filters", "datasets":
        shutil.copytree(ROOT / name, checkout / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in "pyproject.toml", "README.md":
        shutil.copy(ROOT / name, checkout)
    (checkout / "mosp/_compiling/signatures.txt").write_text("mosp_filters.kernels.keys._has_sign(int64[:])")
    # The builder's own switches must not reach the wheel.
    variables = os.environ | {"NUMBA_BOUNDSCHECK": "1"}
    subprocess.run([sys.executable, "-P", checkout / ".ci/wheel.py"], env=variables, check=True)
    (built,) = (checkout / "dist").glob("*-py3-none-any.whl")
    return built


@pytest.fixture
def site(wheel, tmp_path):
    """As pip leaves it: in another place, and with other times."""
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
    return tmp_path / "site"


def compiles(site, prelude="", **variables):
    usual = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    variables = usual | {"PYTHONPATH": str(site), "XDG_CACHE_HOME": str(site.parent / "cache"), **variables}
    command = [sys.executable, "-P", "-c", prelude + PROGRAM]
    ended = subprocess.run(command, env=variables, capture_output=True, text=True)
    assert ended.stdout == f"{site / 'mosp_filters/kernels/keys.py'} [[0, 0]]\n", ended.stderr
    return "compiling" in ended.stderr


def test_it_loads_its_kernels_with_nowhere_to_write(site, wheel):
    (shipped,) = site.rglob("*.kernel")
    assert os.fsencode(wheel.parent.parent) not in shipped.read_bytes()
    # A file in a folder's place blocks even root.
    (site / "mosp_filters/kernels/__pycache__").touch()
    (site.parent / "cache").touch()
    assert not compiles(site)
    assert not compiles(site, NUMBA_CPU_NAME="haswell", NUMBA_CPU_FEATURES=FEATURES)
    assert compiles(site, NUMBA_BOUNDSCHECK="1")


@pytest.mark.parametrize(
    ("prelude", "variables"),
    [
        pytest.param(
            "", PORTABLE_VARIABLES | {"NUMBA_CPU_FEATURES": FEATURES.replace("+bmi2", "-bmi2")}, id="CPU"
        ),
        pytest.param("import sys, numba; sys.implementation.cache_tag = 'cpython-399'", {}, id="Python"),
        pytest.param("import numba; numba.__version__ += '.1'", {}, id="Numba"),
        pytest.param("import numba, llvmlite; llvmlite.__version__ += '.1'", {}, id="LLVM"),
    ],
)
def test_it_compiles_with_another(site, prelude, variables):
    assert compiles(site, prelude, **variables)


@pytest.mark.parametrize("pattern", ["keys.py", "jit.py", "*.kernel"])
def test_it_compiles_once_if_a_file_has_changed(site, pattern):
    (path,) = (site / "mosp_filters/kernels").rglob(pattern)
    path.write_bytes(path.read_bytes() + b"\n")
    assert compiles(site)
    assert not compiles(site)
