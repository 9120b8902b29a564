"""Moved to mosp._layers.overlay."""

from mosp._layers.overlay import Pieces as Pieces
from mosp._layers.overlay import Progress as Progress
from mosp._layers.overlay import cut as cut
from mosp._layers.overlay import placed_segments as placed_segments
from mosp._layers.overlay import scale as scale
from mosp._layers.overlay import spans as spans
from mosp._layers.overlay import straight_length as straight_length
from mosp._layers.overlay import system_beside as system_beside
