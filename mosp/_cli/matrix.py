"""`mosp matrix`: many sources to many targets."""

import threading
import warnings
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from mosp._cli.end_flags import ENDS, EndsSystem, NameColumn, SaveEnds, ends_in
from mosp._cli.flags import MatrixGroup, Threads, nodes_named
from mosp._cli.graph_flags import GraphGroup
from mosp._cli.outputs import (
    Save,
    check_outputs,
    exit_if_cut_short,
    write_table,
)
from mosp._cli.routing import REPEATED
from mosp._cli.table_flags import TableGroup
from mosp._cli.terminal import interrupt_sets, note, status


def matrix(
    sources: Annotated[Path, Argument(help=ENDS)],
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
    sides = [file and ends_in(network, file, name_column, ends_crs) for file in (sources, targets)]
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
