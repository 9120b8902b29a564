"""The filters' own checks and exact conversions of points, for tables and figures."""

from mosp_filters._input import as_points, fits_float, to_common_type

__all__ = ["as_points", "fits_float", "to_common_type"]
