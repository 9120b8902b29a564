"""The commands on tables and saved results: front, union, sum, plot and methods."""

import enum
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from mosp._cli.outputs import Output, Plot, check_outputs
from mosp._cli.query_flags import Threads
from mosp._cli.table_flags import TableGroup
from mosp._cli.terminal import emit, note, status
from mosp._cli.words import names_in

if TYPE_CHECKING:
    from mosp._tables.filtering import Objectives

Columns = Annotated[
    list[str] | None,
    Option(
        "--columns",
        "-c",
        metavar="NAMES",
        help="The objectives, by name or number from 1. By default every column of numbers.",
    ),
]
_HELP = {
    "front": "Print the rows of a table that no other row dominates, as CSV.",
    "union": "Print the rows of several tables that no row of any dominates, as CSV.",
    "sum": "Print the Pareto-optimal sums of one row from each table, as CSV.",
}


class Kind(enum.StrEnum):
    overview = "overview"
    map = "map"
    frontier = "frontier"
    three_d = "3d"
    matrix = "matrix"
    parallel = "parallel"


def filter_command(operation: str) -> Callable[..., None]:
    def command(
        files: Annotated[
            list[str] | None, Argument(help="CSV, TSV, whitespace-separated or .npy; - is standard input.")
        ] = None,
        columns: Columns = None,
        maximise: Annotated[
            list[str] | None,
            Option(
                "--maximise", "--maximize", metavar="NAMES", help="Columns in which more is better, or all."
            ),
        ] = None,
        keep_duplicates: Annotated[
            bool, Option("--keep-duplicates", help="Keep all of equal rows, not just the first.")
        ] = False,
        origin: Annotated[
            bool, Option("--origin", help="Add the number, from 1, of the row that each came from.")
        ] = False,
        method: Annotated[str, Option(help="The Pareto filter; `mosp methods` lists them.")] = "auto",
        threads: Threads = None,
        output: Output = None,
        plot: Plot = None,
        *,
        reading: TableGroup,
    ) -> None:
        from mosp._results.display import printable
        from mosp._tables import filtering
        from mosp._tables.reading import read_table

        files = _check_files(operation, files or [])
        check_outputs(plot, output)
        tables = [read_table(path, reading.table_format()) for path in files]
        objectives = filtering.choose_objectives(
            tables, _names(columns, tables[0]), _names(maximise, tables[0])
        )
        combine, write = (
            (filtering.sum_of, filtering.sum_csv)
            if operation == "sum"
            else (filtering.union_of, filtering.union_csv)
        )
        with status() as show:
            front = combine(
                objectives,
                keep_duplicates=keep_duplicates,
                method=method,
                threads=threads,
                progress=lambda fraction: show(f"filtering, {fraction:.0%}", fraction),
            )
        emit(write(tables, objectives, front, origin), output)
        senses = [
            f"{'most' if larger else 'least'} {printable(name)}"
            for name, larger in zip(objectives.names, objectives.maximise, strict=True)
        ]
        sizes = (" × " if operation == "sum" else " + ").join(f"{len(table):,}" for table in tables)
        note(f"{len(front):,} of {sizes} rows are Pareto-optimal for {', '.join(senses)}.")
        if plot is not None:
            _draw_combination(operation, files, objectives, front, plot)

    command.__doc__ = _HELP[operation]
    return command


def _names(texts: list[str] | None, table: Any) -> list[str]:
    """Split at commas, unless the comma is part of a column's name."""
    return [
        name for text in texts or () for name in ([text] if table.find(text) is not None else names_in(text))
    ]


def _check_files(operation: str, files: list[str]) -> list[str]:
    import sys

    if operation == "front" and not files and not sys.stdin.isatty():
        return ["-"]
    if (len(files) != 1 if operation == "front" else len(files) < 2) or files.count("-") > 1:
        wanted = (
            "one file; for several use `mosp union`"
            if operation == "front"
            else "two or more files, of which one may be -"
        )
        raise ValueError(f"`mosp {operation}` takes {wanted}")
    return files


def _cloud(objectives: "Objectives", table: int) -> Any:
    from mosp._plots.common import Cloud, Group, colour

    return Cloud(objectives.names, [Group("", colour(0), objectives.points(table))])


def _draw_combination(
    operation: str, files: list[str], objectives: "Objectives", front: Any, path: Path
) -> None:
    import numpy as np
    from matplotlib.figure import Figure

    from mosp._plots.frontiers import plot_combination
    from mosp._plots.overview import save_figure
    from mosp_filters import Front

    operands = [_cloud(objectives, table) for table in range(len(files))]
    if operation != "sum":
        starts = np.cumsum([0, *(len(operand.points) for operand in operands)])
        stacked = np.concatenate([operand.points for operand in operands])
        front = Front(stacked[starts[front.origin[:, 0]] + front.origin[:, 1]], front.origin)
    figure = Figure((8, 6), layout="constrained")
    plot_combination(operands, front, figure.add_subplot(), labels=[Path(file).name for file in files])
    save_figure(figure, path)
    note(f"Wrote {path}")


def plot(
    file: Annotated[str, Argument(help="A result from --save or a batch, or a table; - is standard input.")],
    output: Annotated[Path, Option("--output", "-o", help="A .png, .pdf or .svg file.")],
    kind: Annotated[
        Kind, Option(case_sensitive=False, help="The overview suits any number of objectives.")
    ] = Kind.overview,
    columns: Columns = None,
    *,
    reading: TableGroup,
) -> None:
    """Draw a saved result, or every row of a table."""
    import zipfile

    from matplotlib.figure import Figure

    import mosp
    from mosp._plots.overview import save_figure
    from mosp._tables.filtering import choose_objectives
    from mosp._tables.reading import read_table

    check_outputs(output)
    data: Any
    if file.lower().endswith(".mosp") or (
        Path(file).is_file() and zipfile.is_zipfile(file) and not file.lower().endswith("x")
    ):
        data, chosen = mosp.load_routes(file), names_in(columns) or None
    else:
        table = read_table(file, reading.table_format())
        data, chosen = _cloud(choose_objectives([table], _names(columns, table), []), 0), None
    figure = Figure((8, 7 if kind in (Kind.map, Kind.matrix, Kind.three_d) else 5.5), layout="constrained")
    if kind == Kind.overview:
        mosp.plot_overview(data, figure, objectives=chosen)
    elif kind == Kind.map:
        if not isinstance(data, mosp.Routes):
            raise ValueError(f"a map needs a saved result, but {file} is a table")
        mosp.plot_routes(data, figure.add_subplot())
    else:
        draw = {
            Kind.frontier: mosp.plot_frontier,
            Kind.three_d: mosp.plot_frontier_3d,
            Kind.matrix: mosp.plot_scatter_matrix,
            Kind.parallel: mosp.plot_parallel,
        }
        draw[kind](
            data, figure.add_subplot(projection="3d" if kind == Kind.three_d else None), objectives=chosen
        )
    save_figure(figure, output)
    note(f"Wrote {output}")


def methods() -> None:
    """List the Pareto filters, and what each can compute."""
    import mosp_filters

    able = {operation: mosp_filters.methods(operation) for operation in _HELP}
    for name in dict.fromkeys(name for names in able.values() for name in names):
        print(f"{name:<18}{', '.join(operation for operation, names in able.items() if name in names)}")
