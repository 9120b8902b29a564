"""Whole figures, and writing them to files."""

from pathlib import Path
from typing import Any

from matplotlib.artist import setp
from matplotlib.figure import Figure

from mosp._plots.common import Columns, cloud_of, literal
from mosp._plots.frontiers import plot_frontier, plot_frontier_3d, plot_parallel, plot_scatter_matrix
from mosp._plots.maps import plot_routes
from mosp._plots.options import draw_table, in_table_units
from mosp._results.display import headline
from mosp._results.routes import Route, Routes, route_arrays
from mosp_datasets.internal.files import FileError, FilePath, atomic_write, check_writable

_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg", "eps")
_MOST_IN_MATRIX = 6
_CORNERS = {4: ((0.67, 0.5, 0.33, 0.4), 55), 5: ((0.55, 0.7, 0.45, 0.3), 30)}  # a box, and a tilt
_MOST_LETTERS_UPRIGHT = 10
_ROW_INCHES = 0.38


def plot_overview(data: Any, figure: Any = None, *, objectives: Columns = None) -> Any:
    """Draw the views of a frontier that suit its number of objectives, and return the figure.

    Routes with coordinates get their map beside it, and options their table below.
    """
    cloud = cloud_of(data, objectives)
    routes = route_arrays(data) if isinstance(data, Route | Routes) else None
    has_map = routes is not None and routes.graph.coordinates is not None
    rows = len(routes) + 1 if routes and routes.letters is not None else 0
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure()
    if isinstance(figure, Figure):
        figure.set(
            size_inches=(14 if has_map or rows else 8, 7 + _ROW_INCHES * rows), layout_engine="constrained"
        )
    grid = figure.add_gridspec(
        1 + bool(rows), 1 + has_map, height_ratios=[7, _ROW_INCHES * rows][: 1 + bool(rows)]
    )
    if routes is not None and rows:
        draw_table(figure.add_subplot(grid[1, :]), routes)
        cloud = in_table_units(cloud, routes)
    if has_map:
        plot_routes(data, figure.add_subplot(grid[0, 0]))
    ax, width = figure.add_subplot(grid[0, -1]), len(cloud.names)
    if width == 2:
        plot_frontier(cloud, ax, legend=not has_map)
    elif rows or not 2 < width <= _MOST_IN_MATRIX:
        plot_parallel(cloud, ax, legend=not has_map)
    else:
        # The matrix leaves its upper right corner free.
        plot_scatter_matrix(cloud, ax, legend=not has_map)
        if width == 3:
            plot_frontier_3d(cloud, ax.inset_axes((0.48, 0.5, 0.5, 0.5), projection="3d"), legend=False)
        else:
            _add_parallel(cloud, ax, width)
    if routes is not None:
        figure.suptitle(literal(headline(routes)))
    return figure


def _add_parallel(cloud: Any, ax: Any, width: int) -> None:
    """Tilted names need room, clear of the matrix's panels."""
    if width == 5 and max(map(len, cloud.names)) <= _MOST_LETTERS_UPRIGHT:
        box, tilt = (0.5, 0.58, 0.5, 0.4), 0
    else:
        box, tilt = _CORNERS.get(width, ((0.6, 0.5, 0.4, 0.4), 30))
    inset = ax.inset_axes(box)
    plot_parallel(cloud, inset, legend=False)
    inset.tick_params(labelsize=8)
    if tilt:
        setp(inset.get_xticklabels(), rotation=tilt, ha="right", rotation_mode="anchor")


def figure_format(path: FilePath) -> str:
    """Check that a figure can be written to `path`, and return its format."""
    check_writable(path)
    extension = Path(path).suffix.lower().lstrip(".")
    if extension not in _FORMATS:
        raise FileError(path, f"is not a kind of figure; end the name with .{', .'.join(_FORMATS)}")
    return extension


def save_figure(figure: Figure, path: FilePath) -> None:
    extension = figure_format(path)
    with atomic_write(path) as file:
        figure.savefig(file, format=extension, dpi=110)
