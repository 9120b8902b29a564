"""Extend a road network's distances and times to more objectives.

The objectives are those of the experiments of Karathanasis, Kontogiannis and Zaroliagis (ESA 2025). That
paper gives no formulas for its plateau and correlated variants, so those are ours.
"""

from __future__ import annotations

import numbers
from collections.abc import Sequence

import numpy as np

from mosp_datasets._network import Network
from mosp_datasets.internal.objectives import OBJECTIVES, STANDARD
from mosp_datasets.internal.random import SplitMix64, check_seed

VARIANTS = ("random", "plateau", "correlated")


def extend_costs(
    roads: Network, objectives: int | Sequence[str] = 3, *, variant: str = "random", seed: int = 0
) -> Network:
    """Give a network whose two costs are distance and time the objectives that `load_nyc` has.

    Parameters
    ----------
    roads : Network
        Its costs are two columns of whole numbers: distance, and then time.
    objectives : int or sequence of str, default 3
        Names from "distance", "time", "hazmat", "extra4", "extra5" and "hops", or a count, which means the
        first 1 to 5 of those.
    variant : {"random", "plateau", "correlated"}, default "random"
        How "extra4" and "extra5" are drawn: independently, as rare tolls of 0 or 1, or with the second
        inversely proportional to the first.
    seed : int, default 0
        From 0 to 2**64 - 1. A seed gives the same numbers under every version of NumPy.

    Returns
    -------
    Network
        The same nodes and arcs, with int64 costs.

    Raises
    ------
    ValueError
        If the costs are not two columns of whole numbers, or if an option is not valid.

    Notes
    -----
    "hazmat" is 2 for an arc whose ends have 8 or more successors between them, and else 1, after Ren et al.
    (EMOA*, 2022). "hops" is 1. The time is O(m log m) for m arcs.

    Examples
    --------
    >>> from mosp_datasets import sample_city
    >>> extend_costs(sample_city(2, nodes=100), ["time", "hops"]).objectives
    ('time', 'hops')
    """
    names, costs = objective_names(objectives, variant, seed), np.asarray(roads.costs)
    if costs.ndim != 2 or costs.shape[1] != 2 or costs.dtype.kind not in "iu":
        raise ValueError(
            f"the network's costs are {costs.dtype} in the shape {costs.shape}; "
            "it needs two columns of whole numbers: distance, and then time"
        )
    return with_objectives(roads._replace(costs=costs), names, variant, seed)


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
    """Return extra4 and extra5. They are drawn from 1 to 100 and from 1 to the number of arcs."""
    words = SplitMix64(seed).words(2 * arcs)
    small = 1 + (words[0::2] % np.uint64(100)).astype(np.int64)
    large = 1 + (words[1::2] % np.uint64(max(arcs, 1))).astype(np.int64)
    if variant == "plateau":
        return small == 100, 100 * large > 99 * arcs
    return small, arcs // small if variant == "correlated" else large
