"""A graph as a table: a frame of its arcs, and its summary in a notebook. Results share the helpers."""

import html
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from mosp._graph.arrays import GraphArrays
from mosp._graph.checks import geo_library, pandas_library
from mosp._graph.coordinates import graph_system
from mosp._graph.geometry import arc_lines


def to_frame(graph: GraphArrays) -> Any:
    columns: dict[str, np.ndarray] = {}
    for name, ends in ("tail", graph.tails), ("head", graph.heads):
        columns[unused_name(name, [*graph.objectives, *graph.attributes])] = graph.ids.array[ends]
    for index, name in enumerate(graph.objectives):
        columns[name] = graph.costs.column_to_user(graph.costs.fixed[:, index], index)
    for name, column in graph.attributes.items():
        columns[unused_name(name, columns)] = column.array()
    frame = pandas_library().DataFrame(columns).rename_axis("arc")
    frame.attrs.update(units=graph.known_units, credit=graph.credit)
    return frame


def to_geodataframe(graph: GraphArrays) -> Any:
    geo_library("geopandas", "to_geodataframe")
    system = graph_system(graph)
    return with_geometry(to_frame(graph), arc_lines(graph, np.arange(len(graph.tails))), system)


def with_geometry(frame: Any, shapes: Any, system: str | None) -> Any:
    """Return a GeoDataFrame of a frame and Shapely's shape for each row."""
    geopandas = geo_library("geopandas", "to_geodataframe")
    name = unused_name("geometry", frame.columns)
    frame[name] = geopandas.GeoSeries(shapes, index=frame.index, crs=system)
    placed = geopandas.GeoDataFrame(frame, geometry=name)
    placed.attrs.update(frame.attrs)
    return placed


def unused_name(name: str, taken: Iterable[str]) -> str:
    while name in taken:
        name += "_"
    return name


# HTML for notebooks.


def graph_as_html(graph: GraphArrays) -> str:
    rows = [["objective", "unit", "least", "mean", "most"]]
    for name, costs in zip(graph.objectives, graph.costs.to_user(graph.costs.fixed).T, strict=True):
        figures = (costs.min(), costs.mean(), costs.max()) if len(costs) else (0, 0, 0)
        rows.append([name, graph.known_units.get(name, ""), *(f"{figure:,.6g}" for figure in figures)])
    notes = [
        *graph.notes,
        graph.credit if graph.credit and graph.credit not in " ".join(graph.notes) else "",
        f"Attributes: {', '.join(graph.attributes)}." if graph.attributes else "",
        "It has no coordinates." if graph.coordinates is None else "",
    ]
    title = f"Graph of {len(graph.nodes):,} nodes and {len(graph.tails):,} arcs"
    return in_notebook(title, list(filter(None, notes)), as_html_table(rows))


def in_notebook(title: str, notes: Sequence[str], body: str) -> str:
    lines = "".join(f"<br/>{html.escape(note)}" for note in notes)
    # The classes keep notebooks from reading dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{html.escape(title)}</b>{lines}</p>{body}</div>'


def as_html_table(rows: Sequence[Sequence[str]], colours: Sequence[str] = ()) -> str:
    """The first row is the header. Each of the others may have a colour at its left."""

    def row(index: int, cells: Sequence[str]) -> str:
        tag = "td" if index else "th"
        style = f' style="border-left: 8px solid {colours[index - 1]}"' if index and colours else ""
        parts = (f"<{tag}{'' if at else style}>{html.escape(cell)}</{tag}>" for at, cell in enumerate(cells))
        return f"<tr>{''.join(parts)}</tr>"

    return f"<table>{''.join(row(*numbered) for numbered in enumerate(rows))}</table>"
