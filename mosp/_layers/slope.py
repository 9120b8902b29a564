"""The steepest ascent along each arc, over a window that slides along its stroke.

The height along a stroke is a parabola on each part. So is the rise within the window, between the places at
which one of its ends passes from part to part. The steepest is therefore exact, and nothing is sampled at a
step.
"""

import contextlib
from typing import NamedTuple

import numpy as np

from mosp._graph.arrays import GraphArrays
from mosp._graph.checks import check_number
from mosp._graph.streets import streets_of
from mosp._layers.ground import Elevation, Ground, Parabolas, opened_heights
from mosp._layers.overlay import Pieces, Progress, members
from mosp._layers.strokes import Strokes, strokes_of

_SHORTEST_WINDOW = 0.1
_PARTS_AT_ONCE = 1 << 18


class Stretches(NamedTuple):
    """Parts of pieces or of streets, in order along each."""

    owners: np.ndarray
    metres: np.ndarray
    leans: np.ndarray  # of their heights' `Parabolas`
    bends: np.ndarray


def slope(
    graph: GraphArrays, elevation: Elevation, over: float, downhill: bool, progress: Progress
) -> np.ndarray:
    if check_number(over, "over", "metres from 0.1 up") < _SHORTEST_WINDOW:
        raise ValueError(f"over is {over!r}; use metres from 0.1 up")
    if not isinstance(downhill, bool | np.bool_):
        raise ValueError(f"downhill is {downhill!r}; use True or False")
    with contextlib.ExitStack() as stack:
        raster = opened_heights(stack, elevation)
        pieces = Pieces(graph, raster.system)
        ground = Ground(graph, raster, pieces)
        parts, straight = _parts(pieces, ground, progress), ground.straight_rises()

    # A bridge and a ford between the same two nodes are two streets here.
    known = streets_of(graph)
    keys = 3 * known.of_arc.astype(np.int64) + ~np.isnan(straight) + ground.is_level
    _, arcs, street_of = np.unique(keys, return_index=True, return_inverse=True)
    strokes = strokes_of(np.column_stack([graph.tails, graph.heads])[arcs].ravel(), _courses(pieces, arcs))

    steepest = np.zeros((len(arcs), 2))  # along each street's first arc, and against it
    gradients = straight / np.where(ground.lengths > 0, ground.lengths, np.inf)
    for some in _batches(strokes, pieces.by_arc(np.bincount(parts.owners))[arcs]):
        profile = Profile(some, _along(pieces, parts, gradients, arcs[some.streets], some.is_reversed))
        rises = profile.steepest(over)
        steepest[some.streets] = np.where(some.is_reversed[:, None], rises[:, ::-1], rises)
    is_against = known.is_against != known.is_against[arcs][street_of]
    rises = steepest.max(axis=1)[street_of] if downhill else steepest[street_of, is_against.astype(np.int8)]
    return np.where(ground.is_level, 0, 100 * rises / over).round(1) + 0.0


def _parts(pieces: Pieces, ground: Ground, progress: Progress) -> Stretches:
    """Return the parts of all pieces. One that is far off the raster is a single flat part."""
    found = [(parts.pieces, parts.shares, *heights) for parts, heights in ground.parts(progress)]
    far = np.setdiff1d(np.arange(len(pieces)), np.concatenate([each[0] for each in found]))
    found.append((far, np.ones(len(far)), np.zeros(len(far)), np.zeros(len(far))))
    owners, shares, leans, bends = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(owners, kind="stable")
    return Stretches(owners[order], (shares * pieces.metres[owners])[order], leans[order], bends[order])


def _courses(pieces: Pieces, arcs: np.ndarray) -> np.ndarray:
    """Return the complex direction into each arc from its tail, and from its head; 0 if it has no length."""
    owners, found, is_flipped = pieces.along(arcs, np.zeros(len(arcs), np.bool_))
    steps = (pieces.stops - pieces.starts)[found] @ [1, 1j] * np.where(is_flipped, -1, 1)
    owners, steps, courses = owners[steps != 0], steps[steps != 0], np.zeros((len(arcs), 2), complex)
    is_first, is_last = np.diff(owners, prepend=-1) > 0, np.diff(owners, append=len(arcs)) > 0
    courses[owners[is_first], 0], courses[owners[is_last], 1] = steps[is_first], -steps[is_last]
    return courses.ravel()


