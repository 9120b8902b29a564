"""Non-dominated sorting. A point's rank is one more than the highest among those that dominate it."""
