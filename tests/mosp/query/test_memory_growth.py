"""Memory limits, by what the process really grows."""

import subprocess
import sys

import pytest

from tests.processes import ROOT

pytestmark = [
    pytest.mark.process,
    pytest.mark.skipif(sys.platform != "linux", reason="only Linux can forget a process's peak"),
]

PROGRAM = """
import re, mosp
import numba.np.arraymath  # 38 MB of libraries, for a kernel that only the larger limit may reach
from pathlib import Path
from tests.mosp.graphs import chain, fans, tuned

def peak():
    return 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1])

graph = tuned({graph}, clock=lambda: 0)
for limit in {limit} // 3, {limit}:  # the first loads the kernels
    Path("/proc/self/clear_refs").write_text("5")
    before = peak()
    routes = mosp.find_routes(graph, {query}, memory_limit=limit, threads=1)
    grown, stopped_by, count = peak() - before, routes.stats.stopped_by, len(routes)
    del routes
print(grown, stopped_by, count)
"""


@pytest.mark.parametrize(
    ("graph", "query", "limit"),
    [
        ("chain(2000, 3, 4)", "0, 2000", 100_000_000),
        ("chain(20_000, 2, 2)", "0, 20_000", 100_000_000),
        ("chain(2000, 3, 4)", "0, 2000, epsilon=0.001", 100_000_000),
        ("fans(60, 220)", "0, 1, via_any=range(2, 62)", 40_000_000),
    ],
)
def test_the_process_grows_by_about_the_limit(graph, query, limit):
    program = PROGRAM.format(graph=graph, query=query, limit=limit)
    ended = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    grown, stopped_by, count = ended.stdout.split()
    assert (stopped_by, int(count) > 0) == ("memory_limit", True)
    assert int(grown) < 1.25 * limit
