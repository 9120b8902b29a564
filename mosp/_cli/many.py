"""The commands for many targets: reach and matrix."""

import enum
import threading
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from mosp._cli.flags import MatrixGroup, ReachGroup, Threads, nodes_named
from mosp._cli.graph_flags import GraphGroup
from mosp._cli.outputs import (
    Output,
    Plot,
    Save,
    check_has_file,
    check_outputs,
    exit_if_cut_short,
    format_of,
    write_table,
)
from mosp._cli.routing import REPEATED, watched
from mosp._cli.table_flags import TableGroup
from mosp._cli.terminal import emit, interrupt_sets, note, status
from mosp._query.option_values import bounds_in

if TYPE_CHECKING:
    from mosp import Graph

_ENDS = "A table of node ids or of points, or a GIS file."
NameColumn = Annotated[str | None, Option(metavar="COLUMN", help="The column that names the ends.")]
EndsSystem = Annotated[str | None, Option(metavar="CODE", help="The system of the ends' coordinates.")]
SaveEnds = Annotated[
    Path | None, Option(metavar="FILE", help="Write a table of where each end lies, and how far off it was.")
]


class Format(enum.StrEnum):
    text = "text"
    csv = "csv"
    parquet = "parquet"
    geojson = "geojson"
    gpkg = "gpkg"


def reach(
    source: Annotated[str, Argument(help="A node id, or a place as longitude,latitude.")],
    targets: Annotated[Path | None, Option(metavar="FILE", help=f"Only these. {_ENDS}")] = None,
    reverse: Annotated[bool, Option("--reverse", help="Find the routes to the source.")] = False,
    best: Annotated[
        str | None, Option(metavar="NAME", help="The objective to map; by default the first with a bound.")
    ] = None,
    with_bound: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=MAX", help="Also give its least within this further bound, and map what that adds."
        ),
    ] = None,
    fronts: Annotated[bool, Option("--fronts", help="A row for each route, and not for each node.")] = False,
    output_format: Annotated[
        Format | None,
        Option("--format", "-f", help="By default a summary, or as --output is named.", case_sensitive=False),
    ] = None,
    output: Output = None,
    plot: Plot = None,
    name_column: NameColumn = None,
    ends_crs: EndsSystem = None,
    save: Save = None,
    save_ends: SaveEnds = None,
    threads: Threads = None,
    *,
    graph: GraphGroup,
    search: ReachGroup,
    table: TableGroup,
) -> None:
    """Find the Pareto-optimal routes from one node to all within the bounds.

    Exits with 3 if a limit cut the search short. Ctrl-C gives what was found so far.
    """
    import mosp
    from mosp._graph.graph import graph_arrays
    from mosp._query.settings import fixed_bounds
    from mosp._reach.display import headline, price_of_bounds, remarks
    from mosp._reach.reach import reach_record
    from mosp._results.table import check_output, kind_of

    kind, further = output_format or format_of(output, Format, "text"), bounds_in(with_bound or ())
    check_has_file(kind, output)
    if fronts and kind == Format.text:
        raise ValueError("--fronts is for a table; ask for one with --format csv, or with --output")
    check_outputs(
        plot, output, save, save_ends, inputs=[*graph.files, targets, *(search.get("avoid_areas") or ())]
    )
    network = graph.load(table)
    arrays, objective = graph_arrays(network), best or next(iter(search.get("bounds") or network.objectives))
    arrays.column(objective)
    fixed_bounds(arrays, further)
    check_output(arrays, None, kind)
    check_output(arrays, None, kind_of(save_ends))
    if plot is not None and network.coordinates is None:
        raise ValueError("a map needs coordinates, and this graph has none; see --coordinates")
    (start,) = nodes_named(network, [source], search)
    search["avoid"] = nodes_named(network, search.get("avoid"), search, are_ends=False)
    wanted = targets and _ends(network, targets, name_column, ends_crs)
    found = watched(mosp.find_reach, network, start, wanted, reverse=reverse, threads=threads, **search)
    if save:
        found.save(save)
    record = reach_record(found)
    if save_ends:
        record.ends_table().to_file(save_ends)
    if kind == Format.text:
        price = f"\n{price_of_bounds(record, objective, further)}\n" if further else ""
        emit([f"{found}\n{price}".encode()], output)
    else:
        extra = {f"{objective}_with_bound": found.best(objective, further)} if further else {}
        write_table(record.table(fronts, extra), kind, output)
    if kind != Format.text or output:
        note(" ".join([f"{headline(record)}.", *remarks(record)]))
    if plot is not None:
        from mosp._plots.overview import save_figure
        from mosp._plots.reach import reach_figure

        save_figure(reach_figure(found, objective, further), plot)
        note(f"Wrote {plot}")
    exit_if_cut_short(record.ending)


def matrix(
    sources: Annotated[Path, Argument(help=_ENDS)],
    targets: Annotated[Path | None, Argument(help="The same; by default the sources.")] = None,
    output: Annotated[
        Path | None,
        Option(
            "--output", "-o", help="A .csv, .parquet, .geojson or .gpkg file. Run again with it to resume."
        ),
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster, not on this machine.")
    ] = None,
    name_column: NameColumn = None,
    ends_crs: EndsSystem = None,
    save: Save = None,
    save_ends: SaveEnds = None,
    threads: Threads = None,
    *,
    graph: GraphGroup,
    search: MatrixGroup,
    table: TableGroup,
) -> None:
    """Find the Pareto-optimal costs from each source to each target, and print them as CSV.

    The time limit is for the whole matrix. Exits with 3 if a limit cut it short.
    """
    import mosp
    from mosp._graph.graph import graph_arrays
    from mosp._matrix.matrix import matrix_record
    from mosp._results.table import check_output, kind_of

    kind_of(output)
    check_outputs(
        None,
        output,
        save,
        save_ends,
        inputs=[*graph.files, sources, targets, *(search.get("avoid_areas") or ())],
    )
    network, cancel, is_searching = graph.load(table), threading.Event(), threading.Event()
    check_output(graph_arrays(network), None, kind_of(save_ends))
    sides = [file and _ends(network, file, name_column, ends_crs) for file in (sources, targets)]
    search["avoid"] = nodes_named(network, search.get("avoid"), search, are_ends=False)
    options: dict[str, Any] = {**search, "threads": threads, "scheduler": scheduler}

    def report(done: int, total: int) -> None:
        (is_searching.set if done < total else is_searching.clear)()
        show(f"{done:,} of {total:,} searches" if done < total else "Writing the table", done / max(1, total))

    with status() as show, interrupt_sets(cancel, is_searching.is_set):
        warnings.filterwarnings("ignore", REPEATED)
        found = mosp.find_matrix(network, *sides, **options, output=output, progress=report, cancel=cancel)
    if save:
        found.save(save)
    if save_ends:
        matrix_record(found).ends_table().to_file(save_ends)
    if output is None:
        write_table(matrix_record(found).table(), "csv", None)
    note(str(found))
    if output is not None:
        note(f"Wrote {output}. Its parts in {output}.parts serve a later run, and may be deleted.")
    exit_if_cut_short(matrix_record(found).ending)


def _ends(graph: "Graph", file: Path, name_column: str | None, crs: str | None) -> Any:
    from mosp._reach.end_files import read_ends
    from mosp._reach.ends import Listed

    return Listed(*read_ends(graph, file, name_column, crs))
