"""Moved to mosp._search.scalarisation.astar."""

from mosp._search.scalarisation.astar import outline as outline
