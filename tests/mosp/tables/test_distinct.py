import random
from unittest import mock

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mosp._graph.nodes import number_integers
from mosp._tables import arrays


def assert_numbered(texts):
    column = pa.chunked_array([texts[:3], [], ["not this", *texts[3:]]], pa.string())
    found, codes = arrays.distinct(pa.chunked_array([*column.chunks[:2], column.chunk(2)[1:]]))
    assert (found, [found[code] for code in codes]) == (list(dict.fromkeys(texts)), texts)


@given(st.lists(st.text("a\0ÿ", max_size=10)), st.sampled_from([2, 5, 100]))
def test_equal_cells_share_a_number(texts, piece):
    with mock.patch.multiple(arrays, _CELLS_PER_PIECE=piece, _SAMPLE_CELLS=1):
        assert_numbered(texts)


@pytest.mark.parametrize("form", ["node {}", "{} and the same end"])
def test_very_many_names(form):
    assert_numbered(random.Random(0).choices(list(map(form.format, range(100_000))), k=300_000))


@given(st.integers(1, 63).flatmap(lambda bits: st.lists(st.integers(-(2**bits), 2**bits - 1), min_size=1)))
def test_whole_ids_are_numbered_in_rising_order(ids):
    found, positions = number_integers(np.array(ids * 2))
    assert (found.tolist(), found[positions].tolist()) == (sorted(set(ids)), ids * 2)
