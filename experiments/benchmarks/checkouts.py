"""Time queries and sums on a checkout of mosp, in a process of its own, so that two can run side by side."""

import os
import pickle
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from experiments.timing import peak_memory

THIS_CHECKOUT = Path(__file__).resolve().parents[2]


class Network(NamedTuple):
    objectives: int
    variant: str = "random"
    city: int = 0  # the size of a generated city, or 0 for New York
    file: str = ""  # or else an extract, or an .npz file of tails, heads and costs


class Timed(NamedTuple):
    seconds: float
    complete: bool
    gap: float | None  # None from a release that proves none
    labels: int
    costs: np.ndarray


class Added(NamedTuple):
    seconds: float
    points: int
    checksum: int  # of the origins


class Checkout:
    def __init__(self, folder: Path = THIS_CHECKOUT) -> None:
        if not (folder / "mosp" / "__init__.py").is_file():
            raise ValueError(f"{folder} is not a checkout of mosp")
        # Some releases have `files` as a further source root.
        roots = os.pathsep.join(
            str(folder.resolve() / root) for root in (".", "filters", "datasets", "files")
        )
        self._process = subprocess.Popen(
            [sys.executable, "-P", str(Path(__file__).with_name("query_worker.py"))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, "PYTHONPATH": roots},
        )

    def ask(self, network: Network, source: int, target: int, repeats: int = 1, /, **options: Any) -> Timed:
        """The time is the median of `repeats` runs, or of fewer if one takes over a second."""
        job = f"the query from {source} to {target}"
        return Timed(*self._call(job, "answer", tuple(network), source, target, repeats, options))

    def ask_afresh(self, network: Network, source: int, target: int, /, **options: Any) -> Timed:
        """The time includes building and preparing the graph."""
        job = f"the first query from {source} to {target}"
        return Timed(*self._call(job, "afresh", tuple(network), source, target, 1, options))

    def between(self, extract: tuple[str, str, int], ends: list[list[float]], repeats: int) -> float:
        """Return the seconds between two places. `extract` is a file, a mode and a number of objectives."""
        return float(self._call(f"the query between {ends}", "between", extract, ends, repeats))

    def extremes(self, network: Network, source: int, target: int) -> np.ndarray:
        """The costs of each objective's best route."""
        return self._call(
            f"the best routes from {source} to {target}", "extremes", tuple(network), source, target
        )

    def add(self, sets: list[np.ndarray]) -> Added:
        return Added(*self._call("a sum", "add", sets))

    def read(self, path: Path, mode: str | None) -> float:
        """Return the seconds that an extract takes."""
        return float(self._call(f"reading {path}", "read", str(path), mode))

    def use(self, path: Path, mode: str, trips: list[Any], prepares: bool) -> tuple[int, float, float]:
        """Return an extract's nodes, and the seconds to read it, and to prepare it and make some trips."""
        return self._call(f"using {path}", "use", str(path), mode, trips, prepares)

    def _call(self, job: str, *message: Any) -> Any:
        assert self._process.stdin
        assert self._process.stdout
        pickle.dump(message, self._process.stdin)
        self._process.stdin.flush()
        try:
            return pickle.load(self._process.stdout)
        except EOFError:
            raise ValueError(f"{job} ended its process") from None

    def peak_memory(self) -> int | None:
        return peak_memory(self._process.pid)

    def __enter__(self) -> "Checkout":
        return self

    def __exit__(self, *error: Any) -> None:
        self._process.kill()
        self._process.__exit__(*error)
