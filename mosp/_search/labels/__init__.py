"""Label-setting searches, exact and approximate, with their heuristic, open list and closed sets."""
