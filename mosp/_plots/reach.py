"""Maps of a reach: its streets or its targets, coloured by a value."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.cbook import normalize_kwargs
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, LinearSegmentedColormap, ListedColormap, to_rgba, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from mosp._fronts.sets import loaded, named_sets
from mosp._graph.coordinates import graph_system
from mosp._graph.geometry import drawn_points, streets_around
from mosp._graph.grid import Grid
from mosp._graph.spots import points_at
from mosp._plots.common import axes, literal, panels, short, style_of
from mosp._plots.maps import (
    MOST_STOPS_NAMED,
    draw_arcs,
    draw_cells,
    draw_relief,
    draw_snaps,
    draw_streets,
    frame_map,
    label_point,
)
from mosp._reach.display import bounds_in_words, headline, least_in_words
from mosp._reach.reach import Reach, reach_record
from mosp._reach.record import ReachRecord
from mosp._results.words import larger_unit

if TYPE_CHECKING:
    from mosp._reach.isochrones import Isochrones

_CLASSES = 8
_SHOWN_PERCENT = 95
_OVER_RELIEF = 0.65
_BELOW_STREETS = 0.5  # and above the relief
_NO_ROUTE = "#333333"


def plot_reach(
    reach: Any,
    values: Any = None,
    ax: Any = None,
    *,
    bounds: Mapping[str, float] | None = None,
    extra: bool = False,
    label: str | None = None,
    unit: str | None = None,
    **style: Any,
) -> Any:
    """Colour the streets of a reach, or its targets, by a value.

    Parameters
    ----------
    reach : Reach, the path of a saved one, or mapping of names to those
        On a graph with coordinates. The reaches of a mapping get a panel each, with one scale of colours.
    values : str or array-like, optional
        An objective, by default the first, to show each node's least among its routes. Or a number for each
        of `reach.nodes`, such as `reach.counts`. Where there is none, streets are dark grey. For several
        reaches, a mapping gives each its own numbers.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    bounds : mapping of str to float, optional
        With an objective, only the routes within these count.
    extra : bool, default False
        Show how much those bounds add to the least.
    label, unit : str, optional
        What the colour bar calls the values. By default, the objective and its unit.
    **style
        For Matplotlib, such as `alpha` and `linewidth`. `cmap` sets the colours; with `color`, they run from
        pale to that one.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ValueError
        If the graph has no coordinates, `values` does not fit the reach, or `extra` has no `bounds`.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> import mosp
    >>> reach = mosp.find_reach(mosp.sample_city(2, nodes=100), 1)
    >>> ax = plot_reach(reach, "time", Figure().add_subplot())
    """
    is_several, style = isinstance(reach, Mapping), normalize_kwargs(style, Line2D)
    given = (
        dict(zip(reach, (each for _, each in named_sets(reach)), strict=True)) if is_several else {"": reach}
    )
    if extra and not bounds:
        raise ValueError("extra shows what bounds add; give some")
    shown: list[_Shown] = []
    for name, each in given.items():
        if not isinstance(each := loaded(each), Reach):
            raise ValueError(f"plot_reach needs a Reach, not a {type(each).__name__}")
        if values is None:
            values = each.objectives[0]
        shown.append(_shown(each, style_of({"values": values}, name, given).get("values"), bounds, extra))
    if unit is None and len(units := {each.unit for each in shown} - {None}) > 1:
        raise ValueError(f"the reaches' values have different units: {', '.join(sorted(map(str, units)))}")
    if label is None and len({each.label for each in shown}) > 1:
        raise ValueError("the reaches show different values on one colour bar; name it with `label`")

    everything = np.concatenate([each.values for each in shown])
    divisor, unit = larger_unit(
        np.abs(everything[np.isfinite(everything)]).max(initial=0), unit or shown[0].unit
    )
    if any(isinstance(style.get(key), Mapping) for key in ("color", "cmap")):
        raise ValueError("the reaches share a colour bar, so give one `color` or `cmap` for all")
    cmap = style.pop("cmap", None)
    if "color" in style:
        full = np.array(to_rgba(style.pop("color")))
        cmap = LinearSegmentedColormap.from_list("", [0.8 + 0.2 * full, full])
    steps, colours = _classes(everything / divisor, extra, cmap)

    count = len(shown)
    ax = axes(ax, (8, 7) if count == 1 else (5.5 * min(count, 3), 1 + 5.5 * -(-count // 3)))
    places = panels(ax, count, 3, (0.03, 0.1)) if is_several else [ax]
    extents = [_extent(each.reach) for each in shown]
    # Maps of one area are easier to compare with one extent.
    lows, highs = (np.array([pick.reduce(own) for own in extents]) for pick in (np.fmin, np.fmax))
    is_one_area = (
        len({graph_system(each.reach.graph) for each in shown}) == 1
        and (lows.max(axis=0) <= highs.min(axis=0)).all()
    )
    for panel, name, each, extent in zip(places, given, shown, extents, strict=True):
        classes = np.where(
            np.isfinite(each.values), np.searchsorted(steps[1:-1], each.values / divisor), len(colours)
        )
        _draw(
            panel,
            each,
            classes,
            colours,
            np.vstack(extents) if is_one_area else extent,
            style_of(style, name, given),
        )
        if is_several:
            panel.set_title(literal(name))
    label = label or shown[0].label
    title = f"{label} ({unit})" if unit and label else label or unit or ""
    _add_colour_bar(ax, steps, colours, title, is_exceeded=bool((everything / divisor > steps[-1]).any()))
    return ax


class _Shown(NamedTuple):
    reach: ReachRecord
    values: np.ndarray
    label: str = ""
    unit: str | None = None
    missing: str = "no value"  # what the legend says of a node without one


def _shown(reach: Reach, values: Any, bounds: Mapping[str, float] | None, extra: bool) -> _Shown:
    record = reach_record(reach)
    if record.graph.coordinates is None:
        raise ValueError("this graph has no coordinates; load it with some")
    if isinstance(values, str):
        least = np.asarray(reach.best(values, bounds) - (reach.best(values) if extra else 0), np.float64)
        label = least_in_words(record, values, bounds)
        label = label.replace("least", "extra", 1) if extra else label
        return _Shown(record, least, label, reach.units.get(values), "no route within the bounds")
    if bounds or np.shape(values) != (len(reach),):
        raise ValueError(
            f"values needs an objective, or without bounds a number for each of the {len(reach):,} nodes"
        )
    return _Shown(record, np.asarray(values, np.float64))


def reach_figure(
    reach: Reach, objective: str, bounds: Mapping[str, float] | None, isochrones: Isochrones | None = None
) -> Figure:
    """The least of an objective, and beside it what some bounds add, and then any isochrones."""
    count = 1 + bool(bounds) + bool(isochrones)
    figure = Figure((2 + 6 * count, 7.4), layout="constrained")
    maps = figure.subplots(1, count, squeeze=False)[0]
    for index, ax in enumerate(maps[: 1 + bool(bounds)]):
        plot_reach(reach, objective, ax, bounds=bounds if index else None, extra=bool(index))
    if isochrones:
        _draw_isochrones(maps[-1], isochrones)
    figure.suptitle(literal(headline(reach_record(reach))))
    return figure


def _draw_isochrones(ax: Any, isochrones: Isochrones) -> None:
    """The streets lie on top."""
    reach, (objective, given, bounds, _), areas, _ = isochrones
    graph, (levels, firsts) = reach.graph, np.unique(given, return_index=True)
    colours = colormaps["viridis_r"](np.linspace(0.06, 0.7, len(levels)))
    extent = [_extent(reach)]
    for area, colour in zip(areas[firsts][::-1], colours[::-1], strict=True):
        rings = [
            drawn_points(graph, np.array(ring))
            for part in area.__geo_interface__["coordinates"]
            for ring in part
        ]
        outline = Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))
        # Unlike `add_patch`, this takes no look at each segment.
        ax.add_artist(PathPatch(outline, facecolor=colour, linewidth=0, zorder=_BELOW_STREETS))
        extent += rings
    corners, streets = streets_around(graph, np.empty(0, np.int64), np.vstack(extent))
    draw_streets(ax, graph, drawn_points(graph), streets)
    draw_relief(ax, graph, corners)
    _mark_sources(ax, reach, _points(reach)[len(reach.positions) :])
    ax.set(xlim=corners[:, 0], ylim=corners[:, 1])
    frame_map(ax, graph)
    divisor, unit = larger_unit(np.abs(levels).max(), graph.known_units.get(objective))
    if any(100 * level % divisor for level in levels):  # 100 s is no round number of minutes
        divisor, unit = 1, graph.known_units.get(objective)
    title = f"isochrones of {objective}{bounds_in_words(reach, bounds)}" + f" ({unit})" * bool(unit)
    bar = _add_colour_bar(ax, np.arange(len(levels) + 1), colours, title, is_exceeded=False)
    bar.set_ticks(np.arange(len(levels)) + 0.5, labels=[f"up to {level / divisor:,.6g}" for level in levels])


def _points(reach: ReachRecord) -> np.ndarray:
    """Those of the nodes that are reached, and then the sources."""
    positions = np.append(reach.positions, reach.source_positions[reach.source_numbers])
    return drawn_points(reach.graph, points_at(reach.graph, positions))


def _extent(reach: ReachRecord) -> np.ndarray:
    return np.vstack([_points(reach), *((landing.x, landing.y) for landing in reach.landings)])


def _draw(
    ax: Any,
    shown: _Shown,
    classes: np.ndarray,
    colours: np.ndarray,
    extent: np.ndarray,
    style: dict[str, Any],
) -> None:
    reach, graph = shown.reach, shown.reach.graph
    places, (points, sources) = drawn_points(graph), np.split(_points(reach), [len(classes)])
    fills: list[Any] = [*map(tuple, colours), _NO_ROUTE]
    corners, streets = streets_around(graph, np.empty(0, np.int64), extent)
    draw_streets(ax, graph, places, streets)
    draw_relief(ax, graph, corners)
    if reach.targets is None and graph.grid is not None:
        _colour_cells(ax, graph.grid.within(corners), points, to_rgba_array(fills)[classes], style)
    elif reach.targets is None:
        _colour_streets(ax, reach, places, classes, fills, style)
    else:
        size, dots = np.clip(4000 / (len(classes) + 1) ** 0.7, 6, 90), [to_rgba(fills[at]) for at in classes]
        look = {"s": style.pop("markersize", size**0.5) ** 2, "linewidth": 0, "zorder": 3}
        ax.scatter(*points.T, c=dots, **look | style)
    _mark_sources(ax, reach, sources)
    ax.set(xlim=corners[:, 0], ylim=corners[:, 1])
    frame_map(ax, graph)
    if (classes == len(colours)).any():
        mark: dict[str, Any] = {"linewidth": 2} if reach.targets is None else {"marker": "o", "linestyle": ""}
        ax.legend([Line2D([], [], color=_NO_ROUTE, **mark)], [shown.missing], loc="upper left", fontsize=9)


def _mark_sources(ax: Any, reach: ReachRecord, points: np.ndarray) -> None:
    """Many are smaller, and have no labels."""
    size = 9 if len(points) <= MOST_STOPS_NAMED else max(2, 16 / len(points) ** 0.25)
    ax.plot(*points.T, "o", markersize=size, markerfacecolor="white", markeredgecolor="black", zorder=5)
    if len(points) > MOST_STOPS_NAMED:
        return
    distances = draw_snaps(ax, reach.graph, reach.landings)
    if reach.sources is None:
        for distance in distances.values():
            label_point(ax, ("end" if reach.is_reversed else "start") + distance, points[0])
    else:
        for name, point in zip(reach.sources.labels(reach.graph)[reach.source_numbers], points, strict=True):
            label_point(ax, literal(name), point)


def _classes(values: np.ndarray, is_extra: bool, cmap: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the round values at which the colour changes, and the colours between them."""
    known = values[np.isfinite(values)]
    low, high = min(0, known.min(initial=0)), known.max(initial=0)
    if is_extra and (values > 0).any():  # a few long detours would put all the rest in one class
        high = np.nanpercentile(values[values > 0], _SHOWN_PERCENT)
    locator = MaxNLocator(_CLASSES, steps=[1, 2, 5, 10], integer=bool((known % 1 == 0).all()))
    steps = np.asarray(locator.tick_values(low, high if high > low else low + 1))
    if cmap is not None:
        return steps, colormaps.get_cmap(cmap)(np.linspace(0, 1, len(steps) - 1))
    # Both run from light to dark, so they read without telling hues apart.
    name, darkest = ("plasma_r", 0.8) if is_extra else ("viridis_r", 0.92)
    return steps, colormaps[name](np.linspace(0.06, darkest, len(steps) - 1))


