"""Moved to mosp._graph.editing."""

from mosp._graph.editing import with_turns as with_turns
