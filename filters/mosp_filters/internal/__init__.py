"""What this package shares with the packages above. Not public API: it may change in any release."""
