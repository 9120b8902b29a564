"""The most that one objective's costs may add up to, which leaves the kernels room in 64 bits."""

MAX_TOTAL_COST = 2**60
