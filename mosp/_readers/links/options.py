"""What a user may say about a table of links."""

from collections.abc import Sequence
from typing import NamedTuple

from mosp._tables.dialect import TableFormat
from mosp_datasets.internal.files import FilePath


class LinkOptions(NamedTuple):
    """`read_graph` describes them."""

    objectives: Sequence[str] | None = None
    coordinates: FilePath | None = None
    directed: bool = True
    ends: Sequence[str] | None = None
    direction: str | None = None
    mode: str | None = None
    zones: str | None = None
    layer: str | None = None
    table_format: TableFormat | None = None
    crs: str = ""

    @property
    def ignores_direction(self) -> bool:
        return self.direction == "none"