def _batches(strokes: Strokes, sizes: np.ndarray) -> list[Strokes]:
    """Split the strokes, so that a fine model does not fill the memory. `sizes` counts streets' parts."""
    totals = np.cumsum(np.bincount(strokes.owners, sizes[strokes.streets]))
    batches = totals[strokes.owners] // _PARTS_AT_ONCE
    splits = (np.split(each, np.flatnonzero(np.diff(batches)) + 1) for each in strokes)
    return [Strokes(*some) for some in zip(*splits, strict=True)]


def _along(
    pieces: Pieces, parts: Stretches, gradients: np.ndarray, arcs: np.ndarray, is_reversed: np.ndarray
) -> Stretches:
    """Return the parts of some arcs. `gradients` is NaN for an arc that follows the ground."""
    owners, found, is_flipped = pieces.along(arcs, is_reversed)
    of, found = members(parts.owners, found, is_flipped)
    owners, (metres, leans, bends) = owners[of], (each[found] for each in parts[1:])
    leans = np.where(is_flipped[of], -leans - 2 * bends, leans)
    own = (gradients[arcs] * np.where(is_reversed, -1, 1))[owners]
    return Stretches(owners, metres, np.where(np.isnan(own), leans, own * metres), bends * np.isnan(own))


class Profile:
    """The heights along some strokes, which are laid end to end on one axis of metres."""

    def __init__(self, strokes: Strokes, parts: Stretches) -> None:
        self._parts, owners = parts, strokes.owners
        self._knots = np.append(0, np.cumsum(parts.metres))
        self._heights = np.append(0, np.cumsum(parts.leans + parts.bends))
        self._borders = self._knots[np.searchsorted(parts.owners, np.arange(len(owners) + 1))]  # of streets
        # By street: where its stroke starts, how long that is, and whether it is a ring.
        self._starts = self._borders[np.searchsorted(owners, owners)]
        self._lengths = self._borders[np.searchsorted(owners, owners, "right")] - self._starts
        self._is_ring = strokes.is_ring & (self._lengths > 0)

    def steepest(self, over: float) -> np.ndarray:
        """Return the most that a window rises, and the most that it falls, with its middle on each street."""
        steepest = np.zeros((len(self._starts), 2))
        if len(self._parts.owners) == 0:
            return steepest
        shifted = (
            self._wrapped(self._knots[:-1] + half, self._parts.owners) for half in (-over / 2, over / 2)
        )
        ends = self._starts + self._lengths - over / 2
        marks = np.unique(np.concatenate([*shifted, ends, self._borders]).clip(0, self._borders[-1]))
        # The streets' own starts are for those of no length.
        streets = np.append(np.searchsorted(self._borders, marks[:-1], "right") - 1, np.arange(len(steepest)))
        early, late = (np.append(each, self._borders[:-1]) for each in (marks[:-1], marks[1:]))
        first, middle, last = (self._rises(at, streets, over) for at in (early, (early + late) / 2, late))
        rises = np.array([first, first + Parabolas.through(first, middle, last).vertices, last])
        np.maximum.at(steepest[:, 0], streets, rises.max(axis=0))
        np.maximum.at(steepest[:, 1], streets, -rises.min(axis=0))
        return steepest

    def _rises(self, middles: np.ndarray, streets: np.ndarray, over: float) -> np.ndarray:
        """A window stays within its stroke, and goes round a ring."""
        starts, lengths, is_ring = self._starts[streets], self._lengths[streets], self._is_ring[streets]
        back = middles - over / 2
        back = np.where(is_ring, back, back.clip(starts, starts + np.maximum(lengths - over, 0)))
        front = back + np.where(is_ring, over, np.minimum(over, lengths))
        ahead, behind = self._wrapped(front, streets), self._wrapped(back, streets)
        rises = self._height(ahead) - self._height(behind)
        # A ring that crosses a gap in the data does not come back to its own height.
        at = np.flatnonzero(is_ring)
        laps = ((over - ahead[at] + behind[at]) / lengths[at]).round()
        rises[at] += laps * (self._height(starts[at] + lengths[at]) - self._height(starts[at]))
        return rises

    def _wrapped(self, places: np.ndarray, streets: np.ndarray) -> np.ndarray:
        places, is_round = places.copy(), self._is_ring[streets]
        starts, lengths = self._starts[streets[is_round]], self._lengths[streets[is_round]]
        places[is_round] = starts + (places[is_round] - starts) % lengths
        return places

    def _height(self, places: np.ndarray) -> np.ndarray:
        found = (np.searchsorted(self._knots, places, "right") - 1).clip(0, len(self._knots) - 2)
        metres, leans, bends = (each[found] for each in self._parts[1:])
        shares = ((places - self._knots[found]) / np.where(metres > 0, metres, 1)).clip(0, 1)
        return self._heights[found] + shares * (leans + shares * bends)
