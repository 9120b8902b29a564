"""What a command puts out: its files, and its exit code."""

import enum
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

from typer import Exit, Option

from mosp._cli.terminal import note, output_file

if TYPE_CHECKING:
    from mosp import Routes
    from mosp._results.result import Ending
    from mosp._results.table import ResultTable

INCOMPLETE, INTERRUPTED = 3, 130  # exit codes
MOST_ALTERNATIVES = 100
_TEXT_ENDINGS = ("txt", "text", "log", "out")
Format = TypeVar("Format", bound=enum.Enum)

Output = Annotated[Path | None, Option("--output", "-o", help="Write to this file, not to standard output.")]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Draw the result in a .png, .pdf or .svg file.")]

Save = Annotated[Path | None, Option(metavar="FILE", help="Save the whole result, for `mosp.load`.")]
Alternatives = Annotated[
    int | None,
    Option(
        "--alternatives",
        metavar="K",
        min=1,
        max=MOST_ALTERNATIVES,
        help="Give up to K lettered options that differ on the map.",
    ),
]
MaxOverlap = Annotated[
    float | None,
    Option(
        metavar="SHARE",
        min=0,
        max=1,
        help="The most that two options may share of their length; by default 0.6.",
    ),
]


def chosen_options(routes: "Routes", count: int | None, max_overlap: float | None) -> "Routes":
    if count is None:
        return routes
    options = routes.alternatives(count) if max_overlap is None else routes.alternatives(count, max_overlap)
    if len(options) < min(count, len(routes)):
        note(f"Only {len(options)} of the routes differ enough; a larger --max-overlap gives more.")
    return options


def check_overlap(count: int | None, max_overlap: float | None) -> None:
    if max_overlap is not None and count is None:
        raise ValueError("--max-overlap is for options; ask for some with --alternatives")


def format_of(output: Path | None, formats: type[Format], usual: str) -> Format:
    """By the file's ending. One without any, such as a pipe, gets the usual format."""
    ending = output.suffix.lower()[1:] if output else ""
    name = "text" if ending in _TEXT_ENDINGS else ending or usual
    if name not in formats.__members__:
        endings = ", ".join(f".{'txt' if each == 'text' else each}" for each in formats.__members__)
        raise ValueError(f"{output} has an unknown ending; use {endings}, or name the format with --format")
    return formats[name]


def check_rows_name(output: Path | None) -> None:
    """For a command that writes a table's rows."""
    if output is not None and output.suffix.lower()[1:] not in (
        "",
        "csv",
        "tsv",
        "parquet",
        "dat",
        *_TEXT_ENDINGS,
    ):
        raise ValueError(f"{output} has an unknown ending; use .csv or .txt for CSV, .tsv or .parquet")


def check_outputs(plot: Path | None, *others: Path | None, inputs: Sequence[str | Path | None] = ()) -> None:
    """Refuse unusable file names before any work is done."""
    from mosp._readers.kinds import companions
    from mosp_datasets.internal.files import check_writable

    named = [path for path in (plot, *others) if path is not None]
    if len({path.resolve() for path in named}) < len(named):
        raise ValueError("two outputs name the same file")
    read = [
        Path(file).resolve() for given in inputs if given and named for file in (given, *companions(given))
    ]
    for path in named:
        if path.exists() and path.resolve() in read:
            raise ValueError(f"{path} is the graph's own file, or another input; name another for the result")
        check_writable(path)
    if plot is not None:
        from mosp._plots.overview import figure_format

        figure_format(plot)


def check_has_file(kind: str, output: Path | None) -> None:
    if kind in ("parquet", "gpkg") and output is None:
        name = "a GeoPackage" if kind == "gpkg" else "Parquet"
        raise ValueError(f"{name} needs a file; name one with --output")


def write_table(table: "ResultTable", kind: str, output: Path | None) -> None:
    with output_file(output) as file:
        table.write(file, kind)
        file.flush()


def exit_if_cut_short(ending: "Ending") -> None:
    if not ending.is_normal:
        raise Exit(INTERRUPTED if ending.stats.stopped_by == "cancel" else INCOMPLETE)
