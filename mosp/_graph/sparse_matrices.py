"""Graphs from SciPy's sparse matrices."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mosp._graph.arrays import GraphArrays
from mosp._graph.building import assemble
from mosp._graph.checks import check_size
from mosp._graph.nodes import NodeIds
from mosp_datasets.internal.files import MAX_NODES


def from_scipy(matrices: Sequence[Any] | Mapping[str, Any], objectives: Sequence[str] | None) -> GraphArrays:
    from scipy import sparse

    if isinstance(matrices, Mapping):
        matrices, objectives = list(matrices.values()), objectives or list(matrices)
    matrices = [matrices] if sparse.issparse(matrices) else list(matrices)
    if not matrices or not all(map(sparse.issparse, matrices)):
        raise ValueError("from_scipy needs a list of SciPy sparse matrices, one for each objective")
    size = matrices[0].shape[0]
    if size > MAX_NODES:
        raise ValueError(f"the matrices have {size:,} rows; the limit is {MAX_NODES:,} nodes")
    entries = []
    for index, matrix in enumerate(matrices):
        if matrix.shape != (size, size) or matrix.dtype.kind not in "biuf":
            raise ValueError(
                f"matrix {index} holds {matrix.dtype} in shape {matrix.shape}; "
                f"it needs real numbers in ({size}, {size})"
            )
        entry = sparse.coo_array(matrix, copy=True)
        entry.sum_duplicates()
        check_size(size, entry.nnz)
        entries.append((entry.row.astype(np.int64) * size + entry.col, entry.data))
    pairs = np.unique(np.concatenate([cells for cells, _ in entries]))
    columns = [np.zeros(len(pairs), values.dtype) for _, values in entries]
    for column, (cells, values) in zip(columns, entries, strict=True):
        column[np.searchsorted(pairs, cells)] = values
    tails, heads = (ends.astype(np.int32) for ends in np.divmod(pairs, max(size, 1)))
    return assemble(NodeIds(range(size)), tails, heads, columns, objectives)
