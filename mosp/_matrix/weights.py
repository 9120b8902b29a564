"""The weights of a matrix's ends, such as their jobs: from a user, or from a column of their table."""

import contextlib
import itertools
import reprlib
import warnings
import zlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mosp._graph.arrays import GraphArrays, is_absent
from mosp._graph.checks import check_number
from mosp._graph.nodes import plain
from mosp._reach.ends import Ends
from mosp._readers.names import is_geometry


class EndColumns:
    """The table that some ends came from. A column is read only when it is asked for, or saved."""

    def __init__(self, source: Any = None, index: int | None = None) -> None:
        """`source` is its `Cells`, or its columns of numbers by name. `index` is a frame's `index_digest`."""
        self._source, self.index = {} if source is None else source, index

    def numbers(self, name: str, role: str) -> np.ndarray:
        """NaN where a value is missing."""
        if not isinstance(self._source, dict):
            try:
                return self._source.numbers(name)
            except ValueError as error:  # no argument here takes a decimal mark
                cause, advises, _ = str(error).partition("; pass `decimal=")
                if not advises:
                    raise
                raise ValueError(f"{cause}; save the table without marks for thousands") from None
        found = [own for fold in (str, str.casefold) for own in self._source if fold(own) == fold(name)]
        if not found:
            known = (
                f"they have {', '.join(self._source)}" if self._source else "give a number for each instead"
            )
            raise ValueError(f"the {role}s have no column of numbers called {name!r}; {known}")
        return self._source[found[0]]

    def place(self, row: int) -> str:
        return f"row {row + 1}" if isinstance(self._source, dict) else self._source.place(row)

    def all_numbers(self) -> dict[str, np.ndarray]:
        if isinstance(self._source, dict):
            return self._source
        columns = {}
        for name in itertools.filterfalse(is_geometry, self._source.names):
            # One that cannot be read beyond doubt is left out.
            with contextlib.suppress(ValueError, Warning), warnings.catch_warnings(action="error"):
                columns[name] = self._source.numbers(name)
        return columns

    def __reduce__(self) -> tuple[Any, ...]:
        return EndColumns, (self.all_numbers(), self.index)


def index_digest(given: Any) -> int | None:
    """Return a checksum of pandas' index; None if that just counts from 0, or there is none."""
    labels = given.index.tolist() if hasattr(given, "iloc") else []
    return None if labels == list(range(len(labels))) else zlib.crc32(repr(labels).encode())


class Weighed(NamedTuple):
    """One side's ends, as far as their weights need them."""

    role: str
    size: int
    names: list[Any] | None  # their own, or else their ids if they were given by those
    columns: EndColumns

    @staticmethod
    def of(graph: GraphArrays, ends: Ends, role: str, columns: EndColumns) -> "Weighed":
        is_named = ends.names is not None or ends.places is None
        return Weighed(role, len(ends.positions), ends.labels(graph).tolist() if is_named else None, columns)

    def weights(self, given: Any, missing: float | None) -> np.ndarray:
        """Return a number for each. With none `given`, each counts 1."""
        if missing is not None:
            check_number(missing, "missing", "a finite number from 0 up, such as 0")
        weights = np.ones(self.size) if given is None else self._numbers(given)
        is_missing, noun = np.isnan(weights), given if isinstance(given, str) else "weight"
        for row in np.flatnonzero((weights < 0) | np.isinf(weights))[:1]:
            raise ValueError(f"{self._called(row)} has {weights[row]:g} as its {noun}; use numbers from 0 up")
        for row in np.flatnonzero(is_missing)[: missing is None]:
            others = f", nor have {is_missing.sum() - 1:,} more" * bool(is_missing.sum() > 1)
            raise ValueError(
                f"{self._called(row)} has no value for its {noun}{others}; "
                "to count those as 0, pass `missing=0`"
            )
        return np.where(is_missing, missing or 0, weights)

    def _numbers(self, given: Any) -> np.ndarray:
        if isinstance(given, str):
            return self.columns.numbers(given, self.role)
        if isinstance(given, Mapping):
            given = self._by_name(given)
        elif hasattr(given, "iloc") and np.shape(given) == (self.size,) and not self._is_in_order(given):
            raise ValueError(
                f"the weights' index does not show that they are in the {self.role}s' order; "
                "pass their to_dict() to go by name, or their to_numpy() to go by position"
            )
        cells = np.asarray(given if isinstance(given, np.ndarray) else np.asarray(given, object))
        if cells.shape != (self.size,):
            size = f"{len(cells):,} values" if cells.ndim == 1 else f"of shape {cells.shape}"
            raise ValueError(
                f"the weights are {size}; give one for each of the {self.size:,} {self.role}s, "
                "or the name of a column of their table"
            )
        if cells.dtype.kind in "biuf":
            return np.ma.filled(np.ma.asarray(given, np.float64), np.nan)
        return np.array([self._number(row, cell) for row, cell in enumerate(cells.tolist())], np.float64)

    def _number(self, row: int, cell: Any) -> float:
        if is_absent(cell) or str(cell).strip() in ("", "<NA>"):
            return np.nan
        with contextlib.suppress(TypeError, OverflowError):
            if not isinstance(cell, str | bytes):  # text would need a decimal mark
                return float(cell)
        raise ValueError(f"{self._called(row)} has {reprlib.repr(cell)} as its weight, which is no number")

    def _by_name(self, given: Mapping[Any, Any]) -> np.ndarray:
        known = set(self.names or ())
        for name in given:
            if name not in known:
                raise ValueError(f"the weights name {plain(name)!r}, but no {self.role} is called that")
        if len(known) < self.size:
            raise ValueError(f"the {self.role}s have no names that all differ; give their weights as a list")
        return np.fromiter(map(given.get, self.names or ()), object)

    def _is_in_order(self, series: Any) -> bool:
        """Whether its index is the ends' names, or else their frame's and no reordering of the names."""
        labels, names = (list(map(str, each)) for each in (series.index.tolist(), self.names or ()))
        return labels == names or (index_digest(series) == self.columns.index and set(labels) != set(names))

    def _called(self, row: int) -> str:
        name = "" if self.names is None else f" {self.names[row]!r}"
        return f"the {self.role}{name} ({self.columns.place(row)})"
