"""What this package shares with `mosp` and the experiments. Not public API: it may change in any release."""
