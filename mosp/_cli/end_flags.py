"""The flags for files of sources and targets, which `mosp reach` and `mosp matrix` share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

if TYPE_CHECKING:
    from mosp import Graph

ENDS = "A table of node ids or of points, or a GIS file."
NameColumn = Annotated[str | None, Option(metavar="COLUMN", help="The column that names the ends.")]
EndsSystem = Annotated[str | None, Option(metavar="CODE", help="The system of the ends' coordinates.")]
SaveEnds = Annotated[
    Path | None, Option(metavar="FILE", help="Write a table of where each end lies, and how far off it was.")
]


def ends_in(graph: "Graph", file: Path, name_column: str | None, crs: str | None) -> Any:
    from mosp._reach.end_files import read_ends
    from mosp._reach.ends import Listed

    return Listed(*read_ends(graph, file, name_column, crs))
