"""The sums that Lyngesen, Gadegaard and Nielsen publish with their sizes, in MOrepo-Lyngesen24."""

import csv
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

_FRONT_SIZES = range(100_000, 3_000_001)


def large_sums(folder: Path) -> Iterator[tuple[str, list[np.ndarray], int]]:
    """Yield the name, the 3 to 5 sets and the size of the first sum of each class that has a large front."""
    results = folder / "results" / "results.csv"
    if not results.is_file():
        raise ValueError(f"{folder} is not a checkout of MOrepo-Lyngesen24: it has no results/results.csv")
    classes: dict[str, tuple[str, int]] = {}
    for row in csv.DictReader(results.read_text().splitlines()):
        name, size = row["path"].removeprefix("alg1-prob-").removesuffix(".json"), int(float(row["card"]))
        if int(row["m"]) >= 3 and size in _FRONT_SIZES:
            classes.setdefault(name.rpartition("_")[0], (name, size))
    for name, size in classes.values():
        (files,) = _read(folder, "msp", name, f"msp-{name}.json")
        sets = [_read(folder, "sp", name, Path(file).name)["points"] for file in files.values()]
        columns = [f"z{column + 1}" for column in range(int(name[0]))]
        yield name, [np.array([[point[z] for z in columns] for point in points]) for points in sets], size


def _read(folder: Path, kind: str, instance: str, file: str) -> Any:
    return json.loads((folder / "instances/json" / kind / f"{instance[0]}obj/Lyngesen24-{file}").read_bytes())
