"""Build the operands of each instance once, and keep them on disk."""

import contextlib
import functools
import hashlib
import re
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

import mosp
import mosp_datasets
from experiments.reporting import FORMAT_VERSION
from experiments.study.design import VARIANTS, Instance
from experiments.study.road_sets import Trips
from mosp.internal.maps import file_of_map, map_files
from mosp_datasets.internal.files import FilePath, atomic_write, read_bytes


class OutOfReachError(ValueError):
    pass


class Instances:
    def __init__(
        self, folder: Path, seed: int, on_city: bool, say: Callable[[str], object], roads: Sequence[str] = ()
    ) -> None:
        """`roads` is a DIMACS map to use in place of New York: its name, or its files."""
        self._roads: list[FilePath] = (
            map_files([file_of_map(name) or name for name in roads])[0] if roads else []
        )
        self._folder = folder / f"v{FORMAT_VERSION}-seed{seed}"
        self._seed, self._on_city, self._say = seed, on_city, say
        self._trips: tuple[str, Trips] | None = None

    def data_name(self, family: str) -> str:
        return "synthetic" if family not in VARIANTS else self._map_name

    @functools.cached_property
    def _map_name(self) -> str:
        """Two maps never share a cache, or rows of the results, even if their files have one name."""
        if not self._roads:
            return "city" if self._on_city else "nyc"
        digest = hashlib.sha256(b"".join(map(read_bytes, self._roads))).hexdigest()
        name = re.sub(r"^USA-road-d\.|\.gr(\.gz)?$|[^\w.]", "", Path(self._roads[0]).name)
        return f"{name}-{digest[:6]}"

    def _graph(self, width: int, variant: str) -> mosp.Graph:
        if not self._roads:
            return (mosp.sample_city if self._on_city else mosp.load_nyc)(width, variant, self._seed)
        roads = mosp_datasets.read_dimacs(self._roads)
        _, tails, heads, costs, names, *_ = mosp_datasets.extend_costs(
            roads, width, variant=variant, seed=self._seed
        )
        return mosp.Graph.from_arcs(tails, heads, costs, names, nodes=range(1, roads.node_count + 1))

    def operands(self, instance: Instance) -> list[np.ndarray]:
        path = self._folder / f"{'-'.join(map(str, instance))}-{self.data_name(instance.family)}.npy"
        with contextlib.suppress(OSError, ValueError, EOFError, zipfile.BadZipFile):  # then it is built again
            return list(np.load(path, allow_pickle=False))
        sets = self._on_roads(instance) if instance.family in VARIANTS else self._synthetic(instance)
        self._folder.mkdir(parents=True, exist_ok=True)
        with atomic_write(path) as file:
            np.save(file, np.array(sets), allow_pickle=False)
        return sets

    def _synthetic(self, instance: Instance) -> list[np.ndarray]:
        generate = getattr(mosp_datasets, instance.family.lower())
        layout = {} if instance.family == "URS" else {"layout_seed": self._seed}
        try:
            return [
                generate(instance.size, instance.width, seed=2 * self._seed + side, **layout)
                for side in range(2)
            ]
        except ValueError as error:
            raise OutOfReachError(str(error)) from None

    def _on_roads(self, instance: Instance) -> list[np.ndarray]:
        name = f"{self.data_name(instance.family)}-{instance.family}-{instance.width}"
        if self._trips is None or self._trips[0] != name:
            graph = self._graph(instance.width, VARIANTS[instance.family])
            self._trips = name, Trips(graph, self._folder / name, self._seed, self._say)
        sets = self._trips[1].operands(instance.operation, instance.size)
        if sets is None:
            raise OutOfReachError(
                f"no trip within the search limits has two sets of {instance.size:,} routes"
            )
        return sets
