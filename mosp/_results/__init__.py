"""The result of a query: its record, choosing from it, and how it is shown, exported and saved."""
