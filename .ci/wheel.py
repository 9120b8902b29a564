"""Build a wheel that carries every listed kernel, compiled for x86-64-v3 with this Python and Numba."""

import argparse
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import tomllib
import warnings
from pathlib import Path

from mosp_filters.kernels.cache import PORTABLE_VARIABLES

_ROOT = Path(__file__).resolve().parent.parent
_COMPILE = "--compile"


def build(output: Path, cache: Path) -> None:
    if platform.machine().lower() not in ("x86_64", "amd64"):
        raise SystemExit(f"the wheel's kernels are for x86-64, and this machine is {platform.machine()}")
    settings = tomllib.loads((_ROOT / "pyproject.toml").read_text())
    # Numba reads its variables once, and any others would make code that users' settings refuse.
    variables = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    variables |= PORTABLE_VARIABLES | {"NUMBA_CACHE_DIR": str(cache.resolve())}
    packages = settings["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    variables["PYTHONPATH"] = os.pathsep.join(str((_ROOT / package).parent) for package in packages)
    with tempfile.TemporaryDirectory() as stage:
        for package in packages:
            shutil.copytree(
                _ROOT / package, Path(stage, package), ignore=shutil.ignore_patterns("__pycache__")
            )
        for name in "pyproject.toml", settings["project"]["readme"]:
            shutil.copy(_ROOT / name, stage)
        shipped = Path(stage, "filters/mosp_filters/kernels/compiled")
        for command in (
            [str(Path(__file__).resolve()), _COMPILE, str(shipped)],
            ["-m", "hatchling", "build", "--target", "wheel", "--directory", str(output.resolve())],
        ):
            if subprocess.run([sys.executable, "-P", *command], cwd=stage, env=variables).returncode:
                raise SystemExit("no wheel was built")


def compile_into(folder: Path) -> None:
    import mosp
    from mosp._compiling.warm import listed_signatures
    from mosp_filters.kernels.cache import cache_folder, entry_of
    from mosp_filters.kernels.signatures import parse_signature

    with warnings.catch_warnings(action="error", category=UserWarning):
        mosp.warm()
    for signature in listed_signatures():
        kernel, arguments = parse_signature(signature)
        entry, cache = entry_of(kernel, arguments), cache_folder(kernel.py_func)
        if cache is None or (code := entry.read(cache)) is None:
            raise SystemExit(f"the cache has no code for {signature}")
        entry.write(folder, code)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=_ROOT / "dist")
    parser.add_argument("--cache", type=Path, default=_ROOT / "build/kernels", help="for the next build")
    parser.add_argument(_COMPILE, type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.compile:
        compile_into(options.compile)
    else:
        build(options.output, options.cache)
