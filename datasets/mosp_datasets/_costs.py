"""Extend a road network's distances and times to more objectives."""

import numbers
from collections.abc import Sequence

import numpy as np

from mosp_datasets._network import Network
from mosp_datasets.internal.objectives import OBJECTIVES, STANDARD
from mosp_datasets.internal.random import SplitMix64, check_seed

VARIANTS = ("random", "plateau", "correlated")


def objective_names(objectives: int | Sequence[str], variant: str, seed: int) -> tuple[str, ...]:
    """Check the arguments that choose a road network's costs, and return the objectives' names."""
    if variant not in VARIANTS:
        raise ValueError(f"unknown variant {variant!r}; choose from {', '.join(VARIANTS)}")
    check_seed(seed)
    if isinstance(objectives, numbers.Integral) and 1 <= int(objectives) <= len(STANDARD):
        return STANDARD[: int(objectives)]
    if isinstance(objectives, numbers.Number) or not objectives:
        raise ValueError(
            f"objectives is {objectives!r}; use a number from 1 to 5, or names from {', '.join(OBJECTIVES)}"
        )
    names = (objectives,) if isinstance(objectives, str) else tuple(objectives)  # type: ignore[arg-type]
    for name in names:
        if name not in OBJECTIVES:
            raise ValueError(f"unknown objective {name!r}; choose from {', '.join(OBJECTIVES)}")
        if names.count(name) > 1:
            raise ValueError(f"the objective {name!r} is named twice")
    return names


def extend_costs(
    roads: Network, objectives: int | Sequence[str] = 3, *, variant: str = "random", seed: int = 0
) -> Network:
    """Give any network whose two costs are distance and time the objectives that `load_nyc` has."""
    names, costs = objective_names(objectives, variant, seed), np.asarray(roads.costs)
    if costs.ndim != 2 or costs.shape[1] != 2 or costs.dtype.kind not in "iu":
        raise ValueError(
            f"the network's costs are {costs.dtype} in the shape {costs.shape}; "
            "it needs two columns of whole numbers: distance, and then time"
        )
    return with_objectives(roads._replace(costs=costs), names, variant, seed)


def with_objectives(roads: Network, names: tuple[str, ...], variant: str, seed: int) -> Network:
    """Return `roads`, whose costs are distance and time, with the named costs instead."""
    columns: dict[str, np.ndarray | int] = {
        "distance": roads.costs[:, 0],
        "time": roads.costs[:, 1],
        "hops": 1,
    }
    if "hazmat" in names:
        columns["hazmat"] = _hazmat(roads)
    if "extra4" in names or "extra5" in names:
        columns["extra4"], columns["extra5"] = _extras(len(roads.tails), variant, seed)
    costs = np.empty((len(roads.tails), len(names)), np.int64)
    for index, name in enumerate(names):
        costs[:, index] = columns[name]
    return roads._replace(costs=costs, objectives=names)


def _hazmat(roads: Network) -> np.ndarray:
    """The risk measure of Ren et al. (EMOA*, 2022): 2 between busy junctions, otherwise 1."""
    pairs = np.sort(roads.tails.astype(np.int64) << 32 | roads.heads)
    distinct = pairs[np.diff(pairs, prepend=-1) != 0]
    successors = np.bincount(distinct >> 32, minlength=roads.node_count + 1)
    return 1 + (successors[roads.tails] + successors[roads.heads] >= 8)


def _extras(arcs: int, variant: str, seed: int) -> tuple[np.ndarray, np.ndarray]:
    words = SplitMix64(seed).words(2 * arcs)
    small = 1 + (words[0::2] % np.uint64(100)).astype(np.int64)
    large = 1 + (words[1::2] % np.uint64(max(arcs, 1))).astype(np.int64)
    if variant == "plateau":
        return small == 100, 100 * large > 99 * arcs
    return small, arcs // small if variant == "correlated" else large
