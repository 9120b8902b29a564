"""Streets coloured by a value of a reach."""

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
from mosp._plots.common import axes, literal, short
from mosp._plots.maps import draw_arcs, draw_streets, frame_map
from mosp._reach.display import bounds_in_words, headline
from mosp._reach.reach import Reach, reach_record
from mosp._reach.record import ReachRecord
from mosp._results.amounts import larger_unit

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

    `values` is an objective, by default the first: each node's least, among its routes within `bounds`.
    With `extra`, it shows how much those bounds add. Or `values` has a number for each of `reach.nodes`,
    such as `reach.counts`, which `label` and `unit` describe. Where there is none, streets are dark grey.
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
    low, high = min(0, values[is_known].min(initial=0)), values[is_known].max(initial=0)
    if is_extra and (values > 0).any():  # a few long detours would put all the rest in one class
        high = np.nanpercentile(values[values > 0], _SHOWN_PERCENT)
    is_whole = bool((values[is_known] % 1 == 0).all())
    steps = MaxNLocator(_CLASSES, steps=[1, 2, 5, 10], integer=is_whole).tick_values(
        low, high if high > low else low + 1
    )
    # Both run from light to dark, so they read without telling hues apart.
    colours = colormaps["plasma_r" if is_extra else "viridis_r"](
        np.linspace(0.06, 0.8 if is_extra else 0.92, len(steps) - 1)
    )
    classes = np.where(is_known, np.searchsorted(steps[1:-1], values), len(colours))
    fills = [*map(tuple, colours), _NO_ROUTE]
    corners, streets = streets_around(graph, np.empty(0, np.int64), np.append(reach.positions, reach.source))
    draw_streets(ax, graph, places, streets)
    if reach.targets is None:
        by_node = np.full(len(graph.nodes), -1)
        by_node[reach.positions] = classes
        ends = by_node[[graph.tails, graph.heads]]
        by_arc = np.where(ends.min(axis=0, initial=len(fills)) >= 0, ends.max(axis=0, initial=-1), -1)
        width = float(np.clip(60 / (len(values) + 1) ** 0.37, 0.5, 2.5))
        for index in reversed(range(len(fills))):
            draw_arcs(
                ax,
                graph,
                places,
                np.flatnonzero(by_arc == index),
                color=fills[index],
                linewidth=width,
                zorder=2,
            )
    else:
        size = np.clip(4000 / (len(values) + 1) ** 0.7, 6, 90)
        ax.scatter(
            *places[reach.positions].T,
            size,
            [to_rgba(fills[each]) for each in classes],
            linewidths=0,
            zorder=3,
        )
    ax.plot(
        *places[reach.source], "o", markersize=9, markerfacecolor="white", markeredgecolor="black", zorder=5
    )
    ax.set(xlim=corners[:, 0], ylim=corners[:, 1])
    frame_map(ax, graph)
    scale = ScalarMappable(BoundaryNorm(steps, len(colours)), ListedColormap(colours))
    bar = ax.figure.colorbar(
        scale,
        ax=ax,
        location="bottom",
        fraction=0.04,
        pad=0.02,
        shrink=0.8,
        aspect=35,
        extend="max" if (values > steps[-1]).any() else "neither",
    )
    bar.set_ticks(steps, labels=[short(step, np.ptp(steps)) for step in steps])
    bar.set_label(literal(f"{label} ({unit})" if unit and label else label or unit or ""))
    if not is_known.all():
        ax.legend(
            [Line2D([], [], color=_NO_ROUTE, linewidth=2)],
            ["no route within the bounds"],
            loc="upper left",
            fontsize=9,
        )
