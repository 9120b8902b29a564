"""A guide helps little where zones multiply, so the plain search goes on beside it.

Turns go by estimated work and not by the clock. The same query then always has the same answer.
"""

from collections.abc import Callable

from mosp._search.labels.search import LabelSearch
from mosp._search.steps import Steps

_HEAD_START = 100e6  # nanoseconds of work; a guide's cover is the smaller one
_LEAST_SHARE, _MOST_SHARE = 0.05, 2.0  # of the guide's work
_LEAST_LABELS = 1000  # in one turn
_HOPE = 3.0  # the plain search goes on while it seems to need at most this many times the guide's work


def hedge(
    guided: Steps[None], work: Callable[[], float], plain: LabelSearch, share_done: Callable[[], float]
) -> Steps[bool]:
    """End when either search does, and return whether that was the plain one."""
    try:
        for _ in guided:
            yield
            while _is_due(plain.work, work() - _HEAD_START, share_done):
                try:
                    if (yield from plain.finish(plain.label_count * 9 // 8 + _LEAST_LABELS)):
                        return True
                except MemoryError:
                    plain.discard()
                    yield from guided
                    return False
        return False
    finally:
        guided.close()


def _is_due(plain: float, guided: float, share_done: Callable[[], float]) -> bool:
    if not _LEAST_SHARE * guided <= plain < _MOST_SHARE * guided:
        return plain < _LEAST_SHARE * guided
    share = share_done() ** 2  # later routes take more labels each
    return plain * (1 - share) < _HOPE * guided * share
