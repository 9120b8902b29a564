"""The compiled searches. Each algorithm's module opens with its name in the literature, and its source.

- `preprocessing`: the contraction hierarchy, and the graph of one query.
- `labels`: NAMOA*dr (BOA*, EMOA*) and A*pex, with their heuristic, open list and closed sets.
- `scalarisation`: weighted-sum bounds, the search region, branch and bound, and the bidirectional search.
- `strategies`: which of those search a leg; and Lagrangian relaxation, for the one best route.
- `reach`: one-to-many searches, by PHAST.

The modules here are what all of those use.
"""
