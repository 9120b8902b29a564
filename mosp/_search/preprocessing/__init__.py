"""The graphs that are searched: contracted once, then tied to each query's ends and stops."""
