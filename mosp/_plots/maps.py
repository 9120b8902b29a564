"""Routes on the street map."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke

from mosp._graph.arrays import GraphArrays
from mosp._graph.geometry import aspect, drawn_points, segments, streets_around
from mosp._plots.common import add_legend, axes, badge, cloud_of, literal
from mosp._results.alternatives import colour, letter
from mosp._results.arrays import RouteArrays
from mosp._results.routes import Route, Routes, route_arrays

_MOST_STOPS_NAMED = 12
_ENDS = {"source ": "start", "target ": "end"}  # whoever is shown alternatives knows no ids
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
    graph, sequence_of = routes.graph, routes.paths.sequences
    counts = np.bincount(routes.sequence_of, minlength=len(sequence_of))
    used = []
    for sequence in np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]:
        uses = routes.paths.uses(sequence, routes.parts[routes.sequence_of == sequence])
        arcs = np.flatnonzero(uses)
        used.append((sequence, arcs, np.minimum(1, uses[arcs] / counts[sequence])))
    all_arcs = np.concatenate([np.empty(0, int), *(arcs for _, arcs, _ in used)])
    corners, streets = streets_around(graph, all_arcs, np.concatenate(sequence_of))
    draw_streets(ax, graph, places, streets)
    if routes.letters is None:
        _draw_by_use(ax, graph, places, used)
    else:
        _draw_alternatives(ax, routes, places)
    _draw_stops(ax, routes, places)
    ax.set(xlim=corners[:, 0], ylim=corners[:, 1])


def _draw_by_use(ax: Any, graph: GraphArrays, places: np.ndarray, used: list[Any]) -> None:
    """`used` has each sequence of stops, with its arcs and the share of its routes that take each."""
    for layer, (sequence, arcs, shares) in enumerate(used):
        # Later layers are thinner, so that a shared street shows every colour.
        widths = (0.6 + 3.4 * shares**0.6) * (1 - 0.55 * layer / max(1, len(used) - 1))
        starts, stops, owners = segments(graph, arcs)
        lines = list(np.stack([places[starts], places[stops]], axis=1))
        ax.add_collection(
            LineCollection(
                lines, colors=colour(sequence), linewidths=widths[owners], capstyle="round", zorder=3
            )
        )


def _draw_alternatives(ax: Any, routes: RouteArrays, places: np.ndarray) -> None:
    """Draw each with its letter. Where several share a street, each lies within the one before it."""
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


def _draw_stops(ax: Any, routes: RouteArrays, places: np.ndarray) -> None:
    """Mark the source, the target and the intermediate nodes."""
    sequence_of = routes.paths.sequences
    stops: dict[int, tuple[str, str, str]] = {}
    for index, sequence in enumerate(sequence_of):
        stops |= {
            node: ("D", "white" if node in stops or routes.letters is not None else colour(index), "")
            for node in sequence[1:-1]
        }
    stops |= {sequence_of[0][0]: ("o", "white", "source "), sequence_of[0][-1]: ("s", "black", "target ")}
    for index, (node, (marker, fill, role)) in enumerate(stops.items()):
        ax.plot(*places[node], marker, markersize=8, markerfacecolor=fill, markeredgecolor="black", zorder=5)
        if role or len(stops) <= _MOST_STOPS_NAMED:
            is_named = routes.letters is None or not role
            text = role + literal(routes.graph.nodes[node]) if is_named else _ENDS[role]
            ax.annotate(
                text,
                places[node],
                (0, -15 if index % 2 and not role else 8),  # neighbours take opposite sides
                textcoords="offset points",
                ha="center",
                fontsize=9,
                path_effects=[withStroke(linewidth=3, foreground="white")],
                zorder=6,
            )


# What all maps share.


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
