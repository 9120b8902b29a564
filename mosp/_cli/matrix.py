"""`mosp matrix`: many sources to many targets."""

import threading
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mosp._cli.answer_flags import AnswerGroup
from mosp._cli.end_flags import ENDS, EndsSystem, NameColumn, SaveEnds, ends_in
from mosp._cli.flags import MatrixGroup, Threads, nodes_named
from mosp._cli.graph_flags import GraphGroup
from mosp._cli.outputs import (
    Save,
    check_outputs,
    exit_if_cut_short,
    write_table,
)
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
    answer: AnswerGroup,
    graph: GraphGroup,
    search: MatrixGroup,
    table: TableGroup,
) -> None:
    """Find the Pareto-optimal costs from each source to each target, and print them as CSV.

    --wide, --nearest, --access and --count give an answer for each source in their place.
    The time limit is for the whole matrix. Exits with 3 if a limit cut it short.
    """
    from mosp._graph.graph import graph_arrays
    from mosp._jobs.executors import Executor
    from mosp._matrix.finding import MatrixQuestion
    from mosp._matrix.matrix import matrix_of
    from mosp._results.table import check_output, kind_of
    from mosp_filters.kernels.work import thread_count

    kind_of(output)
    check_outputs(
        answer.plot,
        output,
        save,
        save_ends,
        inputs=[*graph.files, sources, targets, *(search.get("avoid_areas") or ())],
    )
    network, cancel, is_searching = graph.load(table), threading.Event(), threading.Event()
    check_output(graph_arrays(network), None, kind_of(save_ends))
    sides = [file and ends_in(network, file, name_column, ends_crs) for file in (sources, targets)]
    search["avoid"] = nodes_named(network, search.get("avoid"), search, are_ends=False)
    question, counts = MatrixQuestion(network, sides[0], sides[1], output, search), set[int]()
    answer.check(question, output)

    def report(done: int, total: int) -> None:
        (is_searching.set if done < total else is_searching.clear)()
        counts.add(done)
        if len(counts) == 1 and done < total:
            show(f"Preparing the graph for {total - done:,} searches")
        else:
            show(
                f"{done:,} of {total:,} searches" if done < total else "Writing the table",
                done / max(1, total),
            )

    with status() as show, interrupt_sets(cancel, is_searching.is_set):
        record = question.answered(Executor(thread_count(threads), scheduler, report), cancel)
        is_searching.clear()
        if (found := answer.table(record)) is not None and output is not None:
            found.to_file(output)
    if save:
        matrix_of(record).save(save)
    if save_ends:
        record.ends_table().to_file(save_ends)
    if found is not None and output is None:
        write_table(found, "csv", None)
    note(str(matrix_of(record)))
    if found is None:
        note("No table was written, since it needs every pair.")
    elif output is not None:
        note(f"Wrote {output}. Its parts in {output}.parts serve a later run, and may be deleted.")
    if found is not None and answer.plot is not None:
        answer.draw(record, answer.plot)
        note(f"Wrote {answer.plot}")
    exit_if_cut_short(record.ending)
