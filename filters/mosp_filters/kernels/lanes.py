"""Moved to mosp_filters.kernels.simd."""

from mosp_filters.kernels.simd import LANES as LANES
from mosp_filters.kernels.simd import ROW_LANES as ROW_LANES
from mosp_filters.kernels.simd import count_ones as count_ones
from mosp_filters.kernels.simd import keep_plain as keep_plain
from mosp_filters.kernels.simd import lanes_above as lanes_above
from mosp_filters.kernels.simd import lanes_below as lanes_below
from mosp_filters.kernels.simd import leading_zeros as leading_zeros
from mosp_filters.kernels.simd import move_values as move_values
from mosp_filters.kernels.simd import prefetch as prefetch
from mosp_filters.kernels.simd import row_below as row_below
from mosp_filters.kernels.simd import trailing_zeros as trailing_zeros
