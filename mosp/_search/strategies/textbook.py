"""NAMOA* with dimensionality reduction (Pulido, Mandow and Pérez-de-la-Cruz, 2015).

That is the plain search, on a graph without shortcuts and with its objectives in their own order. It
drops a dominated label when that leaves the queue, which is quicker and expands the same ones.
"""

from mosp._search.strategies.leg import Leg
from mosp._search.strategies.plain import Plain


class Textbook(Plain):
    name = "textbook"

    def __init__(self, leg: Leg) -> None:
        super().__init__(leg)
        self._limits = leg.wanted.bounds  # no paper prunes by the total of all arcs
