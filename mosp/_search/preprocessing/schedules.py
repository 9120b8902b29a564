"""How far a graph is contracted."""

from typing import NamedTuple


class Schedule(NamedTuple):
    growths: tuple[int, ...]  # per round, the arcs that removing a node may add, less those it takes away
    most_degree: int = 24
    is_thrifty: bool = True  # drop the arcs that two others beat, and stop once a round does not pay
    nodes_in_effort: float = 0.5  # a search takes about its arcs times this power of its nodes


USUAL, NO_ROUNDS = Schedule((2, 4, 8, 12, 16, 24, 32, 32)), Schedule(())
# A search to many nodes has no goal to lead it past most of the core, so a smaller and denser one pays.
DEEP = Schedule((*USUAL.growths, 48, 48, 64, 64, *[128] * 4, *[256] * 8), 64, nodes_in_effort=2)


MOST_DEEP_ARCS = 2_000_000  # past this it takes too long, and too much memory


def usual_schedule(objectives: int, arcs: int) -> Schedule:
    """With few objectives, few shortcuts run side by side, and the deep one pays for single trips too."""
    return DEEP if objectives <= 2 and arcs <= MOST_DEEP_ARCS else USUAL
