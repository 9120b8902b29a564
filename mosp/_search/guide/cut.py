"""A corridor in two layers: before a route first crosses a cut, and from then on.

The first layer holds the source's side only. The second holds the whole corridor, so a route may
cross back as often as it likes. Every route then passes from one layer to the other exactly once.
"""

from typing import NamedTuple

import numpy as np

from mosp._search.guide.corridors import useful_arcs
from mosp._search.guide.guide import Guide
from mosp._search.guide.lane_paths import lane_paths, passes_over
from mosp._search.guide.region import FORWARD, Region, region_of
from mosp._search.labels.box_check import Allowances
from mosp._search.mapping import Searched
from mosp._search.paths import Unpacker
from mosp._search.preprocessing.contraction import contract
from mosp._search.preprocessing.schedules import Schedule
from mosp._search.steps import Steps
from mosp_filters.kernels.simd import LANES

_SCHEDULE = Schedule((2, 4, 8, 12))
_CROSSINGS_IN_EFFORT = 0.1  # the power of the arcs across a cut that its halves' work is weighed by
_FEW_CROSSINGS = 30
_LEAST_SPREAD = 1e-4


class Corridor(NamedTuple):
    region: Region
    bounds: np.ndarray  # as in `Trees`
    is_late: np.ndarray  # per node: whether it is in the second layer
    spreads: np.ndarray  # by direction and node: about how many labels a search has there, in any unit

    def keeping(self, is_kept: np.ndarray) -> "Corridor":
        return self.moved_to(*self.region.keeping(is_kept))

    def moved_to(self, region: Region, nodes: np.ndarray) -> "Corridor":
        return Corridor(region, self.bounds.take(nodes, axis=2), self.is_late[nodes], self.spreads[:, nodes])

    def narrowed(self, guide: Guide, allowances: Allowances) -> Steps["Corridor"]:
        is_useful = yield from useful_arcs(
            self.region, guide.trees._replace(bounds=self.bounds), allowances, guide.threads
        )
        return self.keeping(is_useful)

    def is_on_cut(self) -> np.ndarray:
        """Return a mask of the nodes at which routes enter the second layer."""
        tails, heads, is_on_cut = self.region.tails, self.region.heads, np.zeros_like(self.is_late)
        is_on_cut[heads[self.is_late[heads] & ~self.is_late[tails]]] = True
        return is_on_cut


def corridor_of(guide: Guide, allowances: Allowances) -> Steps[Corridor]:
    """Return what the allowances leave of a guide's region, in one layer."""
    trees = guide.trees
    region, nodes = guide.region.keeping(
        (yield from useful_arcs(guide.region, trees, allowances, guide.threads))
    )
    bounds = trees.bounds[: trees.lanes // LANES].take(nodes, axis=2)
    return Corridor(region, bounds, np.zeros(len(nodes), np.bool_), _spreads(guide, bounds, region.target))


def _spreads(guide: Guide, bounds: np.ndarray, target: int) -> np.ndarray:
    """How far the weighted distances lie above the ideal point. Fronts grow about in step with that.

    Each weighting counts alike: as a share of what it comes to over the whole trip.
    """
    ideals = np.stack([least_costs(guide, bounds, column) for column in range(guide.width)])
    weights = guide.trees.weights[: len(bounds)].astype(np.float64)
    lightest = bounds[:, FORWARD, target]
    whole = lightest - np.einsum("bcl,c->bl", weights, ideals[:, FORWARD, target])
    shares = np.where(whole > _LEAST_SPREAD * lightest, 1 / np.maximum(whole, 1e-12), 0)
    spreads = np.einsum("bdnl,bl->dn", bounds, shares) - np.einsum(
        "cdn,c->dn", ideals, np.einsum("bcl,bl->c", weights, shares)
    )
    return np.clip(spreads, _LEAST_SPREAD, guide.trees.size)


def least_costs(guide: Guide, bounds: np.ndarray, column: int) -> np.ndarray:
    """Return, by direction and node, roughly the distance in one objective."""
    tree = list(guide.weightings).index(tuple(int(index == column) for index in range(guide.width)))
    return bounds[tree // LANES, :, :, tree % LANES].astype(np.float64) / guide.scales[tree]


def choose_side(corridor: Corridor) -> np.ndarray:
    """Return a mask of the source's side of a narrow cut, which leaves both halves about as much to do."""
    region = corridor.region
    lightest = corridor.bounds[:, FORWARD, region.target]
    shares = np.where(lightest > 0, 1 / np.maximum(lightest, 1e-12), 0)
    gone, left = np.einsum("bdnl,bl->dn", corridor.bounds, shares)
    progress = gone - left
    progress[region.source], progress[region.target] = -np.inf, np.inf
    order = np.argsort(progress, kind="stable")
    places = np.argsort(order)
    ahead, behind = (
        np.cumsum((corridor.spreads[direction] * np.diff(side.first))[order])
        for direction, side in enumerate(region.sides)
    )
    ahead, behind = ahead[:-1], behind[-1] - behind[:-1]
    starts, stops = places[region.tails], np.maximum(places[region.tails], places[region.heads])
    crossings = np.cumsum(
        np.bincount(starts, minlength=len(order)) - np.bincount(stops, minlength=len(order))
    )
    efforts = (ahead + behind + 2 * np.maximum(ahead, behind)) * (
        crossings[:-1] + _FEW_CROSSINGS
    ) ** _CROSSINGS_IN_EFFORT
    return places <= np.argmin(efforts)


def in_layers(corridor: Corridor, is_early: np.ndarray, guide: Guide) -> Steps[Corridor]:
    """Distances from the source now go by way of the cut, so a search from the target soon stops past it."""
    region, count = corridor.region, np.int32(corridor.region.node_count)
    early = np.flatnonzero(is_early[region.tails])
    arcs = np.concatenate([early, np.arange(len(region.ids))])
    tails = np.concatenate([region.tails[early], region.tails + count])
    heads = np.concatenate(
        [region.heads[early] + count * ~is_early[region.heads[early]], region.heads + count]
    )
    costs, ends = region.costs.take(arcs, axis=0), (region.source, region.target + int(count))
    layers, nodes = region_of(2 * int(count), tails, heads, costs, region.ids[arcs], *ends)
    layered = corridor.moved_to(layers, nodes % count)._replace(is_late=nodes >= count)
    passes, arcs = (
        passes_over(layers, FORWARD, layered.bounds[0, FORWARD, :, 0]),
        np.empty((len(nodes), LANES), np.int32),
    )
    for block, bounds in enumerate(layered.bounds):
        yield from lane_paths(passes, guide.trees.weights[block : block + 1], bounds[FORWARD], arcs)
        yield
    return layered


def contracted(corridor: Corridor) -> Steps[tuple[Corridor, Unpacker]]:
    """Most nodes of a corridor have few arcs left. The new ids are what the unpacker takes."""
    region = corridor.region
    kept = [region.source, region.target, *np.flatnonzero(corridor.is_on_cut())]
    arrays = region.tails, region.heads, region.costs
    contraction = yield from contract(Searched(region.node_count, *arrays), _SCHEDULE, kept)
    arcs, numbers = contraction.forward, contraction.core_index
    core, nodes = region_of(
        len(arcs.first) - 1, arcs.ends(), arcs.other, arcs.costs, arcs.ids, *numbers[kept[:2]]
    )
    return corridor.moved_to(core, np.flatnonzero(numbers >= 0)[nodes]), Unpacker(*arrays, contraction.halves)
