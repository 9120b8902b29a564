"""The courses of a preprocessed graph. Each is built once, by whichever query needs it first."""

import threading
import weakref
from typing import NamedTuple

import numpy as np

from mosp._graph.preparing import Preparation
from mosp._search.preprocessing.prepared import Prepared
from mosp._search.reach.course import Columns, Course
from mosp._search.reach.hierarchy import hierarchy_of
from mosp._search.steps import Steps

_KEPT_COURSES = 4


class Mapped(NamedTuple):
    """A course, and how it stands to the graph's own nodes."""

    course: Course
    prepared: Prepared
    starts: np.ndarray  # by node: the rank that a search from it begins at
    ends: np.ndarray  # by node: the rank that has its front
    owners: np.ndarray  # by rank: the node whose front it has, or -1


_lock = threading.Lock()
_kept: "weakref.WeakKeyDictionary[Preparation, dict[tuple[bool, Columns], Mapped]]" = (
    weakref.WeakKeyDictionary()
)


def kept_course(preparation: Preparation, is_reversed: bool, columns: Columns) -> Mapped | None:
    with _lock:
        return _kept.get(preparation, {}).get((is_reversed, columns))


def course_of(
    preparation: Preparation, node_count: int, is_reversed: bool, columns: Columns
) -> Steps[Mapped]:
    if (known := kept_course(preparation, is_reversed, columns)) is not None:
        return known
    prepared = yield from preparation.steps()
    if (opposite := kept_course(preparation, not is_reversed, columns)) is not None:
        hierarchy = yield from opposite.course.hierarchy.reversed()  # they share their arcs
    else:
        hierarchy = (yield from hierarchy_of(prepared)).valued(np.array(columns.weights).T)
        hierarchy = (yield from hierarchy.reversed()) if is_reversed else hierarchy
    starts, arrivals = hierarchy.ranks[:node_count], prepared.searched.arrivals
    ends = starts if arrivals is None else hierarchy.ranks[arrivals]
    if is_reversed:
        starts, ends = ends, starts
    owners = np.full(len(hierarchy.ranks), -1, np.int32)
    owners[ends] = np.arange(node_count)
    yield
    mapped = Mapped(Course(hierarchy, columns), prepared, starts, ends, owners)
    with _lock:
        courses = _kept.setdefault(preparation, {})
        courses[is_reversed, columns] = mapped
        for old in list(courses)[:-_KEPT_COURSES]:
            del courses[old]
    return mapped
