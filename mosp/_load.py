"""`load`: open any saved result."""

from __future__ import annotations

from mosp._graph.archive import blaming, read_archive
from mosp._matrix import record as matrices
from mosp._matrix.matrix import Matrix, matrix_of
from mosp._reach import saving as reaches
from mosp._reach.reach import Reach, reach_of
from mosp._results import saving as routes
from mosp._results.routes import Routes, routes_of
from mosp_datasets.internal.files import FilePath


def load(path: FilePath) -> Routes | Reach | Matrix:
    """Read a result that its `save`, or a batch, wrote. It needs no graph, and runs no code.

    Parameters
    ----------
    path : str or path-like

    Returns
    -------
    Routes, Reach or Matrix
        Whichever was saved. A reach comes without its paths.

    Raises
    ------
    ValueError
        If the file is missing, damaged, from a later release, or holds something else.

    See Also
    --------
    read_graph : Opens a saved graph.

    Examples
    --------
    >>> import mosp, tempfile
    >>> graph = mosp.Graph.from_arcs([1, 1], [2, 2], [[2, 9], [6, 3]])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     mosp.find_reach(graph, 1).save(f"{folder}/reach.mosp")
    ...     mosp.load(f"{folder}/reach.mosp")
    <Reach: 1 reaches 2 nodes, by 3 Pareto-optimal routes>
    """
    with blaming(path, "result"):
        formats = {kind.FORMAT: kind.VERSION for kind in (routes, reaches, matrices)}
        saved = read_archive(path, formats, "result")
        if saved.header["format"] == reaches.FORMAT:
            return reach_of(reaches.restored_reach(saved))
        if saved.header["format"] == matrices.FORMAT:
            return matrix_of(matrices.restored_matrix(saved))
        return routes_of(routes.restored_routes(saved))
