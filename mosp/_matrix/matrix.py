"""`Matrix`: the costs between many sources and many targets, as users see them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from mosp._graph.arrays import read_only
from mosp._graph.frames import in_notebook
from mosp._graph.spots import ids_at
from mosp._matrix import answers
from mosp._matrix.answers import Question
from mosp._matrix.record import MatrixRecord, matrix_archive
from mosp._results import archives
from mosp._results.result import Result
from mosp._results.snaps import distances_in_words
from mosp._results.words import percent
from mosp_datasets.internal.files import FilePath

if TYPE_CHECKING:
    import geopandas
    import pandas


class Matrix(Result):
    """The Pareto-optimal costs of every pair of a source and a target. `find_matrix` makes it.

    It has no paths. If it is not `complete`, the pairs that were not searched have no row.
    """

    _record: MatrixRecord

    @property
    def sources(self) -> np.ndarray:
        """Their node ids, in the order given: for a place inside a street the nearer end of its arc.

        An end that was skipped has None.
        """
        return self._ids(self._record.sources.positions)

    @property
    def targets(self) -> np.ndarray:
        """The same for the targets."""
        return self._ids(self._record.targets.positions)

    def _ids(self, positions: np.ndarray) -> np.ndarray:
        ids = ids_at(self._record.graph, positions)
        return read_only(np.fromiter(ids.tolist(), object, len(ids)) if np.ma.is_masked(ids) else ids)

    def ends(self) -> pandas.DataFrame:
        """Return a table of where the ends lie: the sources in the order given, and then the targets.

        Returns
        -------
        pandas.DataFrame
            `role` is "source" or "target", and `name` is what `to_frame` calls the end. `id` is from the
            column of ids in its own table, or else its row there, from 1. `x` and `y` are its point on the
            street, or its node, and `snap_distance` is how far that is from the place. `node` is as in
            `sources`. `moved` tells whether it left an island, which it does only for the pairs that need
            that. An end that was skipped has no point, distance or node.
        """
        return self._record.ends_table().to_frame().infer_objects()

    def to_frame(self) -> pandas.DataFrame:
        """Return a table with a row for each cost of each pair.

        Returns
        -------
        pandas.DataFrame
            `source`, `target` and the objectives. Ends go by their names, if they were given any.
            A pair with no route has one row of missing values. Where a name stands for several ends,
            `source_id` or `target_id` tells them apart, as `id` does in `ends`.
        """
        return self._record.table().to_frame()

    def to_numpy(
        self, objective: str | None = None, *, bounds: Mapping[str, float] | None = None
    ) -> np.ndarray:
        """Return each pair's least cost in one objective. With `minimise`, that is the cost of its one route.

        Parameters
        ----------
        objective : str, optional
            It may be left out if only one was searched or minimised.
        bounds : mapping of str to float, optional
            Count only the routes within these too.

        Returns
        -------
        numpy.ndarray of shape (sources, targets)
            Floats, with NaN where there is no such route.

        Raises
        ------
        ValueError
            If the matrix may lack routes that are asked for: it is incomplete, a bound is above the search's
            own, or it has one route for each pair and the bound is not on what was minimised.

        Examples
        --------
        >>> import mosp
        >>> graph = mosp.Graph.from_arcs([1, 1, 2], [2, 2, 3], [[2, 9], [6, 3], [1, 1]], ["km", "toll"])
        >>> mosp.find_matrix(graph, [1, 2], [1, 3]).to_numpy("km", bounds={"toll": 5})
        array([[ 0.,  7.],
               [nan,  1.]])
        """
        return answers.least_costs(Question.of(self._record, objective, bounds))

    def nearest(
        self, count: int = 1, objective: str | None = None, *, bounds: Mapping[str, float] | None = None
    ) -> pandas.DataFrame:
        """Return a table of each source's nearest targets, by the costs of `to_numpy`.

        Parameters
        ----------
        count : int, default 1
            How many. A source that is a target too is its own nearest.
        objective : str, optional
            It may be left out if only one was searched or minimised.
        bounds : mapping of str to float, optional
            Count only the routes within these too.

        Returns
        -------
        pandas.DataFrame
            `source`, `rank` from 1, `target`, and all the costs of that route. Ties are settled by the other
            objectives, and then by the targets' order. A source that reaches fewer targets has fewer rows,
            and one that reaches none has a row of missing values.

        Raises
        ------
        ValueError
            If the matrix may lack routes that are asked for, as in `to_numpy`; also if it has one route for
            each pair, and the objective has no weight in `minimise`.
        """
        return answers.nearest_table(Question.of(self._record, objective, bounds), count).to_frame()

    def access(
        self, weights: Any = None, *, bounds: Mapping[str, float] | None = None, missing: float | None = None
    ) -> np.ndarray:
        """Return for each source the weight of the targets that it reaches, such as their jobs.

        A target counts if one route to it meets all the bounds: those of the search, and these.

        Parameters
        ----------
        weights : str, array-like or mapping, optional
            The name of a column of the targets' table; or a number for each target, in their order or by
            their names. A Series needs the index of their frame, or their names in order. By default each
            counts 1.
        bounds : mapping of str to float, optional
        missing : float, optional
            What a missing weight counts as, such as 0. Without it, that is an error.

        Returns
        -------
        numpy.ndarray
            A float for each source, in their order; NaN for one that was skipped.

        Raises
        ------
        ValueError
            If a weight is missing or negative, or the matrix may lack routes that are asked for, as in
            `to_numpy`.

        See Also
        --------
        mosp.plot_access : How it grows with a bound.

        Examples
        --------
        >>> import mosp
        >>> graph = mosp.Graph.from_arcs([1, 1, 2], [2, 2, 3], [[2, 9], [6, 3], [1, 1]], ["km", "toll"])
        >>> matrix = mosp.find_matrix(graph, [1, 2], [2, 3], bounds={"km": 6})
        >>> matrix.access([10, 200]).tolist(), matrix.access([10, 200], bounds={"toll": 5}).tolist()
        ([210.0, 210.0], [10.0, 210.0])
        """
        question = Question.of(self._record, self.objectives[0], bounds)
        return answers.access(question, self._record.weighed("target").weights(weights, missing))

    def to_geodataframe(self) -> geopandas.GeoDataFrame:
        """Return the table of `to_frame` with a straight line for each pair. It needs the `geo` extra.

        Returns
        -------
        geopandas.GeoDataFrame
        """
        return self._record.table().to_geodataframe()

    def to_csv(self, path: FilePath | None = None) -> str:
        """Return the table of `to_frame` as CSV. For a very large one use `to_file`, which holds no copy.

        Parameters
        ----------
        path : str or path-like, optional
            Also write the text to this file.

        Returns
        -------
        str
        """
        return self._record.table().to_text("csv", path)

    def to_file(self, path: FilePath) -> None:
        """Write the table of `to_frame` in the format that the file's ending names.

        Parameters
        ----------
        path : str or path-like
            It ends in .csv, .parquet, .geojson or .gpkg.
        """
        self._record.table().to_file(path)

    def save(self, path: FilePath) -> None:
        """Write the whole matrix as one file, for `mosp.load`.

        It holds the columns of numbers of the ends' tables too, so that `access` still finds them by name.

        Parameters
        ----------
        path : str or path-like
            Any name; by custom it ends in .mosp.

        Raises
        ------
        ValueError
            If it takes over 4 GiB, or an id or a name is no number, string or tuple of them.
        """
        archives.save(matrix_archive(self._record), path)

    def __repr__(self) -> str:
        return f"<Matrix: {self._lines()[0]}>"

    def __str__(self) -> str:
        return "\n".join(self._lines())

    def _repr_html_(self) -> str:
        headline, *remarks = self._lines()
        return in_notebook(headline, remarks, "")

    def _lines(self) -> list[str]:
        sizes = (
            f"{len(self.sources):,} sources × {len(self.targets):,} targets, by {', '.join(self.objectives)}"
        )
        graph, lines = self._record.graph, [f"{'INCOMPLETE: ' * (not self.complete)}{sizes}"]
        for role, ends in ("source", self._record.sources), ("target", self._record.targets):
            lines += distances_in_words(graph, ends.distances_of_places(graph), ends.snap, role)
        lines += [*self.notes, *filter(None, [self.reason])]
        if self.complete and self.gap:
            lines.append(f"Proven: each optimal cost has a row that is at most {percent(self.gap)} more.")
        return lines


def matrix_of(record: MatrixRecord) -> Matrix:
    matrix = Matrix()
    matrix._record = record
    return matrix


def matrix_record(matrix: Matrix) -> MatrixRecord:
    return matrix._record
