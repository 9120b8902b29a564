"""What this package shares with the experiments. Not public API: it may change in any release."""
