"""The names of a road network's costs."""

STANDARD = ("distance", "time", "hazmat", "extra4", "extra5")  # a count means the first few of these
OBJECTIVES = (*STANDARD, "hops")
