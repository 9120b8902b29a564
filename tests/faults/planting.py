"""Plant faults, one at a time in a scratch copy, and report which test catches each."""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from mosp_filters.kernels.work import thread_count
from tests.faults.faults import FAULTS, SOURCES
from tests.processes import ROOT

HUNG_SECONDS = 1800
# CI runs all of these. A fault's own part comes first.
SEARCHING = [
    "tests/scenarios",
    *(f"tests/mosp/{part}" for part in ("places", "query", "search", "reach", "graph")),
]
FILTERING = ["tests/filters"]


def failed_test(fault, tests):
    """Return the first that fails with a fault, or with none; or None if they all pass."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder)
        for name in *SOURCES, "experiments", "tests":
            shutil.copytree(ROOT / name, copy / name)  # with the compiled kernels, which go by their sources
        shutil.copy(ROOT / "pyproject.toml", copy)
        if fault is not None:
            (path,) = fault.files(copy)
            path.write_text(path.read_text().replace(fault.right, fault.wrong))
        ended = subprocess.run(
            [
                sys.executable,
                "-m",
                "pytest",
                "--exitfirst",
                "--quiet",
                "-m",
                "not nyc and not process",
                *tests,
            ],
            cwd=copy,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(str(copy / name) for name in ("", *SOURCES[1:]))},
            capture_output=True,
            text=True,
            timeout=HUNG_SECONDS,
        )
    failed = re.search(r"^FAILED (.*?)( - |$)", ended.stdout, re.MULTILINE)
    if ended.returncode and not failed:  # a crash, or an error outside a test, proves nothing about the tests
        raise RuntimeError(f"pytest ended with {ended.returncode} for {fault}:\n{ended.stdout}{ended.stderr}")
    return failed and failed[1]


def caught(fault):
    started, in_filters = time.monotonic(), "mosp_filters" in fault.files()[0].parts
    test = failed_test(fault, FILTERING + SEARCHING if in_filters else SEARCHING)
    return test, time.monotonic() - started


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="only the faults whose names have one of these")
    words, tests = parser.parse_args().words or [""], []
    chosen = [fault for fault in FAULTS if any(word in fault.name for word in words)]
    if not chosen:
        parser.error(f"no fault's name has {' or '.join(words)}")
    print("| fault | first test that fails | seconds, with compiling |\n|---|---|---|", flush=True)
    with ThreadPoolExecutor(thread_count(None)) as pool:
        for fault, (test, seconds) in zip(chosen, pool.map(caught, chosen), strict=True):
            print(f"| {fault.name} | {test or 'NOT CAUGHT'} | {seconds:.0f} |", flush=True)
            tests.append(test)
    if any(tests) and (broken := failed_test(None, sorted(set(filter(None, tests))))):
        sys.exit(f"{broken} fails without any fault, so this run shows nothing.")
    print(f"{sum(map(bool, tests))} of {len(tests)} were caught, by tests that pass without them.")
    sys.exit(not all(tests))


if __name__ == "__main__":
    main()
