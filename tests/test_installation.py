import os
import subprocess
import sys
import zipfile

import pytest

from tests.processes import ROOT

pytestmark = [pytest.mark.process, pytest.mark.compiles]


def test_the_wheel_runs_alone_and_cannot_write_beside_itself(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site := tmp_path / "site")
    assert {path.name for path in site.glob("*") if not path.suffix} == {
        "mosp",
        "mosp_filters",
        "mosp_datasets",
    }
    assert (site / "mosp/_service/page/index.html").exists()
    # A file in the cache folder's place blocks even root.
    (site / "mosp_filters/__pycache__").touch()
    program = "import mosp_filters as f; print(f.__file__, f.is_nondominated([[1, 2], [2, 3]]))"
    variables = {**os.environ, "PYTHONPATH": str(site), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    variables.pop("NUMBA_CACHE_DIR", None)
    first, second = (
        subprocess.run(
            [sys.executable, "-c", program], cwd=tmp_path, env=variables, capture_output=True, text=True
        )
        for _ in range(2)
    )
    assert first.stdout == second.stdout == f"{site / 'mosp_filters/__init__.py'} [ True False]\n"
    assert ("compiling" in first.stderr, second.stderr) == (True, "")
