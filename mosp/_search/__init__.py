"""The compiled search for one leg. The modules here are what all its stages use."""
