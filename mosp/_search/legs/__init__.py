"""Which searches a leg runs, and when it turns from one to the next."""
