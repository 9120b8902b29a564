"""Match the columns of several inputs by their labels."""

from collections import Counter
from collections.abc import Hashable
from typing import NamedTuple

from mosp_filters._frames import Labels

_Key = tuple[Hashable, int]  # a label, and how often it has come before


class Header(NamedTuple):
    """What the inputs so far have said about the columns. Matching returns a new one."""

    labels: Labels | None = None  # the first that were seen
    places: dict[_Key, int] = {}  # noqa: RUF012 (never changed)
    units: dict[int, str] = {}  # noqa: RUF012

    def match(self, labels: Labels, name: str) -> tuple["Header", list[int]]:
        """Return the order to take these columns in: by label if all are known, and else as they stand."""
        keys, order = _keys(labels), list(range(len(labels)))
        if self.labels is not None and len(labels) != len(self.labels):
            return self, order  # the caller knows better what to say of that
        known = [self.places.get(key) for key in keys]
        if set(known) == set(order):
            return self, sorted(order, key=known.__getitem__)  # type: ignore[arg-type]
        for column, (label, place) in enumerate(zip(labels, known, strict=True)):
            if isinstance(label, str) and place not in (None, column):
                raise ValueError(
                    f"{name} has the labels {_listed(labels)}, but the columns are {_listed(self.labels)}; "
                    f"{label!r} would meet another column. Give both the same labels, or pass arrays"
                )
        places = dict(zip(keys, order, strict=True)) | self.places
        return self._replace(labels=self.labels or labels, places=places), order

    def with_unit(self, column: int, unit: str, name: str) -> "Header":
        if self.units.get(column, unit) != unit:
            raise ValueError(
                f"{name} counts the times of column {column} in {unit}, but others in {self.units[column]}; "
                "convert them to one unit"
            )
        return self._replace(units=self.units | {column: unit})


def _keys(labels: Labels) -> list[_Key]:
    """Letter case counts only where it tells two labels apart."""
    spellings = Counter(label.casefold() for label in set(labels) if isinstance(label, str))
    seen: Counter[Hashable] = Counter()
    keys = []
    for label in labels:
        if isinstance(label, str) and spellings[label.casefold()] == 1:
            label = label.casefold()
        keys.append((label, seen[label]))
        seen[label] += 1
    return keys


def _listed(labels: Labels | None) -> str:
    return ", ".join(map(repr, (labels or ())[:50]))
