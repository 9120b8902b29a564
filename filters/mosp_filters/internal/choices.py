"""The type of a `method` argument. Importing it loads no kernel."""

from mosp_filters._protocols import MethodChoice

__all__ = ["MethodChoice"]
