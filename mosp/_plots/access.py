"""Figures of a matrix's access: how it grows with a bound, and a map of its sources."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.cbook import normalize_kwargs
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from mosp._fronts.sets import loaded, named_sets
from mosp._graph.arrays import GraphArrays
from mosp._graph.geometry import drawn_points, streets_around
from mosp._graph.spots import NOWHERE, points_at
from mosp._matrix.answers import Question, Scope, access_curve
from mosp._matrix.matrix import Matrix, matrix_of, matrix_record
from mosp._matrix.record import MatrixRecord
from mosp._plots.common import axes, literal, style_of, tidy
from mosp._plots.maps import draw_relief, draw_streets, frame_map
from mosp._query.settings import fixed_bounds
from mosp._results.words import amount, larger_unit
from mosp._search.reach.fronts import NONE


def plot_access(
    matrix: Any,
    weights: Any = None,
    ax: Any = None,
    *,
    by: str | None = None,
    bounds: Mapping[str, float] | None = None,
    source_weights: Any = None,
    missing: float | None = None,
    **style: Any,
) -> Any:
    """Draw what share of the targets a source reaches on average, as the bound on one objective grows.

    Parameters
    ----------
    matrix : Matrix, the path of a saved one, or mapping of names to those
        Each gets a curve.
    weights : str, array-like or mapping, optional
        The targets' weights, as for `Matrix.access`. By default each counts 1.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    by : str, optional
        The objective whose bound grows. It may be left out if only one was searched or minimised.
    bounds : mapping of str to float, optional
        Further bounds, which hold all along the curve as the search's own do.
    source_weights : str, array-like or mapping, optional
        The sources' weights in the average, such as their residents. By default each counts 1.
    missing : float, optional
        What a missing weight counts as, such as 0. Without it, that is an error.
    **style
        For Matplotlib, such as `color` and `label`. A value may be a mapping by the matrices' names.

    Returns
    -------
    matplotlib.axes.Axes
        Each line has the exact shares at about 500 bounds, from 0 to 1.

    Raises
    ------
    ValueError
        If a weight is missing or negative, or the matrix may lack routes, as in `Matrix.to_numpy`.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> import mosp
    >>> matrix = mosp.find_matrix(mosp.sample_city(2, nodes=100), range(1, 100, 9))
    >>> ax = plot_access(matrix, None, Figure().add_subplot(), by="time")
    """
    is_several, style = isinstance(matrix, Mapping), normalize_kwargs(style, Line2D)
    given = (
        dict(zip(matrix, (each for _, each in named_sets(matrix)), strict=True))
        if is_several
        else {"": matrix}
    )
    curves, scales, holds = {}, set(), set()
    for name, each in given.items():
        if not isinstance(each := loaded(each), Matrix):
            raise ValueError(f"plot_access needs a Matrix, not a {type(each).__name__}")
        question = Question.of(record := matrix_record(each), by, bounds, "by")
        objective = record.graph.objectives[question.column]
        Scope(record.graph, record.bounds, record.minimise).check_has_fronts(question.column)
        sides = (
            record.weighed(role).weights(own, missing)
            for role, own in [("source", source_weights), ("target", weights)]
        )
        curves[name] = access_curve(question, *sides)
        scales.add((objective, each.units.get(objective)))
        limits = question.limits if record.bounds is None else np.minimum(question.limits, record.bounds)
        holds.add(_within(record.graph, limits, objective))
    if len(scales) > 1:
        raise ValueError(
            "the matrices differ in the objective or its unit; name one that they share with `by`"
        )
    ((objective, unit),), ax = scales, axes(ax)
    every = np.concatenate([steps for steps, _ in curves.values()])
    divisor, unit = larger_unit(np.abs(every).max(), unit)
    for name, (steps, shares) in curves.items():
        look = {"drawstyle": "steps-post", "label": literal(name) if is_several else None}
        ax.plot(steps / divisor, shares, **look | style_of(style, name, given))
    what = f"share of {weights if isinstance(weights, str) else 'the targets'} reached"
    ax.set_xlabel(literal(f"bound on {objective}" + f" ({unit})" * bool(unit)))
    ax.set_ylabel(literal(what) + "".join(f"\n{literal(text)}" for text in holds if text and len(holds) == 1))
    tidy(ax.xaxis, every / divisor, 8)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set_ylim(0, 1.05 * max(shares[-1] for _, shares in curves.values()) or 1)
    ax.margins(x=0)
    ax.grid(color="#E5E5E5")
    if is_several or "label" in style:
        ax.legend(
            *zip(*((line, line.get_label()) for line in ax.get_lines()), strict=True), loc="lower right"
        )
    return ax


def _within(graph: GraphArrays, limits: np.ndarray | None, but: str | None = None) -> str:
    """Return fixed-point bounds in words."""
    if limits is None:
        return ""
    values = graph.costs.columns(limits[None])
    named = zip(graph.objectives, limits, values, strict=True)
    parts = [
        f"{name} up to {amount(most, graph.known_units.get(name))}"
        for name, limit, (most,) in named
        if limit < NONE and name != but
    ]
    return f"with {' and '.join(parts)}" * bool(parts)


def access_figure(
    matrix: MatrixRecord, sums: Mapping[str, np.ndarray], further: Mapping[str, float], by: str, **curve: Any
) -> Figure:
    """Maps of the sources' access, and of the share that further bounds lose; and `plot_access`."""
    graph, (name, *_), (whole, *bounded) = matrix.graph, sums, sums.values()
    maps = [(whole, f"{name} reached {_within(graph, matrix.bounds)}", "viridis_r")]
    for within in bounded:
        lost = 100 - 100 * within / np.where(whole > 0, whole, np.nan)
        maps.append((lost, f"% of them lost {_within(graph, fixed_bounds(graph, further))}", "plasma_r"))
    maps = maps * (graph.coordinates is not None)
    figure = Figure((5.5 * (len(maps) + 1), 6), layout="constrained")
    *panels, last = figure.subplots(1, len(maps) + 1, squeeze=False)[0]
    for ax, (values, label, colours) in zip(panels, maps, strict=True):
        _draw_sources(ax, matrix, values, label, colours)
    others = {objective: most for objective, most in further.items() if objective != by}
    plot_access(matrix_of(matrix), ax=last, by=by, bounds=others, **curve)
    return figure


def _draw_sources(ax: Any, matrix: MatrixRecord, values: np.ndarray, label: str, colours: str) -> None:
    graph, is_placed = matrix.graph, matrix.sources.positions != NOWHERE
    points, places = points_at(graph, matrix.sources.positions), matrix.sources.places
    points = drawn_points(
        graph, (points if places is None else np.where(np.isnan(places), points, places))[is_placed]
    )
    corners, streets = streets_around(graph, np.empty(0, np.int64), points)
    draw_streets(ax, graph, drawn_points(graph), streets)
    draw_relief(ax, graph, corners)
    size = np.clip(60_000 / (len(points) + 1), 4, 90)
    dots = ax.scatter(*points.T, size, values[is_placed], cmap=colours, vmin=0, linewidth=0, zorder=3)
    ax.set(xlim=corners[:, 0], ylim=corners[:, 1])
    frame_map(ax, graph)
    bar = ax.figure.colorbar(dots, ax=ax, location="bottom", fraction=0.04, pad=0.02, shrink=0.9, aspect=30)
    tidy(bar.ax.xaxis, np.nan_to_num(values))
    bar.set_label(literal(label.strip()))
