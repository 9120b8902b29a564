"""The ways to search one leg. `strategy` has what they share, and `choice` puts them together."""
