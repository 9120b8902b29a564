"""Moved to mosp_filters.kernels.simd."""

from mosp_filters.kernels.simd import Vector as Vector
from mosp_filters.kernels.simd import exceeds as exceeds
from mosp_filters.kernels.simd import greater as greater
from mosp_filters.kernels.simd import least as least
from mosp_filters.kernels.simd import lesser as lesser
from mosp_filters.kernels.simd import load as load
from mosp_filters.kernels.simd import mark_less as mark_less
from mosp_filters.kernels.simd import plus as plus
from mosp_filters.kernels.simd import spread as spread
from mosp_filters.kernels.simd import store as store
from mosp_filters.kernels.simd import times_plus as times_plus