def _colour_streets(
    ax: Any,
    reach: ReachRecord,
    places: np.ndarray,
    classes: np.ndarray,
    fills: list[Any],
    style: dict[str, Any],
) -> None:
    """An arc whose ends are both reached takes the higher class of the two."""
    graph = reach.graph
    by_node = np.full(len(graph.nodes), -1)
    by_node[reach.positions] = classes
    ends = by_node[[graph.tails, graph.heads]]
    by_arc = np.where(ends.min(axis=0, initial=len(fills)) >= 0, ends.max(axis=0, initial=-1), -1)
    width = float(np.clip(60 / (len(classes) + 1) ** 0.37, 0.5, 2.5))
    for index in reversed(range(len(fills))):
        arcs = np.flatnonzero(by_arc == index)
        draw_arcs(
            ax, graph, places, arcs, **{"color": fills[index], "linewidth": width, "zorder": 2, **style}
        )


def _colour_cells(ax: Any, grid: Grid, points: np.ndarray, fills: np.ndarray, style: dict[str, Any]) -> None:
    """The relief shows through."""
    picture = np.zeros((*grid.values.shape, 4), np.uint8)
    picture.reshape(-1, 4)[grid.cells(points)] = np.rint(255 * fills)
    draw_cells(ax, grid, picture, alpha=style.get("alpha", _OVER_RELIEF), zorder=2)


def _add_colour_bar(ax: Any, steps: np.ndarray, colours: np.ndarray, title: str, is_exceeded: bool) -> Any:
    scale = ScalarMappable(BoundaryNorm(steps, len(colours)), ListedColormap(colours))
    style = {"location": "bottom", "fraction": 0.04, "pad": 0.02, "shrink": 0.8, "aspect": 35}
    bar = ax.figure.colorbar(scale, ax=ax, extend="max" if is_exceeded else "neither", **style)
    bar.set_ticks(steps, labels=[short(step, np.ptp(steps)) for step in steps])
    bar.set_label(literal(title))
    return bar
