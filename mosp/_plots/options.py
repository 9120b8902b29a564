"""Options on the map, and their table."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from mosp._graph.geometry import aspect, segments
from mosp._plots.common import Cloud, badge, literal
from mosp._results.amounts import larger_unit
from mosp._results.arrays import RouteArrays
from mosp._results.options import BEST, colour, letter, option_rows

_LINE_POINTS = 2.6
_WIDEST_POINTS = 14
_BADGE_SITES = 200
_LETTERS_ACROSS = 190  # of the whole table


def draw_options(ax: Any, routes: RouteArrays, places: np.ndarray) -> None:
    """Where several share a street, each lies within the one before it."""
    assert routes.letters is not None
    pieces = [np.array(segments(routes.graph, routes.arc_positions(row))[:2]) for row in range(len(routes))]
    # Shapes give the two directions of a street different points at the same places.
    spots = np.zeros(len(places), np.int64)
    used = np.unique(np.concatenate([np.empty(0, int), *(ends.ravel() for ends in pieces)]))
    spots[used] = np.unique(places[used], axis=0, return_inverse=True)[1].ravel()
    keys = [spots[ends].min(axis=0) << 32 | spots[ends].max(axis=0) for ends in pieces]
    step = min(_LINE_POINTS, _WIDEST_POINTS / max(1, len(routes)))
    for row, (index, ends) in enumerate(zip(routes.letters.tolist(), pieces, strict=True)):
        above = sum((np.isin(keys[row], later) for later in keys[row + 1 :]), np.zeros(ends.shape[1]))
        lines, widths = list(places[ends.T]), _LINE_POINTS + step * above
        ax.add_collection(
            LineCollection(lines, colors=colour(index), linewidths=widths, capstyle="round", zorder=3)
        )
    stretch = np.array([1, aspect(routes.places())])
    points = [places[ends].mean(axis=0) * stretch for ends in pieces]
    points = [own[~np.isnan(own[:, 0])] for own in points]
    sites: list[np.ndarray] = []
    for row, index in enumerate(routes.letters.tolist()):
        if len(points[row]):
            sites.append(_loneliest(points[row], points[:row] + points[row + 1 :], sites))
            badge(ax, sites[-1] / stretch, letter(index), colour(index), 17)


def _loneliest(own: np.ndarray, others: list[np.ndarray], badges: list[np.ndarray]) -> np.ndarray:
    """The point of a route that is farthest from all the others, and from its own ends.

    If it has no street to itself, that is the point farthest from its ends and from the other badges.
    """
    from scipy.spatial import KDTree

    sites = own[:: len(own) // _BADGE_SITES + 1]
    from_marks = KDTree([*own[[0, -1]], *badges]).query(sites)[0]
    from_all = KDTree(np.concatenate([own[[0, -1]], *others])).query(sites)[0]
    return sites[np.lexsort((from_marks, from_all))[-1]]


def in_table_units(cloud: Cloud, routes: RouteArrays) -> Cloud:
    """A chart above the table has minutes and kilometres too."""
    objectives, divisors, labels = dict(zip(routes.graph.labels, routes.objectives, strict=True)), [], []
    for label, most in zip(cloud.names, cloud.points.max(axis=0), strict=True):
        divisor, unit = larger_unit(most, routes.graph.known_units.get(name := objectives[label]))
        divisors.append(divisor)
        labels.append(f"{name} ({unit})" if unit else name)
    return Cloud(labels, [group._replace(points=group.points / divisors) for group in cloud.groups])


def draw_table(ax: Any, routes: RouteArrays) -> None:
    """A row for each option: its costs, how far each is over the best, and its main streets."""
    options, width = option_rows(routes), len(routes.objectives)
    has_streets = any(option.streets for option in options)
    step = min(0.17, (0.66 if has_streets else 0.95) / width)
    size, lefts = min(10, 75 * step), 0.045 + step * np.arange(width + 1)
    ax.set(xlim=(0, 1), ylim=(len(options) + 0.5, -0.5))
    ax.set_axis_off()
    for left, name in zip(lefts, [*routes.objectives, "main streets" * has_streets], strict=True):
        ax.text(left, 0, literal(name), va="center", fontsize=size, color="#555555")
    for row, option in enumerate(options, 1):
        ax.axhline(row - 0.5, color="#DDDDDD", linewidth=0.8)
        badge(ax, (0.018, row), option.letter, option.colour, 17)
        for left, cost, over in zip(lefts, option.costs, option.over, strict=False):
            text = ax.text(
                left, row, literal(cost), va="center", fontsize=size, weight="bold" if over == BEST else None
            )
            ax.annotate(
                f"  {literal(over)}",
                (1, 0.5),
                xycoords=text,
                va="center",
                fontsize=0.85 * size,
                color="#555555",
            )
        streets = textwrap.fill(
            ", ".join(option.streets),
            int(_LETTERS_ACROSS * (1 - lefts[-1])) + 5,
            max_lines=2,
            placeholder=" …",
        )
        ax.text(lefts[-1], row, "\n".join(map(literal, streets.split("\n"))), va="center", fontsize=9)
