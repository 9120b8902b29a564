"""The methods that the ND+ family is compared with.

After Klamroth, Lang and Stiglmayr, "Efficient dominance filtering for unions and Minkowski sums of
non-dominated sets", Computers & Operations Research, 2024. We know them from the paper on ND+ trees, which
describes PlainND, PlainSPND and PruneSPND in full. The others are reconstructions from a line each.

They get the same keys, leaf layout and SIMD scan as the ND+ family, so that a difference in time is one of
algorithms.
"""
