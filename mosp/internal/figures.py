"""The figures' colours, and text that stays text in them."""

from mosp._plots.common import colour, literal

__all__ = ["colour", "literal"]
