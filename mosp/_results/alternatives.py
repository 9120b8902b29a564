"""Alternatives: a few routes that are good, and that differ on the map. Users also know them as options.

The choice is greedy, under a limit on the length that two routes share, as in Chondrogiannis, Bouros, Gamper
and Leser, "Alternative routing: k-shortest paths with limited overlap" (SIGSPATIAL 2015). Our candidates are
the Pareto-optimal routes, and each objective's best comes before the compromises. An alternative has one
letter and one colour, wherever it is shown.
"""

import dataclasses
import functools
from string import ascii_uppercase
from typing import NamedTuple

import numpy as np

from mosp._graph.attributes import arc_lengths
from mosp._graph.checks import check_number
from mosp._results.arrays import RouteArrays
from mosp._results.choosing import check_count, scaled
from mosp._results.words import amount

USUAL_OVERLAP = 0.6
_LONG_DETOUR = 0.1  # of the shorter route's length
_LONGEST_ARC = 2**36  # lengths are added as whole numbers
_ROUNDING = 1 + 1e-9
# The first six are Okabe and Ito's, which people with colour blindness can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#6A3D9A", "#8C6D31")
BEST = "best"


def alternatives(
    routes: RouteArrays,
    count: int,
    max_overlap: float = USUAL_OVERLAP,
    *,
    keep_best: bool = False,
    min_gain: float = 0,
) -> np.ndarray:
    """Return their rows, in lexicographic order of cost."""
    check_count(count)
    for name, share in ("max_overlap", max_overlap), ("min_gain", min_gain):
        if check_number(share, name, "a share from 0 to 1") > 1:
            raise ValueError(f"{name} is {share!r}; use a share from 0 to 1")
    if len(routes) == 0:
        return np.empty(0, np.int64)
    order = np.lexsort(routes.fixed.T[::-1])
    routes, lengths = routes.take(order), _whole_lengths(routes)
    weights = np.ones(len(routes.graph.tails), np.int64) if lengths is None else lengths
    pays = _detour_pays(routes, lengths, min_gain)
    least = routes.fixed.min(axis=0, where=pays, initial=routes.fixed.max())
    is_best, points = pays & (routes.fixed == least), scaled(routes.costs)
    distances, is_apart = np.square(points).sum(axis=1), pays.sum(axis=1) > 0
    chosen = [int(is_best[:, 0].argmax())]
    while len(chosen) < count:
        is_apart[chosen[-1]] = False
        left = np.flatnonzero(is_apart)
        if len(left):
            is_apart[left] = _overlaps(routes, left, chosen[-1], weights) <= max_overlap * _ROUNDING
        gains = points[chosen].min(axis=0) - points
        is_wanted = is_best & (is_apart[:, None] | (bool(keep_best) & (gains >= min_gain)))
        is_wanted &= routes.fixed[chosen].min(axis=0) > least
        wanted = is_wanted.any(axis=0)
        rows = np.flatnonzero(is_wanted[:, wanted.argmax()] if wanted.any() else is_apart)
        if not len(rows):
            break
        merits = is_wanted[rows].sum(axis=1)
        rows = rows[merits == merits.max()]
        chosen.append(int(rows[distances[rows].argmin()]))
    return order[np.sort(chosen)]


def _whole_lengths(routes: RouteArrays) -> np.ndarray | None:
    lengths = arc_lengths(routes.graph)
    if lengths is None or not lengths.any():
        return None
    return np.rint(lengths * (_LONGEST_ARC / lengths.max())).astype(np.int64)


def _detour_pays(routes: RouteArrays, lengths: np.ndarray | None, min_gain: float) -> np.ndarray:
    """By route and objective: whether it gains enough for its detour on every route that is much shorter."""
    if lengths is None or not min_gain:
        return np.ones(routes.fixed.shape, bool)
    totals = routes.totals(slice(None), lengths[:, None])[:, 0]
    # With the price of its length added to each cost, a route has to undercut the least of the shorter ones.
    price = min_gain * np.abs(routes.costs).max(axis=0) / (_LONG_DETOUR * max(1, totals.min()))
    order, costs = np.argsort(totals), routes.costs + np.outer(totals, price)
    shorter = np.searchsorted(totals[order], totals / (1 + _LONG_DETOUR))
    least = np.minimum.accumulate(np.vstack([np.full(costs.shape[1], np.inf), costs[order]]))
    return costs < least[shorter]


def _overlaps(routes: RouteArrays, rows: np.ndarray, other: int, weights: np.ndarray) -> np.ndarray:
    """The length that each shares with another route, over the shorter one's."""
    values, arcs = np.zeros((len(weights), 2), np.int64), routes.arc_positions(other)
    values[:, 0], values[arcs, 1] = weights, weights[arcs]
    lengths, shared = routes.totals(np.append(rows, other), values).T
    shorter = np.minimum(lengths[:-1], lengths[-1])
    return np.minimum(1, shared[:-1] / np.maximum(1, shorter))


class OptionRow(NamedTuple):
    letter: str
    colour: str
    costs: list[str]  # by objective, with units
    over: list[str]  # how far each is over the least of the whole front, or words that begin with BEST
    streets: list[str]


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def letter(index: int) -> str:
    """After Z comes AA."""
    rest, last = divmod(index, len(ascii_uppercase))
    return (letter(rest - 1) if rest else "") + ascii_uppercase[last]


def letters(routes: RouteArrays) -> list[str] | None:
    return None if routes.letters is None else list(map(letter, routes.letters.tolist()))


def lettered(routes: RouteArrays, rows: np.ndarray) -> RouteArrays:
    return dataclasses.replace(routes.take(rows), letters=np.arange(len(rows)))


def option_rows(routes: RouteArrays, rows: np.ndarray | None = None) -> list[OptionRow]:
    """Describe these rows as A, B and so on; or all, by the letters that they have."""
    chosen = routes if rows is None else lettered(routes, rows)
    assert chosen.letters is not None
    if len(chosen) == 0:
        return []
    costs, least = chosen.graph.costs, chosen.whole.least
    units = list(map(chosen.graph.known_units.get, chosen.objectives))
    over = functools.partial(_over, BEST if routes.has_best else f"{BEST} found")
    excesses = zip(*costs.columns(chosen.fixed - least), strict=True)
    return [
        OptionRow(
            letter(index),
            colour(index),
            list(map(amount, chosen.cost(row), units)),
            list(map(over, excess, (chosen.fixed[row] - least).tolist(), least.tolist(), units)),
            chosen.main_streets(row),
        )
        for row, (index, excess) in enumerate(zip(chosen.letters.tolist(), excesses, strict=True))
    ]


def _over(best: str, excess: float, steps: int, least_steps: int, unit: str | None) -> str:
    if steps == 0:
        return best
    # Over next to nothing, a share says less than the amount. A share of a percentage only confuses.
    has_share = unit != "%" and 0.005 < steps / max(least_steps, 1e-9) < 10
    return f"+{amount(excess, unit)}" + (f", {steps / least_steps:.0%}" if has_share else "")
