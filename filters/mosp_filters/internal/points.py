"""The filters' own checks and exact conversions of points, for graphs, tables and figures."""

from mosp_filters._input import Frame, Header, as_points, fits_float, frame_of, to_common_type

__all__ = ["Frame", "Header", "as_points", "fits_float", "frame_of", "to_common_type"]
