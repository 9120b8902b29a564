"""Moved to mosp._layers.vectors."""

from mosp._layers.vectors import Cells as Cells
from mosp._layers.vectors import FrameCells as FrameCells
from mosp._layers.vectors import TableCells as TableCells
