"""The files that a command writes."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from typer import Option

Output = Annotated[Path | None, Option("--output", "-o", help="Write to this file, not to standard output.")]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Draw the result in a .png, .pdf or .svg file.")]


def check_outputs(plot: Path | None, *others: Path | None, inputs: Sequence[str | Path | None] = ()) -> None:
    """Refuse unusable file names before any work is done."""
    from mosp._readers.companions import companions
    from mosp_datasets.internal.files import check_writable

    named = [path for path in (plot, *others) if path is not None]
    if len({path.resolve() for path in named}) < len(named):
        raise ValueError("two outputs name the same file")
    read = [
        Path(file).resolve() for given in inputs if given and named for file in (given, *companions(given))
    ]
    for path in named:
        if path.exists() and path.resolve() in read:
            raise ValueError(f"{path} is the graph's own file; name another for the result")
        check_writable(path)
    if plot is not None:
        from mosp._plots.overview import figure_format

        figure_format(plot)
