"""What a `Graph` holds. Everything that is not its public face works on this record."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from mosp._graph.fixed_point import FixedPoint
from mosp._graph.nodes import NodeIds


@dataclass(frozen=True, eq=False)
class GraphArrays:
    ids: NodeIds
    tails: np.ndarray  # int32 positions in `ids`
    heads: np.ndarray
    costs: FixedPoint
    objectives: tuple[str, ...]
    coordinates: np.ndarray | None = None
    road_classes: np.ndarray | None = None
    edge_keys: Sequence[Hashable] | None = None

    @property
    def nodes(self) -> Sequence[Hashable]:
        return self.ids.ids

    def column(self, name: str) -> int:
        if name not in self.objectives:
            raise ValueError(f"unknown objective {name!r}; choose from {', '.join(self.objectives)}")
        return self.objectives.index(name)


def read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view
