"""Moved to mosp._layers."""
