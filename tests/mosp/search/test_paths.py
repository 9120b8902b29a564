import numpy as np
import pytest

from mosp._search.paths import ARC, PARENT, prune_labels

pytestmark = pytest.mark.kernels


@pytest.mark.parametrize("count", [1, 64, 1000, 2**22, 2**22 + 1000])
def test_pruning_keeps_the_paths_and_nothing_else(count):
    """The largest trees take several calls of each kernel. Label n has the parent n // 3, and the arc n."""
    labels = np.arange(count, dtype=np.int32).repeat(2).reshape(-1, 2)
    labels[:, PARENT] //= 3
    ends = np.array([count - 1, 0, count // 2, count - 1])
    tree, live = prune_labels(labels, ends), {0}
    for old, new in zip(ends.tolist(), tree.ends.tolist(), strict=True):
        while old:
            live.add(old)
            assert tree.labels[new, ARC] == old
            old, new = old // 3, tree.labels[new, PARENT]
        assert new == 0
    assert len(tree.labels) == len(live)
