"""Label searches, exact, approximate and gated, with their heuristic, queue and closed sets."""
