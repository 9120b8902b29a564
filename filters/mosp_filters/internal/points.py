"""The filters' own checks and exact conversions of points, for graphs, tables and figures."""

from mosp_filters._frames import Frame, frame_of
from mosp_filters._header import Header
from mosp_filters._input import as_points
from mosp_filters._numbers import fits_float, to_common_type

__all__ = ["Frame", "Header", "as_points", "fits_float", "frame_of", "to_common_type"]
