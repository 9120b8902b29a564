"""Routes on the street map."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke

from mosp._graph.arrays import GraphArrays
from mosp._graph.coordinates import distance_text, in_degrees
from mosp._graph.geometry import aspect, drawn_points, segments, streets_around
from mosp._graph.spots import FIRST_SPOT, arc_of, id_at, points_at
from mosp._plots.common import add_legend, axes, badge, cloud_of, literal
from mosp._results.alternatives import colour, letter
from mosp._results.arrays import RouteArrays
from mosp._results.routes import Route, Routes, route_arrays
from mosp._results.snaps import Landing, snaps_of

_MOST_STOPS_NAMED = 12
# Whoever gave places, or is shown alternatives, knows no ids.
_UNNAMED = {"source ": "start", "target ": "end", "": "stop"}
_LINE_POINTS = 2.6  # the width of an alternative's line
_WIDEST_POINTS = 14
_BADGE_SITES = 200  # that are tried for each letter


def plot_routes(routes: Route | Routes, ax: Any = None, *, legend: bool = True) -> Any:
    """Draw routes over the streets around them.

    Routes are coloured by their intermediate nodes, and an arc is wider the more of them take it. Those from
    `Routes.alternatives` have their letters and colours.

    Parameters
    ----------
    routes : Routes or Route
        On a graph with coordinates.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    legend : bool, default True
        Whether to name the colours of routes that differ in their intermediate nodes.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ValueError
        If these are not routes, or their graph has no coordinates.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> import mosp
    >>> routes = mosp.find_routes(mosp.sample_city(2, nodes=100), 1, 100)
    >>> ax = plot_routes(routes, Figure().add_subplot())
    """
    if not isinstance(routes, Route | Routes):
        raise ValueError(f"a map needs routes, not a {type(routes).__name__}")
    arrays = route_arrays(routes)
    arrays.places()  # this refuses a graph that has no coordinates
    ax = axes(ax, (7, 7))
    _draw_map(ax, arrays, drawn_points(arrays.graph))
    frame_map(ax, arrays.graph)
    add_legend(ax, cloud_of(routes, None).groups * legend, loc="upper left")
    return ax


def _draw_map(ax: Any, routes: RouteArrays, places: np.ndarray) -> None:
    graph, stops = routes.graph, np.concatenate(routes.paths.sequences)
    counts, used = np.bincount(routes.sequence_of, minlength=len(routes.paths.sequences)), []
    shown = [points_at(graph, stops), np.reshape([(each.x, each.y) for each in routes.landings], (-1, 2))]
    for sequence in np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]:
        uses, stubs = routes.uses(sequence, routes.sequence_of == sequence)
        *ends, owners = segments(graph, arcs := np.flatnonzero(uses))
        lines = [*places[np.transpose(ends)], *(drawn_points(graph, line) for line, _ in stubs)]
        shares = np.append(uses[arcs[owners]], [count for _, count in stubs]) / counts[sequence]
        used.append((sequence, lines, np.minimum(1, shares)))
        shown += lines
    corners, streets = streets_around(graph, stops[:0], np.concatenate(shown))
    draw_streets(ax, graph, places, np.union1d(streets, arc_of(stops[stops >= FIRST_SPOT])))
    if routes.letters is None:
        _draw_by_use(ax, used)
    else:
        _draw_alternatives(ax, routes)
    _draw_stops(ax, routes)
    ax.set(xlim=corners[:, 0], ylim=corners[:, 1])


def _draw_by_use(ax: Any, used: list[Any]) -> None:
    """`used` has each sequence of stops, with its lines and the share of its routes that take each."""
    for layer, (sequence, lines, shares) in enumerate(used):
        # Later layers are thinner, so that a shared street shows every colour.
        widths = (0.6 + 3.4 * shares**0.6) * (1 - 0.55 * layer / max(1, len(used) - 1))
        ax.add_collection(
            LineCollection(lines, colors=colour(sequence), linewidths=widths, capstyle="round", zorder=3)
        )


def _draw_alternatives(ax: Any, routes: RouteArrays) -> None:
    """Draw each with its letter. Where several share a street, each lies within the one before it."""
    assert routes.letters is not None
    drawn = [drawn_points(routes.graph, routes.line(row)) for row in range(len(routes))]
    places, numbers = np.unique(np.concatenate([np.empty((0, 2)), *drawn]), axis=0, return_inverse=True)
    each_line = np.split(numbers.ravel(), np.cumsum([len(line) for line in drawn], dtype=int))[:-1]
    pieces = [np.array([own[:-1], own[1:]]) for own in each_line]
    keys = [ends.min(axis=0) << 32 | ends.max(axis=0) for ends in pieces]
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


def _draw_stops(ax: Any, routes: RouteArrays) -> None:
    """Mark the source, the target and the intermediate nodes."""
    sequence_of = routes.paths.sequences
    stops: dict[int, tuple[str, str, str]] = {}
    for index, sequence in enumerate(sequence_of):
        stops |= {
            node: ("D", "white" if node in stops or routes.letters is not None else colour(index), "")
            for node in sequence[1:-1]
        }
    stops |= {sequence_of[0][0]: ("o", "white", "source "), sequence_of[0][-1]: ("s", "black", "target ")}
    points = drawn_points(routes.graph, points_at(routes.graph, list(stops)))
    distances = draw_snaps(ax, routes.graph, routes.landings)
    on_streets = {landing.position for landing in routes.landings if landing.snap == "street"}
    for index, (node, (marker, fill, role)) in enumerate(stops.items()):
        ax.plot(*points[index], marker, markersize=8, markerfacecolor=fill, markeredgecolor="black", zorder=5)
        if role or len(stops) <= _MOST_STOPS_NAMED:
            is_named = (routes.letters is None or not role) and node not in on_streets
            text = role + literal(id_at(routes.graph, node)) if is_named else _UNNAMED[role]
            is_below = index % 2 == 1 and not role  # neighbours take opposite sides
            label_point(ax, text + distances.get(node, ""), points[index], is_below=is_below)


# What all maps share.


def draw_snaps(ax: Any, graph: GraphArrays, landings: Sequence[Landing]) -> dict[int, str]:
    """Draw each place, and its link to its street or node. Return by position the words for its length."""
    words = {}
    for landing, snap in zip(landings, snaps_of(graph, landings), strict=True):
        link = drawn_points(graph, np.array([(snap.place.x, snap.place.y), snap.point]))
        ax.plot(*link.T, ":x", markevery=[0], color="black", linewidth=1.2, markersize=5, zorder=4)
        words[landing.position] = f" ({distance_text(snap.distance, in_degrees(graph))} off)"
    return words


def label_point(ax: Any, text: str, point: np.ndarray, *, is_below: bool = False) -> None:
    style = {"ha": "center", "fontsize": 9, "path_effects": [withStroke(linewidth=3, foreground="white")]}
    ax.annotate(text, point, (0, -15 if is_below else 8), textcoords="offset points", zorder=6, **style)


def draw_streets(ax: Any, graph: GraphArrays, places: np.ndarray, streets: np.ndarray) -> None:
    """Draw the background, in which major roads are wider."""
    classes = np.zeros(len(streets), int) if graph.road_classes is None else graph.road_classes[streets]
    thinness = float(np.clip(40 / (len(streets) + 1) ** 0.43, 0.25, 1))
    for road_class in np.unique(classes):
        style = {"color": "#C4C4C4", "linewidth": thinness * (1 + road_class), "zorder": 1}
        draw_arcs(
            ax, graph, places, streets[classes == road_class], rasterized=len(streets) > 20_000, **style
        )


def draw_arcs(ax: Any, graph: GraphArrays, places: np.ndarray, arcs: np.ndarray, **style: Any) -> None:
    """Draw arcs as one broken line, which is far quicker than a line for each."""
    ends = np.sort(segments(graph, arcs)[:2], axis=0).astype(np.int64)
    pairs = np.unique(ends[0] << 32 | ends[1])
    for piece in np.array_split(pairs, len(pairs) // 20_000 + 1):
        gaps = np.full((len(piece), 2), np.nan)
        line = np.stack([places[piece >> 32], places[piece & 0xFFFFFFFF], gaps], axis=1)
        ax.plot(*line.reshape(-1, 2).T, **{"rasterized": len(arcs) > 20_000, **style})


def frame_map(ax: Any, graph: GraphArrays) -> None:
    """Give the axes a map's proportions and border, and the credit for its data."""
    assert graph.coordinates is not None
    ax.set(aspect=aspect(graph.coordinates, graph.crs), xticks=[], yticks=[])
    ax.spines[:].set_color("#CCCCCC")
    if graph.credit:
        backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 2}
        style = {"ha": "right", "va": "bottom", "fontsize": 8, "bbox": backing, "zorder": 7}
        ax.text(0.99, 0.01, literal(graph.credit), transform=ax.transAxes, **style)
