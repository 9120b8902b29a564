"""Maps of a reach: its streets or its targets, coloured by a value."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap, to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from mosp._graph.geometry import drawn_points, streets_around
from mosp._graph.spots import points_at
from mosp._plots.common import axes, literal, short
from mosp._plots.maps import draw_arcs, draw_snaps, draw_streets, frame_map, label_point
from mosp._reach.display import bounds_in_words, headline
from mosp._reach.reach import Reach, reach_record
from mosp._reach.record import ReachRecord
from mosp._results.words import larger_unit

_CLASSES = 8
_SHOWN_PERCENT = 95
_NO_ROUTE = "#333333"


def plot_reach(
    reach: Reach,
    values: Any = None,
    ax: Any = None,
    *,
    bounds: Mapping[str, float] | None = None,
    extra: bool = False,
    label: str | None = None,
    unit: str | None = None,
) -> Any:
    """Colour the streets of a reach, or its targets, by a value.

    Parameters
    ----------
    reach : Reach
        On a graph with coordinates.
    values : str or array-like, optional
        An objective, by default the first, to show each node's least among its routes. Or a number for each
        of `reach.nodes`, such as `reach.counts`. Where there is none, streets are dark grey.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    bounds : mapping of str to float, optional
        With an objective, only the routes within these count.
    extra : bool, default False
        Show how much those bounds add to the least.
    label, unit : str, optional
        What the colour bar calls the values. By default, the objective and its unit.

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
    if not isinstance(reach, Reach):
        raise ValueError(f"plot_reach needs a Reach, not a {type(reach).__name__}")
    record, name = reach_record(reach), reach.objectives[0] if values is None else values
    if record.graph.coordinates is None:
        raise ValueError("this graph has no coordinates; load it with some")
    if extra and not bounds:
        raise ValueError("extra shows what bounds add; give some")
    if isinstance(name, str):
        values = reach.best(name, bounds) - (reach.best(name) if extra else 0)
        label = label or f"{'extra' if extra else 'least'} {name}{bounds_in_words(record, bounds)}"
        unit = unit or reach.units.get(name)
    elif bounds or np.shape(values) != (len(reach),):
        raise ValueError(
            f"values needs an objective, or without bounds a number for each of the {len(reach):,} nodes"
        )
    ax = axes(ax, (8, 7))
    _draw(ax, record, np.asarray(values, np.float64), label or "", unit, extra)
    return ax


def reach_figure(reach: Reach, objective: str, bounds: Mapping[str, float] | None) -> Figure:
    """The least of an objective, and beside it what some bounds add."""
    figure = Figure((14 if bounds else 8, 7.4), layout="constrained")
    for index, ax in enumerate(figure.subplots(1, 1 + bool(bounds), squeeze=False)[0]):
        plot_reach(reach, objective, ax, bounds=bounds if index else None, extra=bool(index))
    figure.suptitle(literal(headline(reach_record(reach))))
    return figure


def _draw(
    ax: Any, reach: ReachRecord, values: np.ndarray, label: str, unit: str | None, is_extra: bool
) -> None:
    graph, places, is_known = reach.graph, drawn_points(reach.graph), np.isfinite(values)
    divisor, unit = larger_unit(values[is_known].max(initial=0), unit)
    values = values / divisor
    steps, colours = _classes(values, is_extra)
    classes = np.where(is_known, np.searchsorted(steps[1:-1], values), len(colours))
    fills = [*map(tuple, colours), _NO_ROUTE]

    points = drawn_points(graph, points_at(graph, np.append(reach.positions, reach.source)))
    shown = np.vstack([points, *((landing.x, landing.y) for landing in reach.landings)])
    corners, streets = streets_around(graph, np.empty(0, np.int64), shown)
    draw_streets(ax, graph, places, streets)
    if reach.targets is None:
        _colour_streets(ax, reach, places, classes, fills)
    else:
        size, dots = np.clip(4000 / (len(values) + 1) ** 0.7, 6, 90), [to_rgba(fills[at]) for at in classes]
        ax.scatter(*points[:-1].T, size, dots, linewidths=0, zorder=3)
    ax.plot(*points[-1], "o", markersize=9, markerfacecolor="white", markeredgecolor="black", zorder=5)
    for distance in draw_snaps(ax, graph, reach.landings).values():
        label_point(ax, ("end" if reach.is_reversed else "start") + distance, points[-1])
    ax.set(xlim=corners[:, 0], ylim=corners[:, 1])
    frame_map(ax, graph)

    title = f"{label} ({unit})" if unit and label else label or unit or ""
    _add_colour_bar(ax, steps, colours, title, is_exceeded=bool((values > steps[-1]).any()))
    if not is_known.all():
        line = Line2D([], [], color=_NO_ROUTE, linewidth=2)
        ax.legend([line], ["no route within the bounds"], loc="upper left", fontsize=9)


def _classes(values: np.ndarray, is_extra: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return the round values at which the colour changes, and the colours between them."""
    known = values[np.isfinite(values)]
    low, high = min(0, known.min(initial=0)), known.max(initial=0)
    if is_extra and (values > 0).any():  # a few long detours would put all the rest in one class
        high = np.nanpercentile(values[values > 0], _SHOWN_PERCENT)
    locator = MaxNLocator(_CLASSES, steps=[1, 2, 5, 10], integer=bool((known % 1 == 0).all()))
    steps = np.asarray(locator.tick_values(low, high if high > low else low + 1))
    # Both run from light to dark, so they read without telling hues apart.
    name, darkest = ("plasma_r", 0.8) if is_extra else ("viridis_r", 0.92)
    return steps, colormaps[name](np.linspace(0.06, darkest, len(steps) - 1))


def _colour_streets(
    ax: Any, reach: ReachRecord, places: np.ndarray, classes: np.ndarray, fills: list[Any]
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
        draw_arcs(ax, graph, places, arcs, color=fills[index], linewidth=width, zorder=2)


def _add_colour_bar(ax: Any, steps: np.ndarray, colours: np.ndarray, title: str, is_exceeded: bool) -> None:
    scale = ScalarMappable(BoundaryNorm(steps, len(colours)), ListedColormap(colours))
    style = {"location": "bottom", "fraction": 0.04, "pad": 0.02, "shrink": 0.8, "aspect": 35}
    bar = ax.figure.colorbar(scale, ax=ax, extend="max" if is_exceeded else "neither", **style)
    bar.set_ticks(steps, labels=[short(step, np.ptp(steps)) for step in steps])
    bar.set_label(literal(title))
