"""The compiled search for one leg: contraction, heuristics, queue, closed sets and paths."""
