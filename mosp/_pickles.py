"""Stand-ins for private classes that earlier releases pickled. The records that held them convert them."""

from typing import Any, NamedTuple


class Solved(NamedTuple):
    answer: Any
    stats: Any
    gap: float
    horizon: Any


class FromSweep(NamedTuple):
    positions: Any
    ranks: Any
    fronts: Any
    unpacker: Any
    originals: Any
    most: int


class FromQueries(NamedTuple):
    positions: Any
    found: Any
    width: int


class Part(NamedTuple):
    counts: Any
    units: Any
    header: Any


class Parts:
    """Its attributes are `_shape`, `folder`, `_kept` and `gaps`."""


class Seals(NamedTuple):
    identity: str
    are_required: bool
