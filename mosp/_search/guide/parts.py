"""Hand some of a guide's boxes to a guide of their own, on only the arcs that they can use.

Without the arcs that its boxes rule out, a part's weightings prove more, and find the routes in a
hollow of the front. It also needs few of them, which makes all else quicker.
"""

from typing import NamedTuple

import numpy as np

from mosp._search.guide.boxes import corners_of, keep_only
from mosp._search.guide.corridors import allowances_of, arc_bounds, useful_arcs, weighed_reaches
from mosp._search.guide.game import shares_for
from mosp._search.guide.guide import Guide
from mosp._search.steps import Steps
from mosp_filters.kernels.simd import LANES

_TRIED_BOXES = 8
_LEAST_SIZE, _LEAST_SPREAD = 1e-3, 1e-4
_EXCESS_SHARE = 0.5  # an arc stands for the detour if it is ruled out by this share of the most that any is


class Share(NamedTuple):
    """What a part starts from."""

    corners: np.ndarray
    reaches: np.ndarray
    settled: np.ndarray  # the corners of the boxes that earlier parts answer for
    fork: np.ndarray | None = None  # a mask of arcs
    takes_fork: bool = False  # whether its routes take any of those, or none


def cells(guide: Guide, most_boxes: int, count: int) -> list[np.ndarray]:
    """Cut the boxes into cells of neighbours. Return a few that lie far apart."""
    largest = guide.known.costs[guide.chosen].max(axis=0, initial=0)
    places = np.log(np.minimum(guide.reaches(), 1.1 * largest) + 20.0)

    def cut(boxes: np.ndarray, count: int) -> list[np.ndarray]:
        if len(boxes) <= most_boxes:
            return [boxes]
        boxes = boxes[np.argsort(places[boxes, places[boxes].std(axis=0).argmax()], kind="stable")]
        halves = zip(np.array_split(boxes, 2), (count - count // 2, count // 2), strict=True)
        return [cell for half, share in halves if share for cell in cut(half, share)]

    return cut(np.arange(guide.box_count), count)


def hollows(guide: Guide, count: int) -> list[np.ndarray]:
    """Return a few groups of boxes. All of a group rule out a route that the deepest one's bound rests on."""
    reaches, routes = guide.reaches(), list(guide.weightings.values())
    allowances, costs = weighed_reaches(guide.trees, reaches), guide.known.costs[routes].astype(np.float64)
    left = np.argsort(-np.abs(guide.boxes.depths[: len(reaches)]), kind="stable")
    groups: list[np.ndarray] = []
    for _ in range(_TRIED_BOXES):
        if len(left) == 0 or len(groups) == count:
            break
        lightest = _lightest(costs, reaches[left[0]])
        arcs = np.unique(np.concatenate([guide.known.path(routes[tree]) for tree in lightest]))
        bounds = arc_bounds(guide.region, guide.trees, arcs)
        allowed = np.maximum(allowances[left[0]], 1e-20, dtype=np.float64)
        excess = (bounds / allowed).max(axis=1, initial=0) - 1
        guide.work += 200_000 + len(left) * guide.trees.lanes
        if excess.max(initial=0) > 0:
            bounds = bounds[excess >= _EXCESS_SHARE * excess.max()]
            is_in = np.ones(len(left), np.bool_)
            for row in bounds[:: len(bounds) // LANES + 1]:
                is_in &= (row > allowances[left]).any(axis=1)
            groups.append(left[is_in])
            left = left[~is_in]
        else:
            left = left[1 + len(left) // _TRIED_BOXES :]
    return groups


def _lightest(costs: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """The routes whose mixture comes nearest to a box."""
    sizes = np.maximum(_LEAST_SIZE, reach)
    weighed = (costs / sizes * shares_for(costs, sizes)).sum(axis=1)
    return np.flatnonzero(weighed <= weighed.min() * (1 + 1e-6))


def forks(guide: Guide) -> list[Share]:
    """Two shares of all the boxes, which part the routes that the deepest one's bound rests on; or none."""
    reaches, routes = guide.reaches(), list(guide.weightings.values())
    deepest = np.abs(guide.boxes.depths[: len(reaches)]).argmax()
    lightest = _lightest(guide.known.costs[routes].astype(np.float64), reaches[deepest])
    bounds = arc_bounds(guide.region, guide.trees, np.arange(len(guide.region.ids)))
    guide.work += 200_000 + bounds.size
    heaviest = np.array([bounds[guide.known.path(routes[tree])].max(axis=0, initial=0) for tree in lightest])
    low, high = heaviest.min(axis=0), heaviest.max(axis=0)
    spreads = (high - low) / np.maximum(1, weighed_reaches(guide.trees, reaches[[deepest]])[0])
    tree = spreads.argmax()
    if spreads[tree] < _LEAST_SPREAD:
        return []
    fork = bounds[:, tree] > low[tree] + (high - low)[tree] / 2
    return [Share(corners_of(guide.boxes), reaches, guide.settled, fork, takes) for takes in (False, True)]


def shares_of(guide: Guide, groups: list[np.ndarray]) -> list[Share]:
    """Where two overlap, the earlier answers."""
    corners, reaches, shares, settled = corners_of(guide.boxes), guide.reaches(), [], guide.settled
    for group in groups:
        shares.append(Share(corners[group], reaches[group], settled))
        settled = np.concatenate([settled, corners[group]])
    return shares


def begin(part: Guide, whole: Guide, share: Share) -> Steps[None]:
    """Its first weightings are the single objectives, and those that its boxes came nearest to."""
    trees, keys = whole.trees, list(whole.weightings)
    is_useful = yield from useful_arcs(
        whole.region, trees, allowances_of(share.reaches, trees)[0], part.threads
    )
    part.work += whole.admissions(int(np.count_nonzero(is_useful)), len(share.reaches))
    if share.fork is not None and share.takes_fork:
        region, nodes = whole.region.by_way_of(is_useful, share.fork)
    else:
        region, nodes = whole.region.keeping(is_useful if share.fork is None else is_useful & ~share.fork)
    part.take_up(region, whole.order[:, nodes], share.corners, share.settled)
    depths = (weighed_reaches(trees, share.reaches) + trees.idle.ravel()[: trees.lanes])[:, : trees.size]
    nearest = np.argsort(-np.bincount(depths.argmin(axis=1), minlength=trees.size), kind="stable")
    first, *others = (keys[tree] for tree in nearest[:LANES])
    units = map(tuple, np.eye(part.width, dtype=np.int64).tolist())
    yield from part.search_all(map(np.array, list(dict.fromkeys([first, *units, *others]))[:LANES]))


def close(whole: Guide, groups: list[np.ndarray]) -> None:
    """Once it has chosen the routes of their parts."""
    given, is_open = np.concatenate(groups), np.ones(whole.box_count, np.bool_)
    is_open[given] = False
    whole.settle(np.concatenate([whole.settled, corners_of(whole.boxes)[given]]))
    keep_only(whole.boxes, is_open)
