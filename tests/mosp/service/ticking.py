"""The `mosp` command, with a clock that goes by the steps of each thread and not by the machine's speed."""

import functools
import itertools
import sys
import threading
import types


def ticking_server(*options):
    from experiments.benchmarks.service import running_server  # the server must not import a graph this early

    return running_server(*options, module=__name__)


class Ticks(threading.local):
    def __init__(self):
        self._count = itertools.count()

    def now(self):
        return next(self._count) / 1000


if __name__ == "__main__":
    from mosp._search import tuning

    now = functools.partial(Ticks.now, Ticks())
    tuning.USUAL_TUNING = tuning.Tuning(now, now, step_seconds=0.001, trial_seconds=(0.03, 0.1))

    # Uvicorn prefers this parser wherever it is installed. The service must never use it.
    sys.modules["httptools"] = types.ModuleType("httptools")

    from mosp._cli.main import run
    from mosp._graph.graph import USUAL_TUNING
    from mosp._service import server

    assert USUAL_TUNING.clock is now

    server.warm = lambda: None  # it needs few of the kernels; `test_warm` sees a real server load them all
    run()
