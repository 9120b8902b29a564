"""The type of a `method` argument. Importing it loads no kernel."""

from mosp_filters._types import MethodChoice

__all__ = ["MethodChoice"]
