"""Routes on the street map."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke

from mosp._graph.arrays import GraphArrays
from mosp._graph.geometry import aspect, drawn_points, segments, streets_around
from mosp._plots.common import add_legend, axes, cloud_of, colour, literal
from mosp._plots.options import draw_options
from mosp._results.arrays import RouteArrays
from mosp._results.routes import Route, Routes, route_arrays

_MOST_STOPS_NAMED = 12
_ENDS = {"source ": "start", "target ": "end"}  # whoever is shown options knows no ids


def plot_routes(routes: Route | Routes, ax: Any = None, *, legend: bool = True) -> Any:
    """Draw routes over the streets, coloured by intermediate node. Busier arcs are wider.

    Options from `Routes.alternatives` have their letters and colours.
    """
    if not isinstance(routes, Route | Routes):
        raise ValueError(f"a map needs routes, not a {type(routes).__name__}")
    arrays = route_arrays(routes)
    arrays.places()
    ax = axes(ax, (7, 7))
    _draw_map(ax, arrays, drawn_points(arrays.graph))
    frame_map(ax, arrays.graph)
    add_legend(ax, cloud_of(routes, None).groups * legend, loc="upper left")
    return ax


def frame_map(ax: Any, graph: GraphArrays) -> None:
    assert graph.coordinates is not None
    ax.set(aspect=aspect(graph.coordinates, graph.crs), xticks=[], yticks=[])
    ax.spines[:].set_color("#CCCCCC")
    if graph.credit:
        backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 2}
        style = {"ha": "right", "va": "bottom", "fontsize": 8, "bbox": backing, "zorder": 7}
        ax.text(0.99, 0.01, literal(graph.credit), transform=ax.transAxes, **style)


def _draw_map(ax: Any, routes: RouteArrays, places: np.ndarray) -> None:
    graph, chains = routes.graph, routes.paths.chains
    counts = np.bincount(routes.chains, minlength=len(chains))
    used = []
    for chain in np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]:
        uses = routes.paths.uses(chain, routes.parts[routes.chains == chain])
        arcs = np.flatnonzero(uses)
        used.append((chain, arcs, np.minimum(1, uses[arcs] / counts[chain])))
    corners, streets = streets_around(
        graph, np.concatenate([np.empty(0, int), *(arcs for _, arcs, _ in used)]), np.concatenate(chains)
    )
    draw_streets(ax, graph, places, streets)
    if routes.letters is not None:
        draw_options(ax, routes, places)
    for layer, (chain, arcs, shares) in enumerate(used if routes.letters is None else ()):
        # Later layers are thinner, so that a shared street shows every colour.
        widths = (0.6 + 3.4 * shares**0.6) * (1 - 0.55 * layer / max(1, len(used) - 1))
        starts, stops, owners = segments(graph, arcs)
        pieces = list(np.stack([places[starts], places[stops]], axis=1))
        ax.add_collection(
            LineCollection(
                pieces, colors=colour(chain), linewidths=widths[owners], capstyle="round", zorder=3
            )
        )
    _draw_stops(ax, routes, places)
    ax.set(xlim=corners[:, 0], ylim=corners[:, 1])


def draw_streets(ax: Any, graph: GraphArrays, places: np.ndarray, streets: np.ndarray) -> None:
    classes = np.zeros(len(streets), int) if graph.road_classes is None else graph.road_classes[streets]
    thinness = float(np.clip(40 / (len(streets) + 1) ** 0.43, 0.25, 1))
    for road_class in np.unique(classes):
        style = {"color": "#C4C4C4", "linewidth": thinness * (1 + road_class), "zorder": 1}
        draw_arcs(
            ax, graph, places, streets[classes == road_class], rasterized=len(streets) > 20_000, **style
        )


def draw_arcs(ax: Any, graph: GraphArrays, places: np.ndarray, arcs: np.ndarray, **style: Any) -> None:
    """As one broken line, which is far quicker than a line for each."""
    ends = np.sort(segments(graph, arcs)[:2], axis=0).astype(np.int64)
    pairs = np.unique(ends[0] << 32 | ends[1])
    for piece in np.array_split(pairs, len(pairs) // 20_000 + 1):
        gaps = np.full((len(piece), 2), np.nan)
        line = np.stack([places[piece >> 32], places[piece & 0xFFFFFFFF], gaps], axis=1)
        ax.plot(*line.reshape(-1, 2).T, **{"rasterized": len(arcs) > 20_000, **style})


def _draw_stops(ax: Any, routes: RouteArrays, places: np.ndarray) -> None:
    chains = routes.paths.chains
    stops: dict[int, tuple[str, str, str]] = {}
    for index, chain in enumerate(chains):
        stops |= {
            node: ("D", "white" if node in stops or routes.letters is not None else colour(index), "")
            for node in chain[1:-1]
        }
    stops |= {chains[0][0]: ("o", "white", "source "), chains[0][-1]: ("s", "black", "target ")}
    for index, (node, (marker, fill, role)) in enumerate(stops.items()):
        ax.plot(*places[node], marker, markersize=8, markerfacecolor=fill, markeredgecolor="black", zorder=5)
        if role or len(stops) <= _MOST_STOPS_NAMED:
            text, halo = (
                role + literal(routes.graph.nodes[node])
                if routes.letters is None or not role
                else _ENDS[role],
                withStroke(linewidth=3, foreground="white"),
            )
            ax.annotate(
                text,
                places[node],
                (0, -15 if index % 2 and not role else 8),  # neighbours take opposite sides
                textcoords="offset points",
                ha="center",
                fontsize=9,
                path_effects=[halo],
                zorder=6,
            )
