"""`mosp reach`: one source, or several, to many nodes."""

import enum
import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mosp._cli.end_flags import ENDS, EndsSystem, NameColumn, SaveEnds, ends_in
from mosp._cli.flags import ReachGroup, Threads, nodes_named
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
from mosp._cli.routing import watched
from mosp._cli.table_flags import TableGroup
from mosp._cli.terminal import emit, note
from mosp._query.option_values import bounds_in


class Format(enum.StrEnum):
    text = "text"
    csv = "csv"
    parquet = "parquet"
    geojson = "geojson"
    gpkg = "gpkg"


def reach(
    source: Annotated[
        str,
        Argument(help="A node id, a place as longitude,latitude, or a file of several, as for --targets."),
    ],
    targets: Annotated[Path | None, Option(metavar="FILE", help=f"Only these. {ENDS}")] = None,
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
    isochrones: Annotated[
        str | None,
        Option(metavar="LEVELS", help="Find the areas within these levels of --best, such as 300,600,900."),
    ] = None,
    buffer: Annotated[
        float | None, Option(metavar="METRES", help="Their width beside the streets; by default 50.")
    ] = None,
    save_isochrones: Annotated[
        Path | None, Option(metavar="FILE", help="Write them to a .geojson or .gpkg file.")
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
    """Find the Pareto-optimal routes from one node, or from any of several, to all within the bounds.

    Exits with 3 if a limit cut the search short. Ctrl-C gives what was found so far.
    """
    import mosp
    from mosp._graph.graph import graph_arrays
    from mosp._query.settings import fixed_bounds
    from mosp._reach.display import headline, price_of_bounds, remarks
    from mosp._reach.reach import reach_record
    from mosp._reach.sources import are_several
    from mosp._results.table import check_output, kind_of

    kind, further = output_format or format_of(output, Format, "text"), bounds_in(with_bound or ())
    check_has_file(kind, output)
    if fronts and kind == Format.text:
        raise ValueError("--fronts is for a table; ask for one with --format csv, or with --output")
    levels = _levels_in(isochrones, buffer, save_isochrones, plot, targets)
    inputs = [*graph.files, targets, *(search.get("avoid_areas") or ())]
    inputs += [Path(source)] * os.path.isfile(source)
    check_outputs(plot, output, save, save_ends, save_isochrones, inputs=inputs)
    network = graph.load(table)
    arrays, objective = graph_arrays(network), best or next(iter(search.get("bounds") or network.objectives))
    arrays.column(objective)
    fixed_bounds(arrays, further)
    check_output(arrays, None, kind)
    check_output(arrays, None, kind_of(save_ends))
    if plot is not None and network.coordinates is None:
        raise ValueError("a map needs coordinates, and this graph has none; see --coordinates")
    if levels:
        from mosp._reach.isochrones import Wanted, isochrones_of

        check_output(arrays, None, kind_of(save_isochrones))
        asked = Wanted.of(arrays, objective, levels, further, 50 if buffer is None else buffer)
        asked.check_within(search.get("bounds"))
    if are_several(network, source):
        start = ends_in(network, Path(source), name_column, ends_crs)
    else:
        (start,) = nodes_named(network, [source], search)
    search["avoid"] = nodes_named(network, search.get("avoid"), search, are_ends=False)
    wanted = targets and ends_in(network, targets, name_column, ends_crs)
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
    areas = None
    if levels:
        try:
            areas = isochrones_of(record, asked)
        except ValueError as error:
            if record.ending.is_complete:
                raise
            note(f"No isochrones: {error}")  # the exit code is that of the limit
    for text in areas.notes if areas else ():
        note(text)
    if areas and save_isochrones:
        areas.table().to_file(save_isochrones)
        note(f"Wrote {save_isochrones}")
    if plot is not None:
        from mosp._plots.overview import save_figure
        from mosp._plots.reach import reach_figure

        save_figure(reach_figure(found, objective, further, areas), plot)
        note(f"Wrote {plot}")
    exit_if_cut_short(record.ending)


def _levels_in(
    text: str | None, buffer: float | None, file: Path | None, plot: Path | None, targets: Path | None
) -> list[float]:
    """Refuse flags for isochrones that do not go together."""
    if text is None:
        if buffer is not None or file is not None:
            raise ValueError("--buffer and --save-isochrones need levels, as in --isochrones 300,600")
        return []
    if targets is not None:
        raise ValueError("--isochrones needs a reach of all nodes; leave out --targets")
    if not (file.suffix.lower() in (".geojson", ".gpkg") if file else plot):
        raise ValueError("--isochrones needs --plot, or a .geojson or .gpkg file for --save-isochrones")
    try:
        return [int(part) if part.strip().isdecimal() else float(part) for part in text.split(",")]
    except ValueError:
        raise ValueError(f"--isochrones is {text!r}; use numbers with commas, such as 300,600") from None
