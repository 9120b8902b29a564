"""Routes on the street map."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.font_manager import FontProperties
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Affine2D
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from mosp._fronts.sets import is_file, loaded, named_sets
from mosp._graph.arrays import GraphArrays
from mosp._graph.coordinates import distance_text, graph_system, in_degrees, metres_across
from mosp._graph.geometry import aspect, drawn_points, segments, streets_around
from mosp._graph.grid import Grid
from mosp._graph.spots import FIRST_SPOT, arc_of, id_at, points_at
from mosp._plots.common import Group, add_legend, axes, badge, cloud_of, line_style, literal
from mosp._results.alternatives import colour, letter
from mosp._results.arrays import RouteArrays
from mosp._results.routes import Route, Routes, route_arrays
from mosp._results.snaps import Landing, snaps_of

MOST_STOPS_NAMED = 12
# Whoever gave places, or is shown alternatives, knows no ids.
_UNNAMED = {"source ": "start", "target ": "end", "": "stop"}
_LINE_POINTS = 2.6  # the width of an alternative's line
_WIDEST_POINTS = 14
_BADGE_SITES = 200  # that are tried for each letter
_LONGEST_BAR = 0.25  # of a map's width


def plot_routes(routes: Any, ax: Any = None, *, legend: bool = True, **style: Any) -> Any:
    """Draw routes over the streets around them, or over the relief of a raster.

    Routes are coloured by their intermediate nodes, and an arc is wider the more of them take it. Those from
    `Routes.alternatives` have their letters and colours. There is a scale bar, unless the coordinates' unit
    is unknown.

    Parameters
    ----------
    routes : Routes, Route, the path of saved routes, or mapping of names to those
        On a graph with coordinates. The sets of a mapping share the map, each in a colour of its own.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    legend : bool, default True
        Whether to name the sets, or the routes' intermediate nodes.
    **style
        For Matplotlib, such as `color`, `label` and `alpha`. A mapping gives each set its own value.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ValueError
        If these are not routes, their graph has no coordinates, or the sets' systems of coordinates differ.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> import mosp
    >>> routes = mosp.find_routes(mosp.sample_city(2, nodes=100), 1, 100)
    >>> ax = plot_routes(routes, Figure().add_subplot())
    """
    is_several = isinstance(routes, Mapping)
    sets = [loaded(each) for _, each in (named_sets(routes) if is_several else [("", routes)])]
    for each in sets:
        if not isinstance(each, Route | Routes):
            kind = f"the table {each}" if is_file(each) else f"a {type(each).__name__}"
            raise ValueError(f"a map needs routes, not {kind}")
        route_arrays(each).places()  # this refuses a graph that has no coordinates
    if not share_a_map(sets):
        raise ValueError("these sets have different systems of coordinates, so they cannot share a map")
    # Only their sizes matter here, so the sets may differ in their objectives.
    sizes = (
        dict(zip(routes, (route_arrays(each).costs[:, :1] for each in sets), strict=True))
        if is_several
        else sets[0]
    )
    groups = cloud_of(sizes, None, 1, style, ax).groups
    ax, arrays = axes(ax, (7, 7)), list(map(route_arrays, sets))
    _draw_map(ax, arrays, groups)
    frame_map(ax, max(arrays, key=lambda each: bool(each.graph.credit)).graph)
    add_legend(ax, groups * legend, "solid", loc="upper left")
    return ax


def share_a_map(sets: Sequence[Any]) -> bool:
    """Whether all are routes with coordinates, in one system."""
    graphs = [route_arrays(each).graph for each in sets if isinstance(each, Route | Routes)]
    systems = [graph_system(graph) for graph in graphs if graph.coordinates is not None]
    return len(systems) == len(sets) and len(set(systems)) == 1


class _Layer(NamedTuple):
    """Routes of one colour: their lines, and the share of the routes that take each."""

    group: Group
    lines: list[np.ndarray]
    shares: np.ndarray


def _draw_map(ax: Any, sets: list[RouteArrays], groups: list[Group]) -> None:
    """There is a group for each set, or else those of the only one."""
    are_whole = groups[0].number is not None
    if are_whole:
        layers = [
            _layer(each, range(len(each.ways)), group) for each, group in zip(sets, groups, strict=True)
        ]
    elif sets[0].letters is None:
        layers = [_layer(sets[0], [sequence], group) for sequence, group in enumerate(groups)]
    else:
        layers = [_layer(sets[0], range(len(sets[0].ways)), groups[0])]
    layers = sorted(
        (each for each in layers if len(each.group.points)), key=lambda each: -len(each.group.points)
    )
    stops = [np.concatenate(routes.paths.sequences) for routes in sets]
    ends = [points_at(routes.graph, own) for routes, own in zip(sets, stops, strict=True)]
    landings = np.reshape([(each.x, each.y) for routes in sets for each in routes.landings], (-1, 2))
    shown = np.concatenate([*ends, landings, *(line for layer in layers for line in layer.lines)])
    for graph, own in {routes.graph: own for routes, own in zip(sets, stops, strict=True)}.items():
        corners, streets = streets_around(graph, own[:0], shown)
        draw_streets(ax, graph, drawn_points(graph), np.union1d(streets, arc_of(own[own >= FIRST_SPOT])))
        draw_relief(ax, graph, corners)
    if are_whole or sets[0].letters is None:
        _draw_by_use(ax, layers)
    else:
        _draw_alternatives(ax, sets[0], line_style(groups[0]))
    for routes in {own.tobytes(): routes for routes, own in zip(sets, ends, strict=True)}.values():
        _draw_stops(ax, routes, is_plain=are_whole or routes.letters is not None)
    ax.set(xlim=corners[:, 0], ylim=corners[:, 1])


def _layer(routes: RouteArrays, sequences: Sequence[int], group: Group) -> _Layer:
    """Return the routes with some sequences of stops."""
    graph, taken = routes.graph, np.intersect1d(sequences, routes.sequence_of)
    if len(taken) == 0:
        return _Layer(group, [], np.empty(0))
    found = [routes.uses(sequence, routes.sequence_of == sequence) for sequence in taken]
    uses, stubs = np.sum([each for each, _ in found], axis=0), [stub for _, each in found for stub in each]
    *ends, owners = segments(graph, arcs := np.flatnonzero(uses))
    lines = [*drawn_points(graph)[np.transpose(ends)], *(drawn_points(graph, line) for line, _ in stubs)]
    counts = np.append(uses[arcs[owners]], [count for _, count in stubs])
    return _Layer(group, lines, np.minimum(1, counts / np.isin(routes.sequence_of, taken).sum()))


def _draw_by_use(ax: Any, layers: list[_Layer]) -> None:
    for index, (group, lines, shares) in enumerate(layers):
        # Later layers are thinner, so that a shared street shows every colour.
        depth = index / max(1, len(layers) - 1)
        widths = (0.6 + 3.4 * shares**0.6) * (1 - 0.55 * depth)
        if group.number is not None:  # even where few of the set beneath take it
            widths = 0.8 + 1.6 * (len(layers) - 1 - index) ** 0.7 + 1.2 * shares**0.6
        _add_lines(ax, lines, group.colour, widths, line_style(group))


def _add_lines(ax: Any, lines: list[np.ndarray], fill: str, widths: Any, style: dict[str, Any]) -> None:
    look = {"linewidth": widths, "capstyle": "round", "zorder": 3, **style}
    ax.add_collection(LineCollection(lines, colors=fill, **look))


def _draw_alternatives(ax: Any, routes: RouteArrays, style: dict[str, Any]) -> None:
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
        _add_lines(ax, lines, colour(index), widths, style)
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


def _draw_stops(ax: Any, routes: RouteArrays, is_plain: bool) -> None:
    """Mark the source, the target and the intermediate nodes, which are white if `is_plain`."""
    sequence_of = routes.paths.sequences
    stops: dict[int, tuple[str, str, str]] = {}
    for index, sequence in enumerate(sequence_of):
        stops |= {
            node: ("D", "white" if node in stops or is_plain else colour(index), "")
            for node in sequence[1:-1]
        }
    ends, names = sequence_of[:1], {}
    if routes.sources is not None and len(routes):
        used = np.unique(routes.sequence_of).tolist()
        ends = [sequence_of[index] for index in used]
        names = {sequence_of[index][routes.sources.are_last]: routes.sources.names[index] for index in used}
    stops |= {each[0]: ("o", "white", "source ") for each in ends}
    stops |= {each[-1]: ("s", "black", "target ") for each in ends}
    if routes.sources is not None and routes.sources.total > 1 and not len(routes) and len(stops) > 1:
        del stops[ends[0][routes.sources.are_last]]
    points = drawn_points(routes.graph, points_at(routes.graph, list(stops)))
    distances = draw_snaps(ax, routes.graph, routes.landings)
    on_streets = {landing.position for landing in routes.landings if landing.snap == "street"}
    for index, (node, (marker, fill, role)) in enumerate(stops.items()):
        ax.plot(*points[index], marker, markersize=8, markerfacecolor=fill, markeredgecolor="black", zorder=5)
        if role or len(stops) <= MOST_STOPS_NAMED:
            is_named = (routes.letters is None or not role) and node not in on_streets
            text = role + literal(id_at(routes.graph, node)) if is_named else _UNNAMED[role]
            text = literal(names[node]) if node in names else text
            is_below = index % 2 == 1 and not role  # neighbours take opposite sides
            label_point(ax, text + distances.get(node, ""), points[index], is_below=is_below)


# What all maps share.


def draw_snaps(ax: Any, graph: GraphArrays, landings: Sequence[Landing]) -> dict[int, str]:
    """Draw each place, and its link to its street or node. Return by position the words for its length."""
    words = {}
    for landing, snap in zip(landings, snaps_of(graph, landings), strict=True):
        link = drawn_points(graph, np.array([(snap.place.x, snap.place.y), snap.point]))
        ax.plot(*link.T, ":x", markevery=[0], color="black", linewidth=1.2, markersize=5, zorder=4)
        distance = f" ({distance_text(snap.distance, in_degrees(graph))} off)"
        words[landing.position] = distance if graph.grid is None else ""  # a place lies within its cell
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


def draw_relief(ax: Any, graph: GraphArrays, corners: np.ndarray) -> None:
    """Draw the background of a graph of rasters."""
    if graph.grid is not None:
        grid = graph.grid.within(corners)
        draw_cells(ax, grid, grid.picture(aspect(corners, graph.crs)), zorder=0)


def draw_cells(ax: Any, grid: Grid, picture: np.ndarray, **style: Any) -> None:
    rows, columns = grid.values.shape
    placing = {
        "extent": (0, columns, rows, 0),
        "origin": "upper",
        "transform": Affine2D(grid.matrix) + ax.transData,
    }
    ax.imshow(picture, **placing, **style)


def draw_arcs(ax: Any, graph: GraphArrays, places: np.ndarray, arcs: np.ndarray, **style: Any) -> None:
    """Draw arcs as one broken line, which is far quicker than a line for each."""
    ends = np.sort(segments(graph, arcs)[:2], axis=0).astype(np.int64)
    pairs = np.unique(ends[0] << 32 | ends[1])
    for piece in np.array_split(pairs, len(pairs) // 20_000 + 1):
        gaps = np.full((len(piece), 2), np.nan)
        line = np.stack([places[piece >> 32], places[piece & 0xFFFFFFFF], gaps], axis=1)
        ax.plot(*line.reshape(-1, 2).T, **{"rasterized": len(arcs) > 20_000, **style})


def frame_map(ax: Any, graph: GraphArrays) -> None:
    """Give the axes a map's proportions and border, a scale bar, and the credit for its data.

    Their limits are set already.
    """
    assert graph.coordinates is not None
    ax.set(aspect=aspect(graph.coordinates, graph.crs), xticks=[], yticks=[])
    ax.spines[:].set_color("#CCCCCC")
    _add_scale_bar(ax, graph)
    if graph.credit:
        backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 2}
        style = {"ha": "right", "va": "bottom", "fontsize": 8, "bbox": backing, "zorder": 7}
        ax.text(0.99, 0.01, literal(graph.credit), transform=ax.transAxes, **style)


def _add_scale_bar(ax: Any, graph: GraphArrays) -> None:
    """Its length is a round number of metres on the ground, at the middle of the map."""
    (left, right), middle = ax.get_xlim(), np.mean(ax.get_ylim())
    step = (right - left) / 1000
    across = metres_across(graph, np.array([(left + right) / 2, middle]), step)
    if across is None:
        return
    most = 1000 * across * _LONGEST_BAR
    power = 10.0 ** np.floor(np.log10(most))
    metres = max(digit * power for digit in (0.5, 1, 2, 5) if digit * power <= most)
    text = f"{metres / 1000:,g} km" if metres >= 1000 else f"{metres:g} m"
    look = {"pad": 0.3, "sep": 3, "label_top": True, "fontproperties": FontProperties(size=8)}
    bar = AnchoredSizeBar(ax.transData, step * metres / across, text, "lower left", **look)
    bar.patch.set(edgecolor="none", alpha=0.8)
    bar.size_bar.get_children()[0].set(linewidth=2, joinstyle="bevel")
    bar.set_zorder(7)
    ax.add_artist(bar)
