"""The user's node ids, and their positions in a graph's arrays."""

import functools
import math
import numbers
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np

_EARTH_RADIUS = 6_371_008.8
DEFAULT_SNAP_DISTANCE = 1_000.0


class NodeIds:
    def __init__(self, ids: Sequence[Hashable]) -> None:
        self.ids = ids

    def __reduce__(self) -> tuple[Any, ...]:
        return NodeIds, (self.ids,)

    @functools.cached_property
    def positions(self) -> dict[Hashable, int]:
        return {node: position for position, node in enumerate(self.ids)}

    @functools.cached_property
    def array(self) -> np.ndarray:
        if isinstance(self.ids, range):
            return np.arange(self.ids.start, self.ids.stop)
        is_whole = all(type(node) is int and -(2**63) <= node < 2**63 for node in self.ids)
        return np.fromiter(self.ids, np.int64 if is_whole else object, len(self.ids))

    def find(self, node: Any) -> int | None:
        if isinstance(self.ids, range):
            is_whole = isinstance(node, numbers.Integral) or (isinstance(node, float) and node.is_integer())
            return self.ids.index(int(node)) if is_whole and int(node) in self.ids else None
        try:
            return self.positions.get(node)
        except TypeError:
            return None

    def position(self, node: Any, role: str = "node") -> int:
        position = self.find(node)
        if position is not None:
            return position
        if len(self.ids) == 0:
            valid = "the graph has no nodes"
        elif isinstance(self.ids, range):
            valid = f"nodes are numbered {self.ids[0]} to {self.ids[-1]}"
        else:
            valid = f"the {len(self.ids):,} nodes have ids such as {', '.join(map(repr, self.ids[:3]))}"
        raise ValueError(f"unknown {role} {plain(node)!r}; {valid}")

    def from_text(self, text: str) -> Hashable:
        """Return the id that prints as `text`; or, if there is none, its likeliest reading."""
        if self.find(text) is not None:
            return text
        try:
            return int(text.removesuffix(".0"))
        except ValueError:
            return (
                text
                if isinstance(self.ids, range)
                else next((node for node in self.ids if str(node) == text), text)
            )


def plain(node: Any) -> Any:
    return node.item() if isinstance(node, np.generic) else node


def number_nodes(
    tails: Any, heads: Any, nodes: Iterable[Hashable] | None
) -> tuple[NodeIds, np.ndarray, np.ndarray]:
    """Return the ids, which are `nodes` or else those that the arcs use, and the arcs' positions."""
    ends = [_as_ids(tails, "tails"), _as_ids(heads, "heads")]
    if len(ends[0]) != len(ends[1]):
        raise ValueError(
            f"there are {len(ends[0])} tails but {len(ends[1])} heads; each arc needs one of both"
        )
    if nodes is None and ends[0].dtype == ends[1].dtype == np.int64 and len(ends[0]):
        distinct, positions = np.unique(np.concatenate(ends), return_inverse=True)
        low, high = int(distinct[0]), int(distinct[-1])
        ids = NodeIds(range(low, high + 1) if high - low + 1 == len(distinct) else distinct.tolist())
        return ids, positions[: len(ends[0])].astype(np.int32), positions[len(ends[0]) :].astype(np.int32)
    listed = [column.tolist() for column in ends]
    try:
        ids = NodeIds(list(dict.fromkeys(listed[0] + listed[1]) if nodes is None else map(plain, nodes)))
        known = ids.positions
        if len(known) < len(ids.ids):
            raise ValueError(f"nodes lists {next(n for i, n in enumerate(ids.ids) if known[n] != i)!r} twice")
        tail_positions, head_positions = (
            np.fromiter(map(known.__getitem__, column), np.int32, len(column)) for column in listed
        )
    except TypeError as error:
        raise ValueError(f"node ids must be hashable: {error}") from None
    except KeyError as error:
        raise ValueError(f"an arc ends at {error.args[0]!r}, which is not in nodes") from None
    if any(isinstance(node, float) and math.isnan(node) for node in ids.ids):
        raise ValueError("a node id is NaN; every arc needs a tail and a head")
    return ids, tail_positions, head_positions


def _as_ids(values: Any, name: str) -> np.ndarray:
    if hasattr(values, "__array__"):
        array = np.asarray(values)
        if array.ndim != 1:
            raise ValueError(f"{name} has shape {array.shape}; it needs one node id per arc")
        fits = array.dtype.kind == "i" or (array.dtype.kind == "u" and int(array.max(initial=0)) < 2**63)
        return array.astype(np.int64) if fits else array
    if not isinstance(values, Iterable):
        raise ValueError(f"{name} is {values!r}; it needs one node id per arc")
    return NodeIds([plain(value) for value in values]).array


def is_geographic(coordinates: np.ndarray) -> bool:
    """Whether coordinates can be longitudes and latitudes. Projected ones are far larger."""
    return not (np.abs(coordinates) > (180, 90)).any()


def nearest(coordinates: np.ndarray, x: float, y: float, max_distance: float) -> int:
    """Return the position of the node nearest to a place that is not too far from it."""
    if not all(isinstance(value, numbers.Real) and math.isfinite(value) for value in (x, y)):
        raise ValueError(f"the place ({x!r}, {y!r}) needs two finite numbers")
    if not isinstance(max_distance, numbers.Real) or not max_distance >= 0:
        raise ValueError(f"max_distance is {max_distance!r}; use a number from 0 up, or math.inf")
    geographic = is_geographic(coordinates)

    def closest(x: float, y: float) -> tuple[int, float]:
        if not geographic:
            distances = np.hypot(coordinates[:, 0] - x, coordinates[:, 1] - y)
            return int(np.nanargmin(distances)), float(np.nanmin(distances))
        (longitudes, latitudes), (x, y) = np.radians(coordinates).T, np.radians([x, y])
        haversines = (
            np.sin((latitudes - y) / 2) ** 2
            + np.cos(y) * np.cos(latitudes) * np.sin((longitudes - x) / 2) ** 2
        )
        return int(np.nanargmin(haversines)), 2 * _EARTH_RADIUS * math.asin(
            min(1, max(0, np.nanmin(haversines))) ** 0.5
        )

    position, distance = closest(x, y)
    if distance <= max_distance:
        return position
    unit = "m" if geographic else "units"
    hint = "; give the longitude (x) first" if closest(y, x)[1] <= max_distance else ""
    raise ValueError(
        f"the place ({x}, {y}) is {distance:,.0f} {unit} from the nearest node, "
        f"past the limit of {max_distance:,.0f} {unit}{hint}"
    )
