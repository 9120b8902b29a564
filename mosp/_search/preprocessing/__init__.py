"""The graphs that are searched: contracted once, and then connected to each query's ends and stops."""
